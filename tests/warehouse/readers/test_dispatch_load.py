"""The load calculation, against the market engine's own demand and on paper.

In the synthetic cases the north has a supply of 400 MW and expects 10 MW more. Its losses are first
put at 20 MW, and are really none.
"""

from functools import cache

import polars as pl
import pytest
from benmore.models.clearing import clear
from benmore.models.clearing.engine import Engine
from benmore.models.errors import ClearingError, InputError
from benmore.warehouse.readers.gdx.symbols import read_symbols
from made import values
from made_gdx import frame, legacy, read, v5
from official import official_nodes

symbols_at = cache(read_symbols)


def loads(frames):
    return values(read(frames)["demand"], "node", "load_mw")


def less(frames, name, label):
    return frames | {name: frames[name].filter(pl.nth(3) != label)}


@pytest.mark.parametrize("name", ["rtd-2022-11-01", "rtd-2025-02-26"])
def test_a_files_own_demand_is_found_again(shared_data, name):
    frames = symbols_at(next((shared_data / "nz" / name).glob("*.gdx")))
    calculated = loads(less(frames, "i_dateTimeNodeParameter", "demand"))
    assert calculated == pytest.approx(loads(frames), abs=1e-6)


@pytest.mark.parametrize("name", ["rtd-2023-03-06-shortfall-v4", "rtd-2023-03-06-dead-node-v4"])
def test_spds_load_is_found_without_the_losses_that_it_recorded(shared_data, name):
    folder = shared_data / "nz" / name
    frames = dict(symbols_at(next(folder.glob("*.gdx"))))
    del frames["i_dateTimeSPDLoadCalcLosses"]
    nodes = official_nodes(folder, "SPD").filter(~pl.col("node").str.contains(" "))
    theirs = values(nodes.filter(pl.col("official_load") != 0), "node", "official_load")
    assert loads(frames) == pytest.approx(theirs, abs=1e-4)


def dispatch(nodes, islands=(), switches=(), line_mw=1000):
    """HAY measures 300 MW. TOWN is at the end of a line, and its neighbour is HAY."""
    switches = {"useActualLoad": 1, "enrgScarcity": 1, "enrgShortfallTransfer": 1} | dict(switches)
    supply = [("NI", "MWIPS", 400), ("NI", "PSD", 10), ("NI", "Losses", 20), ("SI", "MWIPS", 100)]
    line = {"forwardCap": line_mw, "backwardCap": line_mw, "susceptance": -10}
    frames = v5(
        BusIsland=[("3", "NI")],
        BusElectricalIsland=[("3", 1)],
        NodeBus=[("TOWN", "3")],
        NodeBusAllocationFactor=[("TOWN", "3", 1)],
        NodeToNode=[("TOWN", "HAY")],
        BranchDefn=[("LINE", "1", "3")],
        BranchParameter=[("LINE", *row) for row in line.items()],
        OfferParameter=[("GAS", "initialMW", 100), ("HYDRO", "initialMW", 400)],
        ScarcityNationalFactor=[("t1", "factor", 1), ("t1", "price", 10_000)],
        Parameter=list(switches.items()),
        IslandParameter=[*supply, *islands],
        NodeParameter=[
            ("HAY", "initialLoad", 300),
            ("HAY", "conformingFactor", 150),
            ("BEN", "initialLoad", 90),
            ("BEN", "conformingFactor", 1),
            *(("TOWN", *row) for row in nodes.items()),
        ],
    )
    frames["i_runMode"] = frame([("1234", "studyMode", 101), ("1234", "intervalLength", 5)])
    return less(frames, "i_dateTimeNodeParameter", "demand")


