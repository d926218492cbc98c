"""The GDX reader's refusals and warnings, and what it makes of days and starts."""

from datetime import date, datetime

import polars as pl
import pytest
from benmore.models.clearing import clear
from benmore.models.clearing.engine import Engine
from benmore.models.errors import ClearingError, InputError
from benmore.warehouse.readers import read_market
from made_gdx import cleared, clock, frame, legacy, read, v5

LAYOUTS = [legacy, v5]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_both_layouts_give_the_same_prices_without_a_warning(layout, caplog):
    assert cleared(layout()) == pytest.approx({"HAY": 50, "GAS": 50, "BEN": 10, "HYDRO": 10})
    assert read(layout())["case_weights"]["case_id", "seconds"].rows() == [("1234", 1800)]
    assert not caplog.text


@pytest.mark.parametrize("layout", LAYOUTS)
def test_symbols_and_labels_ignore_case(layout, caplog):
    shouted = {
        name.upper(): own.with_columns(pl.col(pl.String).str.to_uppercase())
        for name, own in layout().items()
    }
    assert cleared(shouted) == cleared(layout())
    assert not caplog.text


@pytest.mark.parametrize("content", [b"", b"node,price\nBEN,10\n"])
def test_another_kind_of_file_is_refused(tmp_path, content):
    (path := tmp_path / "prices.gdx").write_bytes(content)
    with pytest.raises(InputError, match=r"prices\.gdx: .*(not a GDX file|empty)"):
        read_market(path)


@pytest.mark.parametrize("share", [0.0005, 0.3, 0.999])
def test_a_truncated_file_is_refused(shared_data, tmp_path, share):
    whole = next((shared_data / "nz" / "rtd-2022-11-01").glob("*.gdx")).read_bytes()
    (path := tmp_path / "cut.gdx").write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(InputError, match=r"cut\.gdx: the GDX file is truncated or damaged"):
        read_market(path)


def test_a_gdx_file_of_another_model_is_refused():
    with pytest.raises(InputError, match=r"made\.gdx: not a vSPD input file"):
        read({"plants": frame([("Seattle",)])})


@pytest.mark.parametrize(
    ("layout", "name"), [(legacy, "i_tradePeriodNodeDemand"), (v5, "i_dateTimeEnergyOffer")]
)
def test_a_missing_or_misshapen_symbol_is_named(layout, name):
    frames = layout()
    with pytest.raises(InputError, match=f"{name} has . dimensions, not ."):
        read(frames | {name: frames[name][:, 1:]})
    del frames[name]
    with pytest.raises(InputError, match=f"the symbol {name} is missing"):
        read(frames)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_unknown_symbols_and_parameters_are_reported(layout, caplog):
    frames = layout(Inertia=[("NI", 5)], Unfilled=[], OfferParameter=[("GAS", "colour", 1)])
    assert cleared(frames)["HAY"] == pytest.approx(50)
    parameter, symbol = caplog.messages
    assert parameter.endswith("OfferParameter has unknown parameters, which have no effect: colour")
    assert symbol.startswith("made.gdx: unknown symbols") and symbol.endswith("Inertia")


def test_an_unknown_risk_class_is_refused():
    with pytest.raises(InputError, match="unknown risk class comet"):
        read(v5(RiskParameter=[("NI", "FIR", "comet", "adjustFactor", 1)]))


def test_a_period_with_no_time_is_reported(caplog):
    frames = legacy(periods=(1, 2))
    frames["i_dateTimeTradePeriodMap"] = frames["i_dateTimeTradePeriodMap"][:1]
    assert len(read(frames)["cases"]) == 1
    assert "are left out: TP2" in caplog.text


def test_a_symbol_is_not_read_before_its_rule_began(caplog):
    assert read(legacy("2016-09-30", ReserveSharing=[(1,)]))["reserve_sharing"].is_empty()
    assert caplog.messages == [
        "made.gdx: data for a rule that began on 2016-10-20 has no effect before that date: "
        "i_tradePeriodReserveSharing"
    ]


def test_only_data_from_before_its_rule_is_reported(caplog):
    times = [("19-OCT-2016 23:30", "late"), ("20-OCT-2016 00:00", "early")]
    frames = legacy(times=times) | {"i_tradePeriodReserveSharing": frame([("early", "FIR", 1)])}
    assert read(frames)["reserve_sharing"]["trading_period"].to_list() == [1]
    assert not caplog.text
    read(frames | {"i_tradePeriodReserveSharing": frame([("late", "FIR", 1)])})
    assert "began on 2016-10-20" in caplog.text


def test_a_link_risk_before_formulation_16_is_reported(caplog):
    assert read(v5(RiskParameter=[("NI", "FIR", "ACCELink", "adjustFactor", 1)]))[
        "risks"
    ].is_empty()
    assert "began on 2026-06-23 has no effect before that date: the risk classes" in caplog.text


def test_an_unreadable_time_is_refused():
    with pytest.raises(InputError, match="cannot read 'noon' as a time"):
        read(legacy(times=[("noon", "TP25")]))


