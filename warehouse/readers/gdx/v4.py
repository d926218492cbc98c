"""The layout of vSPD 4: one case of real-time pricing, with a symbol for each parameter."""

import polars as pl

from ....models.market import Market
from .dispatch_load import with_calculated_load
from .intervals import Intervals
from .periods import INTERVAL, Periods
from .symbols import Symbols
from .terms import (
    RESERVE_TYPES,
    Frames,
    gathered,
    grid,
    island_parameters,
    labelled,
    marked,
    modulation,
    node_parameters,
    run_mode,
    scarcity,
    sharing,
    unchanged,
)
from .v5 import read_intervals

_SWITCHES = {
    "RunEnrgShortfallTransfer": "enrgShortfallTransfer",
    "RunPriceTransfer": "priceTransfer",
    "ReplaceSurplusPrice": "replaceSurplusPrice",
    "RtdIgIncreaseLimit": "igIncreaseLimitRTD",
    "UseActualLoad": "useActualLoad",
    "MaxSolveLoops": "maxSolveLoop",
    "EnrgShortfallRemovalMargin": "shortfallRemovalMargin",
    "EnergyScarcityEnabled": "enrgScarcity",
    "ReserveScarcityEnabled": "resrvScarcity",
}
# The symbols that v5 has too, less its case, with their dimensions after the time.
_NEEDED = {
    "OfferNode": ("offer", "node"),
    "EnergyOffer": ("offer", "block", "label"),
    "BidNode": ("bid", "node"),
    "EnergyBid": ("bid", "block", "label"),
    "BranchConstraintFactors": ("name", "branch"),
    "MNCnstrRHS": ("name", "label"),
    "MNCnstrEnrgFactors": ("name", "offer"),
    "MNCnstrResrvFactors": ("name", "offer", "class", "type"),
    "MNCnstrEnrgBidFactors": ("name", "bid"),
}
_OPTIONAL = {
    "OfferTrader": ("offer", "trader"),
    "BidTrader": ("bid", "trader"),
    "PrimarySecondaryOffer": ("primary", "offer"),
    "NodeToNode": ("node", "to_node"),
    "NodeOutageBranch": ("node", "branch"),
    "RiskGroup": ("group", "offer", "risk_class"),
}
_UNUSED = (
    # Lists of labels, and dates, which each interval's time gives.
    r"gdxdate|i_(rundatetime|datetime|tradeperiod|island|bus|branch|offer|bid|trader|riskgroup)",
    r"i_(branch|mnode)constraint",
    # vSPD reads none of these switches, and no bid gives reserve.
    r"i_datetime(reverseratingsapplied|usegeninitialmw|dontscalenegativeload)",
    r"i_datetimemncnstrresrvbidfactors",
)


def read_v4(symbols: Symbols) -> Market:
    file = Periods(symbols, "i_dateTime", "time", symbols.scalar("i_intervalLength"))
    frames = _network(file) | _offers(file) | _reserve(file) | scarcity(file)
    for name, keys in (_NEEDED | _OPTIONAL).items():
        frames |= unchanged(file, name, *keys, needed=name in _NEEDED)
    frames["i_runMode"] = run_mode(file, studyMode=symbols.scalar("i_studyMode"))
    frames["i_dateTimeParameter"] = gathered(file, _SWITCHES)
    symbols.skip_matching(*_UNUSED)
    intervals = Intervals(Symbols(symbols.source, frames), file.times)
    return with_calculated_load(read_intervals(intervals), intervals)


def _network(file: Periods) -> Frames:
    stated = file.records("i_dateTimeBranchParameter", "branch", "label", needed=True)
    ratings = file.records("i_dateTimeBranchCapacity", "branch", "label", needed=True)
    demand = file.records("i_dateTimeNodeDemand", "node")
    limits = [
        file.records("i_dateTimeBranchConstraintRHS", "name", "label", needed=True),
        marked(file.records("i_dateTimeRampingConstraint", "name"), "rampingCnstr"),
    ]
    return grid(file, stated, labelled(ratings, pl.format("{}Cap", "label"))) | {
        "i_dateTimeNodeParameter": node_parameters(file, demand),
        "i_dateTimeBranchConstraintRHS": pl.concat(limits),
    }


def _offers(file: Periods) -> Frames:
    """Every offer is dispatchable in a file from before they were listed."""
    offers = file.records("i_dateTimeOfferNode", "offer", "node").drop("node")
    listed = file.records("i_dateTimeDispatchableEnrgOffer", "offer")
    unlisted = offers.join(listed, on=INTERVAL, how="anti").unique()
    factors = file.records("i_dateTimeReserveMaximumFactor", "offer", "label", needed=True)
    parameters = [
        file.records("i_dateTimeOfferParameter", "offer", "label", needed=True),
        marked(pl.concat([listed, unlisted]), "dispatchable"),
        marked(file.records("i_dateTimeRiskGenerator", "offer"), "riskGenerator"),
        labelled(factors, pl.format("maxFactor{}", "label")),
    ]
    kinds = {"Dispatchable": "dispatchable", "DiscreteMode": "discrete", "Difference": "difference"}
    return {
        "i_dateTimeOfferParameter": pl.concat(parameters),
        "i_dateTimeBidParameter": pl.concat(
            marked(file.records(f"i_dateTime{name}Bid", "bid"), label)
            for name, label in kinds.items()
        ),
    }


def _reserve(file: Periods) -> Frames:
    offers = []
    for old, new in RESERVE_TYPES.items():
        for speed, reserve_class in (("Fast", "FIR"), ("Sustained", "SIR")):
            name = f"i_dateTime{speed}{old}offer"
            blocks = file.records(name, "offer", "block", "label", needed=True)
            kind = pl.lit(reserve_class).alias("class"), pl.lit(new).alias("type")
            offers.append(blocks.select(*INTERVAL, "offer", *kind, "block", "label", "value"))
    keys = "island", "class", "risk_class"
    numbers = {"ManualRisk": "minRisk", "ReserveEffectiveFactor": "sharingEffectiveFactor"}
    risks = [
        file.records("i_dateTimeRiskParameter", *keys, "label", needed=True),
        gathered(file, numbers, *keys),
    ]
    swings = modulation(file).filter(pl.col("risk_class").is_in(["dcce", "dcece"]))
    swings = labelled(swings, pl.col("risk_class").replace({"dcce": "MRCE", "dcece": "MRECE"}))
    return {
        "i_dateTimeReserveOffer": pl.concat(offers),
        "i_dateTimeRiskParameter": pl.concat(risks),
        "i_dateTimeIslandParameter": island_parameters(file),
        "i_dateTimeReserveSharing": sharing(file, swings.drop("risk_class")),
    }
