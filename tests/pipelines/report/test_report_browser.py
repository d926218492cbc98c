"""The report in headless Chromium. `make test-ui` adds every example and a real case."""

import os

import browsing
import pytest
from benmore.warehouse.readers import EXAMPLES_DIR, example_names
from benmore.warehouse.store.versions import RESULT_VERSIONS
from browsing import CHROMIUM, choose, opened, settle
from cli import benmore, rows, small_market
from reported import (
    CURRENCY,
    GAS,
    HYDRO,
    NORTH,
    SOURCE,
    SOUTH,
    run_odd_market,
    run_three_dates,
    write,
)

browser = browsing.browser
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="no Chromium on the PATH")
slow = pytest.mark.skipif(not os.environ.get("BENMORE_TEST_UI"), reason="make test-ui")

DRAWN = ["map", "prices", "demand", "volatility", "offers", "components", "setters", "limits"]


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    return write(run_odd_market(tmp_path_factory.mktemp("odd")), "--node", SOUTH)


def sections(page):
    return [section.get_attribute("id") for section in page.locator("section").all()]


def series(page, section, number=0):
    """(x, y) of each series of a chart, by its name."""
    chart = page.locator(f"#{section} .chart").nth(number)
    return {name: (x, y) for name, x, y in chart.evaluate("c => c.data.map(t => [t.name,t.x,t.y])")}


def cells(page, section):
    return [row.split("\t") for row in page.locator(f"#{section} tbody tr").all_inner_texts()]


def point_at(page, selector):
    """Plotly listens on a layer above its marks, so the mouse is moved by position."""
    mark = page.locator(selector).first
    mark.evaluate("mark => mark.scrollIntoView({block: 'center'})")
    box = mark.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.wait_for_selector(".hovertext")


def test_the_charts_follow_the_choosers(browser, odd):
    with opened(browser, odd) as page:
        assert sections(page) == [*DRAWN, "sensitivity"]
        assert page.locator(".synthetic").count() == 0
        assert series(page, "prices")["Step offers"] == ([1, 2, 3], [10, 30, 70])
        assert series(page, "components", 1)["Congestion"] == ([1, 2, 3], [0, 0, 40])
        assert cells(page, "setters")[0][3:] == ["1.0000", "70.00", "70.00"]
        stack = series(page, "offers", 1)
        assert stack.pop("Demand") == ([180, 180], [0, 90])
        assert stack == {
            "Step offers": (
                [0, 100, 100, 200, 200, 250, 250, 300],
                [10, 10, 30, 30, 70, 70, 90, 90],
            ),
            "PWL offers": (
                [0, 0, 100, 100, 200, 200, 200, 200, 250, 250, 300, 300],
                [10, 10, 20, 20, 30, 30, 70, 70, 80, 80, 90, 90],
            ),
        }

        choose(page, "#node", label=NORTH)
        assert series(page, "prices")["PWL offers"] == ([1, 2, 3], [18, 22, 25])
        choose(page, "#period", label="2 (01:00)")
        choose(page, "select[name=family]", index=1)
        demand, prices = series(page, "demand")["PWL offers"]
        assert (len(demand), demand[0], demand[-1]) == (14, 114, 126)
        assert prices == pytest.approx([10 + mw / 10 for mw in demand], abs=0.006)
        assert cells(page, "volatility")[1][4:6] == ["22.00", "−8.00"]
        choose(page, "select[name=format]", label="PWL offers")
        assert cells(page, "setters")[-1][-1] == "22.00"
        choose(page, "select[name=offer]", label=GAS)
        assert series(page, "offers")["Step offers"] == ([0, 50, 50, 100], [70, 70, 90, 90])

        point_at(page, "#prices .scatterlayer .point")
        page.mouse.down()
        page.mouse.up()
        page.locator("#volatility td", has_text="Period 1").wait_for()
        assert page.input_value("#period") == "1 (00:00)"


def test_names_stay_text_in_headings_labels_and_hover(browser, odd):
    with opened(browser, odd) as page:
        assert page.inner_text("h1") == SOURCE
        assert page.locator("#node option").all_text_contents() == [SOUTH, NORTH]
        assert cells(page, "setters")[0][0] == GAS
        assert {HYDRO, GAS} < set(page.locator("#setters .legendtext").all_text_contents())
        assert f"{NORTH[:21]}…" in page.locator("#prices .xtick").all_text_contents()
        assert page.locator("#demand .ytitle").text_content() == f"Price ({CURRENCY}/MWh)"
        point_at(page, "#prices figure:nth-of-type(2) .scatterlayer .point")
        assert NORTH in page.locator(".hovertext tspan").all_text_contents()
        assert page.locator("main :is(b, i, u, img, script), svg text a").count() == 0


def test_each_market_shows_only_its_own_studies(browser, tmp_path):
    pytest.importorskip("casadi")
    flags = ("--workers", 1, "--dir", tmp_path)
    own = small_market(tmp_path / "own")
    assert benmore("run", own, "--study", "sensitivity", *flags).status == 0
    (tmp_path / "benmore.toml").write_text(
        '[equilibrium]\noutside = ["G1"]\ngenerators = ["G1", "G2"]\nr2 = [0, 0.1]\nstarts = 1\n'
    )
    assert benmore("run", EXAMPLES_DIR / "outside-power", "--study", "equilibrium", *flags)[0] == 0
    assert benmore("demo", "ieee57-hvdc", *flags).status == 0
    with opened(browser, tmp_path / "report.html") as page:
        assert "ac" in sections(page)
        assert page.locator(".synthetic").count() == len(sections(page))
        assert len(series(page, "ac", 2)["no-link"][1]) == 57
        choose(page, "#market", label="2030-01-01 own")
        assert sections(page) == ["sensitivity"]
        assert "Synthetic data" not in page.inner_text("main")
        choose(page, "#market", label="2030-06-03 outside-power (synthetic)")
        assert sections(page) == ["equilibrium"]
        stored = rows(tmp_path, "FROM equilibrium_prices WHERE location = '1' ORDER BY r2")
        prices = [round(row["price"], 2) for row in stored]
        assert series(page, "equilibrium")["Strategic"] == ([0, 0.1], prices)