@pytest.mark.parametrize(
    ("town", "expected"),
    [
        ({}, (328, 82)),
        ({"loadIsNCL": 1}, (335, 75)),
        ({"initialLoad": -20}, (430, -20)),
        ({"loadIsOverride": 1, "maxLoad": 1000, "loadIsBad": 1}, (335, 75)),
        ({"loadIsOverride": 1, "maxLoad": 60}, (350, 60)),
        ({"loadIsBad": 1, "conformingFactor": 50}, (307.5, 102.5)),
        ({"loadIsBad": 1, "conformingFactor": -5}, (415, -5)),
        ({"loadIsBad": 1, "loadIsNCL": 1, "nonConformingFactor": 30}, (380, 30)),
        ({"instructedLoadShed": 7}, (328, 82)),
        ({"instructedLoadShed": 7, "instructedShedActive": 1}, (328, 89)),
        ({"dispatchedLoad": 15, "dispatchedGeneration": 5}, (320, 80)),
    ],
)
def test_measured_load_is_scaled_to_the_islands_total(town, expected):
    """TOWN measures 75 MW, unless it is said otherwise. The north's total is 410 MW."""
    found = loads(dispatch({"initialLoad": 75} | town))
    assert (found["HAY"], found["TOWN"], found["BEN"]) == pytest.approx((*expected, 100))


def test_without_actual_load_every_node_follows_its_forecast():
    found = loads(dispatch({"initialLoad": 75, "conformingFactor": 55}, (), {"useActualLoad": 0}))
    assert (found["HAY"], found["TOWN"]) == pytest.approx((300, 110))


@pytest.mark.parametrize(
    ("islands", "switches", "total"),
    [([("NI", "SPDLoadCalcLosses", 5)], {}, 405), ([], {"maxSolveLoop": 1}, 390)],
)
def test_the_losses_are_the_last_that_are_known(islands, switches, total):
    found = loads(dispatch({"initialLoad": 75}, islands, switches))
    assert found["HAY"] + found["TOWN"] == pytest.approx(total)


@pytest.mark.parametrize(
    ("town", "switches", "expected", "price"),
    [
        # Scaled to 78 MW and then to 82 MW it is short, so its 75 MW are not scaled.
        ({"initialLoad": 75}, {}, (335, 75), 50.0005),
        ({"initialLoad": 75}, {"enrgShortfallTransfer": 0}, (328, 82), 10_000),
        ({"initialLoad": 90}, {}, (320, 90), 10_000),
        # At first it is put at 380 ÷ 4 × 390 ÷ 395 MW. The shortfall and 1 MW move, and stay moved.
        (
            {"loadIsBad": 1, "conformingFactor": 50},
            {"shortfallRemovalMargin": 1},
            (311, 79),
            49.9995,
        ),
    ],
)
def test_a_shortfall_moves_or_stops_the_scaling(town, switches, expected, price):
    """The line carries 80 MW. GAS sets the price, give or take the cost of moving it."""
    nodes = clear(read(dispatch(town, (), switches, line_mw=80)))["nodal_prices"]
    found = values(nodes, "node", "load_mw")
    assert (found["HAY"], found["TOWN"]) == pytest.approx(expected)
    assert values(nodes, "node", "price")["TOWN"] == pytest.approx(price)


def test_a_legacy_dispatch_has_its_load_calculated_too(caplog):
    frames = legacy(
        "2022-06-01",
        InputInitialLoad=[("HAY", 300), ("GAS", 75), ("BEN", 90)],
        LoadIsNCL=[("GAS", 1)],
        IslandMWIPS=[("NI", 400), ("SI", 100)],
        IslandPDS=[("NI", 10)],
        IslandLosses=[("NI", 20)],
    )
    frames |= {"i_tradePeriodNodeDemand": frame([]), "i_useActualLoad": frame([("TP1", 1)])}
    assert loads(frames) == pytest.approx({"HAY": 335, "GAS": 75, "BEN": 100})
    assert not caplog.text


def test_a_dispatch_that_fails_at_load_is_not_solved_again(monkeypatch):
    tried = []

    def fail(*_):
        tried.append(1)
        raise ClearingError("infeasible", "no dispatch")

    monkeypatch.setattr(Engine, "clear", fail)
    (message,) = clear(read(dispatch({"initialLoad": 75})))["clearing_runs"]["message"]
    assert message.endswith("when its file was loaded (infeasible: no dispatch)")
    assert len(tried) == 1


def test_a_faulty_case_is_refused_before_it_is_solved():
    frames = dispatch({"initialLoad": 75}) | {"i_runMode": frame([("1234", "studyMode", 101)])}
    with pytest.raises(InputError, match=r"made\.gdx: .*interval_minutes"):
        read(frames)
