"""One synthetic market in both GDX layouts, as the frames of its symbols.

HYDRO in the south offers 500 MW at $10, and GAS in the north 500 MW at $50. A lossless 300 MW link
joins them. With 100 MW of load at BEN and 400 MW at HAY, the link is full: BEN pays $10, HAY $50.
"""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import polars as pl
from benmore.models.clearing import clear
from benmore.warehouse.readers.gdx import market_of
from benmore.warehouse.readers.gdx.symbols import Symbols
from benmore.warehouse.schemas.checks import check_market

NZ = ZoneInfo("Pacific/Auckland")
NODES = {"HAY": "1", "BEN": "2", "GAS": "1", "HYDRO": "2"}
OFFERS = {"HYDRO": (10, 400), "GAS": (50, 100)}
POLES = {"BEN_HAY": ("2", "1"), "HAY_BEN": ("1", "2")}


def clock(day, period):
    """The label of a period's start on New Zealand's clock. A repeated hour has a semicolon."""
    midnight = datetime.fromisoformat(day).replace(tzinfo=NZ).astimezone(UTC)
    start = (midnight + timedelta(minutes=30 * (period - 1))).astimezone(NZ)
    return start.strftime("%d-%b-%Y %H;%M" if start.fold else "%d-%b-%Y %H:%M").upper()


def frame(rows):
    """Rows of labels. One that ends in no number is a member of a set."""
    rows = [(*row, 0) if isinstance(row[-1], str) else row for row in rows]
    return pl.DataFrame([(*row[:-1], float(row[-1])) for row in rows], orient="row")


def _in_each(prefix, stems, symbols, more):
    """`more` adds rows to a symbol; a row with the labels of an old one replaces it."""
    frames = {}
    for name in symbols | more:
        rows = {
            tuple(key for key in row if isinstance(key, str)): row
            for row in (*symbols.get(name, ()), *more.get(name, ()))
        }
        frames[prefix + name] = frame([(*stem, *row) for stem in stems for row in rows.values()])
    return frames


def _shared():
    return {
        "BusIsland": [("1", "NI"), ("2", "SI")],
        "BusElectricalIsland": [("1", 1), ("2", 2)],
        "NodeBus": list(NODES.items()),
        "NodeBusAllocationFactor": [(*place, 1) for place in NODES.items()],
        "BranchDefn": [(name, *ends) for name, ends in POLES.items()],
        "OfferNode": [(name, name) for name in OFFERS],
        "OfferTrader": [(name, "trader") for name in OFFERS],
        "BidNode": [],
        "RiskParameter": [],
    }


def _node_list(more):
    return frame([(node,) for node in {**NODES, **dict(more.get("NodeBus", ()))}])


def legacy(day="2016-09-01", periods=(1,), times=None, **more):
    """Keywords are symbols less `i_tradePeriod`, with rows that hold in every period."""
    times = times or [(clock(day, period), f"TP{period}") for period in periods]
    rates = [("i_RampUpRate", 100), ("i_RampDnRate", 100), ("i_ReserveGenerationMaximum", 500)]
    symbols = _shared() | {
        "Node": [(node,) for node in _node_list(more)[:, 0]],
        "Bus": [("1",), ("2",)],
        "NodeDemand": [("HAY", 400), ("BEN", 100)],
        "HVDCBranch": [(name, 1) for name in POLES],
        "BranchCapacity": [(name, 300) for name in POLES],
        "BranchParameter": [],
        "OfferParameter": [
            (name, *row)
            for name, (_, mw) in OFFERS.items()
            for row in [("i_InitialMW", mw), *rates]
        ],
        "EnergyOffer": [
            (name, "t1", *row)
            for name, (price, _) in OFFERS.items()
            for row in [("i_GenerationMWOffer", 500), ("i_GenerationMWOfferPrice", price)]
        ],
        **{f"{a}{b}offer": [] for a in ("Fast", "Sustained") for b in ("PLSR", "TWDR", "ILR")},
    }
    return _in_each("i_tradePeriod", [(period,) for _, period in times], symbols, more) | {
        "caseName": frame([("MSS_1234_0X",)]),
        "i_node": _node_list(more),
        "i_dateTimeTradePeriodMap": frame(times),
    }


def v5(day="2025-01-01", periods=(1,), **more):
    """A forecast schedule. Keywords are symbols less `i_dateTime`."""
    labels = [clock(day, period) for period in periods]
    empty = "BranchConstraintFactors BranchConstraintRHS ReserveOffer BidParameter EnergyBid"
    empty += " MNCnstrRHS MNCnstrEnrgFactors MNCnstrResrvFactors MNCnstrEnrgBidFactors Parameter"
    empty += " IslandParameter ReserveSharing ScarcityNationalFactor ScarcityResrvLimit"
    symbols = _shared() | {name: [] for name in empty.split()}
    symbols |= {
        "NodeParameter": [("HAY", "demand", 400), ("BEN", "demand", 100)],
        "BranchParameter": [
            (n, *r) for n in POLES for r in [("forwardCap", 300), ("HVDCbranch", 1)]
        ],
        "OfferParameter": [row for name, (_, mw) in OFFERS.items() for row in v5_unit(name, mw)],
        "EnergyOffer": [row for name, (p, _) in OFFERS.items() for row in v5_tranche(name, 500, p)],
    }
    times = [("1234", label, f"TP{n}") for label, n in zip(labels, periods, strict=True)]
    return _in_each("i_dateTime", [("1234", label) for label in labels], symbols, more) | {
        "i_caseDefn": frame([("1234", "MSS_1234_0X", labels[0])]),
        "i_runMode": frame([("1234", "studyMode", 130), ("1234", "intervalLength", 30)]),
        "i_node": _node_list(more),
        "i_dateTimeTradePeriodMap": frame(times),
    }


def v5_unit(name, start_mw):
    numbers = {"rampUpRate": 6000, "rampDnRate": 6000, "resrvGenMax": 500, "dispatchable": 1}
    return [(name, *row) for row in (numbers | {"solvedInitialMW": start_mw}).items()]


def v5_tranche(name, mw, price):
    return [(name, "t1", "limitMW", mw), (name, "t1", "price", price)]


def read(frames):
    market = market_of(Symbols("made.gdx", frames))
    check_market(market, "made.gdx")
    return market


def cleared(frames, table="nodal_prices", key="node", column="price"):
    """One column of a result of one case, as a dict."""
    return dict(clear(read(frames))[table].select(key, column).rows())