def test_stale_results_and_a_partial_study_are_announced(browser, tmp_path, monkeypatch):
    flags = ("--study", "replay,sensitivity", "--periods", 1, "--workers", 1)
    market = small_market(tmp_path / "town")
    assert benmore("run", market, *flags, "--dir", tmp_path / "w").status == 0
    monkeypatch.setitem(RESULT_VERSIONS, "clearing", 99)
    with opened(browser, write(tmp_path / "w")) as page:
        _, _, stale, partial = page.locator(".notice").all_inner_texts()
    assert stale.startswith("Some results are stale (clearing)")
    assert partial == "The sensitivity study takes in only 1 of the 2 periods."


def test_the_page_of_all_dates_is_drawn_and_leads_to_each_date(browser, tmp_path):
    with opened(browser, write(run_three_dates(tmp_path))) as page:
        assert sections(page) == ["calendar", "duration", "limits", "traders"]
        assert page.locator("#findings .value").all_inner_texts() == ["43.53", "70.00", "+4.35"]
        assert page.locator("#findings .notice").count() == 3
        assert page.locator("#node").is_hidden()
        heat = page.locator("#calendar .chart")
        assert heat.evaluate("c => c.data[0].z") == [[10, 10, None, 10], [70, 70, None, None]]
        assert series(page, "calendar")["Rests on a penalty"] == (["2030-02-02"], [2])
        assert series(page, "duration") == {
            "base": ([0, 20, 40, 60, 80, 100], [70, 70, 70, 10, 10, 10]),
            "dearer": ([0, 20, 40, 60, 80, 100], [77, 77, 77, 11, 11, 11]),
        }
        assert cells(page, "limits") == [
            ["line", "Branch", "2", "24.0", "60.00", "60.00", "216,000"]
        ]
        assert cells(page, "traders")[-1] == ["All traders", "139,200", "+13,920", "+13,920"]
        choose(page, "select[name=run]", label="change under dearer")
        choose(page, "select[name=location]", label="north")
        assert heat.evaluate("c => c.data[0].z[0]") == [1, 1, None, 1]

        heat.evaluate("chart => chart.scrollIntoView({block: 'center'})")
        box = page.locator("#calendar .hm image").bounding_box()
        page.mouse.click(
            box["x"] + 0.375 * box["width"], box["y"] + 0.25 * box["height"], delay=200
        )
        page.locator("#prices").wait_for()
        settle(page)
        assert (page.inner_text("h1"), page.input_value("#period")) == ("day-01-31", "1 (00:00)")


def test_islands_and_the_formats_of_a_what_if_are_told_apart(browser, tmp_path):
    (tmp_path / "benmore.toml").write_text("[perturbations.cold]\nscale_demand = 1.02\n")
    flags = ("--study", "explain", "--perturbation", "cold", "--formats", "step,pwl")
    flags += ("--periods", "36-37", "--workers", 1, "--dir", tmp_path)
    assert benmore("run", EXAMPLES_DIR / "two-islands", *flags).status == 0
    base = "trading_period = 37 AND perturbation = 'base' AND offer_format = 'step'"
    nodes = rows(tmp_path, f"FROM nodal_prices WHERE {base} ORDER BY island, price")
    with opened(browser, write(tmp_path)) as page:
        choose(page, "#period", index=1)
        for chart in page.locator("#prices .chart").all():
            marks = chart.evaluate("c => c.data.map(t => t.marker)")
            for look in ("symbol", "color"):
                assert len({mark[look] for mark in marks[-2:]}) == 2
        x, y = series(page, "prices", 1)["Step offers"]
        drawn = [price for _, price in sorted(zip(x, y, strict=True))]
        assert drawn == pytest.approx([row["price"] for row in nodes], abs=0.0051)
        lines = sorted(series(page, "offers", n)["Demand"][0][0] for n in (1, 2))
        islands = {row["island"] for row in nodes}
        loads = [sum(row["load_mw"] for row in nodes if row["island"] == each) for each in islands]
        assert lines == pytest.approx(sorted(loads), abs=0.0051)


def try_every_chooser(page):
    for select in page.locator("select:visible").all():
        last = select.locator("option").count() - 1
        for index in sorted({0, last // 2, last}):
            select.select_option(index=index)
            settle(page)
            assert not {"undefined", "NaN", "null"} & set(page.inner_text("main").split())
    assert page.locator(".chart").count() == page.locator(".js-plotly-plot").count() > 0


@slow
@pytest.mark.parametrize("example", example_names())
def test_each_example_is_drawn(browser, tmp_path, example):
    assert benmore("demo", example, "--dir", tmp_path).status == 0
    with opened(browser, tmp_path / "report.html") as page:
        try_every_chooser(page)


@slow
def test_a_real_case_is_drawn(browser, shared_data, tmp_path):
    flags = ("--study", "volatility,explain", "--periods", "24-25", "--dir", tmp_path)
    assert benmore("run", shared_data / "nz" / "prss-2025-02-26", *flags).status == 0
    with opened(browser, write(tmp_path)) as page:
        assert sections(page) == [*DRAWN, "reserve", "traders"]
        try_every_chooser(page)
