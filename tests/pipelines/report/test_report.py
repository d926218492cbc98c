"""What the report holds, read back from the file. test_report_browser.py draws it."""

import re
import shutil
import statistics
from html.parser import HTMLParser

import polars as pl
import pytest
import stored
from benmore.pipelines import report
from benmore.pipelines.report import choice, contents, document, markets
from benmore.pipelines.report.packing import pack
from benmore.warehouse.readers import EXAMPLES_DIR
from benmore.warehouse.store.workspace import Workspace
from cli import benmore, rows, small_market
from hypothesis import given, settings
from hypothesis import strategies as st
from reported import (
    GAS,
    HYDRO,
    NORTH,
    SOURCE,
    SOUTH,
    days_in,
    pick,
    run_odd_market,
    spans_in,
    unpack,
    write,
)


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    return run_odd_market(tmp_path_factory.mktemp("odd"))


@pytest.fixture(scope="module")
def day(odd):
    (only,) = days_in(write(odd))
    return only


@pytest.fixture(scope="module")
def several(tmp_path_factory):
    """Three dates, two sources on the last. One has an example's name, but is not that example."""
    folder = tmp_path_factory.mktemp("several")
    dates = {"a": "2024-01-01", "b": "2024-01-02", "c": "2024-01-03", "two-islands": "2024-01-03"}
    for dear, (name, when) in enumerate(dates.items(), 50):
        small_market(folder / "markets" / name, dear=dear, trading_date=when)
    flags = ("--study", "replay", "--workers", 1, "--dir", folder / "w")
    assert benmore("run", folder / "markets", *flags).status == 0
    return folder / "w"


def sources_in(path):
    return [day["source"] for day in days_in(path)]


def test_prices_are_those_worked_on_paper(day):
    assert pick(day["prices"], "price", node=SOUTH, format="step") == [(10,), (30,), (70,)]
    # Converted, hydro runs from 10 to 30 over 200 MW, and gas from 70 to 90 over 100 MW.
    assert pick(day["prices"], "price", node=SOUTH, format="pwl") == [(18,), (22,), (76,)]
    assert pick(day["prices"], "price", node=NORTH, period=3) == [(30,), (25,)]


def test_each_draw_has_its_own_price(day):
    key = {"family": "noise", "format": "pwl", "period": 2}
    ((prices,),) = pick(day["draw_prices"], "prices", node=SOUTH, **key)
    draws = pick(day["draws"], "draw", "demand_mw", **key)
    assert sorted(draw for draw, _ in draws) == [0, 1, 2, 3, 4, 5]
    assert prices == pytest.approx([10 + mw / 10 for _, mw in draws], abs=0.006)


def test_volatility_has_the_shifts_in_mean_and_revenue(day):
    loads = [120 * (1 + s * p / 100) for s in (1, -1) for p in (0.5, 1, 1.5, 2, 3, 4, 5)]
    key = {"family": "ladder", "format": "pwl"}
    sd = round(statistics.stdev(loads) / 10, 2)
    figures = pick(day["volatility"], "mean", "shift", "sd", node=SOUTH, period=2, **key)
    assert figures == [(22, -8, sd)]
    assert pick(day["volatility"], "shift", node=SOUTH, period=None, **key) == [(2,)]
    revenue = statistics.mean(mw * (10 + mw / 10) for mw in loads)
    assert pick(day["revenue"], "mean", "shift_percent", period=2, **key) == [
        (round(revenue, 2), round(100 * (revenue / 3600 - 1), 2))
    ]


def test_offers_and_explanations_are_those_worked_on_paper(day):
    pieces = pick(day["pieces"], "format", "start_price", "end_price", offer=HYDRO, period=3)
    assert pieces == [("step", 10, 10), ("step", 30, 30), ("pwl", 10, 20), ("pwl", 20, 30)]
    assert pick(day["cleared"], "generation_mw", "price", offer=GAS, period=3) == [
        (30, 70),
        (30, 76),
    ]
    key = {"node": SOUTH, "period": 3, "format": "step"}
    assert pick(day["components"], "energy", "congestion", **key) == [(30, 40)]
    assert pick(day["setters"], "resource", "factor", "term", **key) == [(GAS, 1, 70)]
    assert pick(day["sensitivity"], "mean_score", name="operating_cost") == [(2,)] * 3
    assert day["ac"] == day["outcomes"] == []