@pytest.mark.parametrize(
    ("layout", "day", "count", "seventh"),
    [
        (legacy, "2016-09-25", 46, "04:00"),
        (legacy, "2016-04-03", 50, "02:00"),
        (v5, "2024-09-29", 46, "04:00"),
        (v5, "2025-04-06", 50, "02:00"),
    ],
)
def test_days_on_which_the_clocks_change(layout, day, count, seventh):
    market = read(layout(day, range(1, count + 1)))
    cases = market["cases"]
    assert cases["trading_date"].unique().to_list() == [date.fromisoformat(day)]
    assert cases["trading_period"].to_list() == list(range(1, count + 1))
    assert cases["interval_start"][6] == datetime.fromisoformat(f"{day} {seventh}")
    assert cases["interval_start"][-1] == datetime.fromisoformat(f"{day} 23:30")
    assert len(market["demand"]) == 2 * count


@pytest.mark.parametrize(("day", "count"), [("2019-09-29", 46), ("2019-04-07", 50)])
def test_periods_named_by_their_time_are_counted_through_a_clock_change(day, count):
    labels = [clock(day, period) for period in range(1, count + 2)]
    cases = read(legacy(times=[(label, label) for label in labels]))["cases"]
    assert cases["trading_period"].to_list() == [*range(1, count + 1), 1]
    assert cases["trading_date"].n_unique() == 2


@pytest.mark.parametrize(("label", "period"), [("02:25", 5), ("02;25", 7), ("02;30", 8)])
def test_a_semicolon_marks_the_second_showing_of_the_hour(label, period):
    cases = read(legacy(times=[(f"07-APR-2019 {label}",) * 2]))["cases"]
    start = datetime(2019, 4, 7, 2, int(label[-2:]))
    assert cases["trading_period", "interval_start"].rows() == [(period, start)]


def test_five_minute_intervals_of_one_period_are_cases_of_their_own():
    times = [(f"28-OCT-2020 01:{minute}",) * 2 for minute in ("05", "10")]
    market = read(legacy(times=times) | {"i_tradingPeriodLength": frame([(5,)])})
    weights = market["case_weights"]["case_id", "trading_period", "seconds"].rows()
    assert weights == [("1234-05", 3, 300), ("1234-10", 3, 300)]


def without(frames, label, *times):
    """Without an offer parameter at these times."""
    name = next(name for name in frames if name.endswith("OfferParameter"))
    rows = [row for row in frames[name].rows() if label not in row or not set(times) & set(row)]
    return frames | {name: frame(rows)}


@pytest.mark.parametrize(
    ("layout", "slow", "label", "later"),
    [
        (legacy, [("i_InitialMW", 250), ("i_RampDnRate", 2)], "i_InitialMW", ["TP2", "TP3"]),
        (
            v5,
            [("solvedInitialMW", 250), ("rampDnRate", 120)],
            "solvedInitialMW",
            [clock("2025-01-01", period) for period in (2, 3)],
        ),
    ],
)
def test_a_schedule_starts_each_interval_where_the_last_ended(layout, slow, label, later):
    """GAS falls by 60 MW a period from 250 MW, to the 100 MW that is needed."""
    frames = layout(periods=(1, 2, 3), OfferParameter=[("GAS", *row) for row in slow])
    dispatch = clear(read(without(frames, label, *later)))["dispatch"]
    assert dispatch.filter(offer="GAS")["generation_mw"].to_list() == pytest.approx([190, 130, 100])


def test_a_case_with_no_start_and_nothing_before_it_is_stopped():
    frames = without(legacy(periods=(1, 3, 4)), "i_InitialMW", "TP3", "TP4")
    runs = clear(read(frames))["clearing_runs"]
    assert runs["status"].to_list() == ["optimal", "unsupported", "unsupported"]
    assert "interval before is not in the file" in runs["message"][1]
    assert "interval before did not clear" in runs["message"][2]


def test_an_interval_that_fails_at_load_is_not_solved_again(monkeypatch):
    tried = []

    def fail(engine, *_):
        tried.append(engine.cases[0].number)
        raise ClearingError("infeasible", "no dispatch")

    monkeypatch.setattr(Engine, "clear", fail)
    frames = without(legacy(periods=(1, 2, 3)), "i_InitialMW", "TP2", "TP3")
    first, *others = clear(read(frames))["clearing_runs"]["message"]
    assert first.endswith("when its file was loaded (infeasible: no dispatch)")
    assert all(message.endswith("the interval before did not clear") for message in others)
    assert tried == [1]


@pytest.mark.parametrize(
    ("overrides", "price"),
    [
        ({}, 15_000),
        ({"ScarcityNodeFactor": [("HAY", "t1", "factor", 0.2)]}, 10_000),
        ({"ScarcityNodeFactor": [("HAY", "t2", "price", 12_000)]}, 12_000),
        (
            {
                "ScarcityNodeFactor": [("HAY", "t1", "factor", 0.01)],
                "ScarcityNodeLimit": [("HAY", "t1", "limitMW", 150), ("HAY", "t1", "price", 9000)],
            },
            9000,
        ),
    ],
)
def test_a_nodes_scarcity_blocks_override_the_national_ones(overrides, price):
    """HAY wants 900 MW and can get 800. Nationally the first 5% go at $10,000, then $15,000."""
    blocks = [("t1", "factor", 0.05), ("t1", "price", 10_000)]
    blocks += [("t2", "factor", 0.95), ("t2", "price", 15_000)]
    frames = v5(
        NodeParameter=[("HAY", "demand", 900)],
        Parameter=[("enrgScarcity", 1)],
        ScarcityNationalFactor=blocks,
        **overrides,
    )
    results = clear(read(frames))
    assert results["clearing_runs"]["unserved_mw"].item() == pytest.approx(100)
    assert results["nodal_prices"].filter(node="HAY")["price"].item() == pytest.approx(price)