def test_names_add_no_markup_and_nothing_is_fetched(odd):
    class Page(HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.append(tag)
            links.extend(value for name, value in attributes if name in ("src", "href"))

        def handle_data(self, data):
            texts.append(data)

    tags, links, texts = [], [], []
    html = write(odd).read_text(encoding="utf-8")
    Page().feed(html)
    assert f"2030-01-01 {SOURCE}" in texts
    assert not {"i", "b", "u", "img", "a"} & set(tags)
    assert tags.count("script") == 3
    assert links == ["data:,"]
    assert "default-src 'none'" in html
    assert not re.search(r"https?://|innerHTML|hovertemplate", html)


@given(
    st.lists(
        st.tuples(
            st.none() | st.text(),
            st.none() | st.integers(-(10**10), 10**10),
            st.lists(st.none() | st.integers(-(10**8), 10**8), min_size=1, max_size=4),
        ),
        max_size=6,
    )
)
@settings(max_examples=50, deadline=None)
def test_packing_loses_nothing(lines):
    def money(cents):
        return None if cents is None else cents / 100

    table = [{"name": a, "price": money(b), "prices": list(map(money, c))} for a, b, c in lines]
    schema = {"name": pl.String, "price": pl.Float64, "prices": pl.List(pl.Float64)}
    assert unpack(pack({}, {"table": pl.DataFrame(table, schema=schema)})) == {"table": table}


def test_what_is_not_a_number_is_packed_as_a_gap():
    frame = pl.DataFrame({"price": [1.0, float("nan"), float("inf"), 2.0]})
    assert pick(unpack(pack({}, {"t": frame}))["t"], "price") == [(1,), (None,), (None,), (2,)]


def test_the_latest_days_come_first_and_the_rest_are_named(several, monkeypatch):
    assert sources_in(write(several)) == ["c", "two-islands", "b", "a"]
    assert 'id="left-out"' not in (several / "report.html").read_text(encoding="utf-8")
    assert not any(day["synthetic"] for day in days_in(several / "report.html"))
    monkeypatch.setattr(choice, "MOST_DAYS_UNASKED", 1)
    assert sources_in(write(several)) == ["c"]
    (span,) = spans_in(several / "report.html")
    assert (span["sources"], span["passed_over"]) == (["a", "b", "c"], "2024-01-03 two-islands")
    assert "2024-01-03 two-islands.\n" in (several / "report.html").read_text(encoding="utf-8")


def test_dates_and_sources_can_be_chosen(several):
    assert sources_in(write(several, "--date", "2023-12-01..2024-01-02")) == ["b", "a"]
    (day,) = days_in(write(several, "--date", "2024-01-03", "--source", "two-islands"))
    assert pick(day["prices"], "price", node="south") == [(10,), (53,)]


def test_a_long_range_gets_only_the_page_across_dates(several, monkeypatch):
    monkeypatch.setattr(choice, "MOST_DAYS", 2)
    assert sources_in(write(several, "--date", "2024-01-01..2024-01-03")) == ["two-islands"]
    assert [span["sources"] for span in spans_in(several / "report.html")] == [["a", "b", "c"]]


def test_a_day_that_does_not_fit_is_left_out(several, monkeypatch):
    html = write(several).read_text(encoding="utf-8")
    span, size, *_ = map(len, re.findall(r'id="day-\d">([^<]*)<', html))
    monkeypatch.setattr(report, "room_for_data", lambda: span + int(2.5 * size))
    days = days_in(write(several))
    assert [(day["source"], len(day["nodes"])) for day in days] == [("c", 2), ("two-islands", 2)]


@pytest.mark.parametrize(("flags", "kept"), [((), SOUTH), (("--node", NORTH), NORTH)])
def test_a_large_day_loses_nodes_to_fit(odd, monkeypatch, flags, kept):
    room = write(odd).stat().st_size - len(document.render((), ()).encode()) - 300
    monkeypatch.setattr(report, "room_for_data", lambda: room)
    (day,) = days_in(write(odd, *flags))
    assert day["all_nodes"] == 2
    for table in ("nodes", "prices", "draw_prices", "volatility", "cleared", "setters"):
        assert set(pick(day[table], "node")) == {(kept,)}


def test_too_many_prices_are_not_even_read(odd, monkeypatch):
    monkeypatch.setattr(contents, "_MOST_PRICES", 200)
    (day,) = days_in(write(odd))
    assert (day["clearings"], len(day["nodes"])) == (3 * 2 * (1 + 5 + 14), 1)


def test_failed_clearings_and_violations_are_counted(tmp_path):
    workspace = Workspace.at(tmp_path / "w").open(create=True)
    stored.load(workspace, small_market(tmp_path / "m", loads=(80, 900, 120)))

    def fail_the_third(task):
        frames = stored.clear_task(task)
        if task.problem["cases"]["trading_period"][0] < 3:
            return frames
        runs = frames["clearing_runs"].with_columns(status=pl.lit("infeasible"))
        return {name: frame.clear() for name, frame in frames.items()} | {"clearing_runs": runs}

    with pytest.raises(Exception, match="infeasible"):
        stored.clear(workspace, periods=(1, 2, 3), solve=fail_the_third)
    (day,) = days_in(write(workspace.root))
    assert day["clearings"] == 3
    assert pick(day["prices"], "period", "on_penalty", node="south") == [(1, False), (2, True)]
    short, failed, unpriced, broken = day["cautions"]
    assert short.startswith("The data cover only 1.5 of 24 hours")
    assert failed.startswith("1 clearing failed")
    assert unpriced == "There are no base prices for 1 of the 3 periods loaded."
    assert broken.startswith("In 1 clearing, some prices rest on the penalty")
    assert re.search(r"supply at \w+ falls short by 700 MW in period 2 \(base\)", broken)
    assert day["assurances"] == ["These prices have not been compared with published ones."]


def test_demo_ends_with_a_report_that_is_labelled_synthetic(several, tmp_path):
    pytest.importorskip("casadi")
    folder = shutil.copytree(several, tmp_path / "w")
    result = benmore("demo", "ieee57-hvdc", "--workers", 1, "--dir", folder)
    assert result.out.splitlines()[-1] == f"Report: {folder / 'report.html'}"
    first, *others = days_in(folder / "report.html")
    assert (first["source"], first["synthetic"], len(others)) == ("ieee57-hvdc", True, 4)
    held = {
        (p, node): pu for p, node, pu in pick(first["ac"], "perturbation", "node", "voltage_pu")
    }
    solved = rows(folder, "FROM nodal_prices WHERE case_id = 'ieee57-hvdc'")
    wanted = {(row["perturbation"], row["node"]): row["voltage_pu"] for row in solved}
    assert held == pytest.approx(wanted, abs=5.1e-5)
    assert sources_in(write(folder))[-1] == "ieee57-hvdc", "the user's own markets come first"


def test_every_example_is_known_as_synthetic():
    names = {folder.name for folder in EXAMPLES_DIR.iterdir()}
    assert {name for name, _ in markets._examples()} == names


def test_output_is_written_where_it_is_asked_for(several, tmp_path):
    asked = {tmp_path / "new" / "Q1.HTML": None, tmp_path: tmp_path / "report.html"}
    for output, path in asked.items():
        result = benmore("report", "--source", "a", "--output", output, "--dir", several)
        assert result.out == f"{path or output}\n"
        assert sources_in(path or output) == ["a"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--date", "2024-02-01"), "no results for 2024-02-01; there are some for 2024-01-01..20"),
        (("--date", "soon"), "give a date"),
        (("--source", "two-island"), "did you mean 'two-islands'?"),
        (("--source", "a", "--node", "soth"), "did you mean 'south'"),
        (("--output", "warehouse.duckdb"), "ends in .html"),
    ],
)
def test_a_bad_flag_is_refused_and_the_last_report_stays(several, monkeypatch, flags, message):
    monkeypatch.chdir(several)
    (several / "report.html").write_text("earlier")
    result = benmore("report", *flags, "--dir", several)
    assert result.status == 2
    assert message in result.err
    assert (several / "report.html").read_text() == "earlier"


def test_a_workspace_without_results_says_so(tmp_path):
    assert "no workspace here" in benmore("report", "--dir", tmp_path).err
    stored.load(Workspace.at(tmp_path).open(create=True), small_market(tmp_path / "m"))
    result = benmore("report", "--dir", tmp_path)
    assert (result.status, result.out) == (2, "")
    assert "no results to report yet" in result.err


def test_several_cases_of_a_period_are_weighted_as_in_period_prices(shared_data, tmp_path):
    flags = ("--study", "replay", "--workers", 1, "--dir", tmp_path)
    assert benmore("run", shared_data / "nz" / "stitched-day", *flags).status == 0
    (day,) = days_in(write(tmp_path))
    assert pick(day["periods"], "period", "cases") == [(24, 2), (25, 1)]
    weighted = rows(tmp_path, "FROM period_prices WHERE price IS NOT NULL")
    wanted = {(row["trading_period"], row["node"]): row["price"] for row in weighted}
    held = {(row["period"], row["node"]): row["price"] for row in day["prices"]}
    assert held == pytest.approx(wanted, abs=0.00501)
    assert pick(day["prices"], "low", node="BEN2201") == [(76.71,), (None,)]
