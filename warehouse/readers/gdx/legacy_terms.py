"""A legacy file's symbols, restated as the v5 symbols that say the same."""

from collections.abc import Mapping

import polars as pl

from ....models.case_rows import flag
from .periods import INTERVAL, Periods, within
from .symbols import Symbols
from .terms import (
    RESERVE_TYPES,
    RISK_CLASS,
    Frames,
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

_VALUE = pl.col("value")

_OFFER = {
    "i_InitialMW": "initialMW",
    "i_RampUpRate": "rampUpRate",
    "i_RampDnRate": "rampDnRate",
    "i_ReserveGenerationMaximum": "resrvGenMax",
    "i_WindOffer": "isIG",
    "i_ISIG": None,
    "i_FKBandMW": "FKbandMW",
    "i_IsPriceResponse": "isPriceResponse",
    "i_PotentialMW": "potentialMW",
}
_TRANCHE = {
    **{f"i_{kind}OfferMax": "limitMW" for kind in ("PLSR", "TWDR", "ILR")},
    **{f"i_{kind}OfferPrice": "price" for kind in ("PLSR", "TWDR", "ILR", "GenerationMW")},
    "i_PLSROfferPercentage": "plsrPct",
    "i_GenerationMWOffer": "limitMW",
    "i_BidMW": "limitMW",
    "i_BidPrice": "price",
}
_BRANCH = {
    "i_BranchResistance": "resistance",
    "i_BranchSusceptance": "susceptance",
    "i_BranchFixedLosses": "fixedLosses",
    "i_NumLossTranches": "numLossTranches",
}
_LIMIT = {"i_ConstraintSense": "cnstrSense", "i_ConstraintLimit": "cnstrLimit"}
_RISK = {
    "i_FreeReserve": "freeReserve",
    "i_RiskAdjustmentFactor": "adjustFactor",
    "i_HVDCPoleRampUp": "HVDCRampUp",
}


def restate(file: Periods) -> Symbols:
    branches = _parameters(file, "i_tradePeriodBranchParameter", ["branch"], _BRANCH, needed=True)
    frames = grid(file, branches, *_ratings(file))
    frames |= _offers(file) | _constraints(file) | _reserve(file) | scarcity(file)
    frames |= _bids(file, frames)
    frames |= {"i_runMode": run_mode(file), "i_dateTimeParameter": _switches(file)}
    return Symbols(file.symbols.source, frames)


def _switches(file: Periods) -> pl.DataFrame:
    """The last files already carry the scarcity blocks and measured load of real-time pricing."""
    rule = "scarcity_blocks"
    return pl.concat(
        [
            labelled(file.records("i_energyScarcityEnabled", rule=rule), "enrgScarcity"),
            labelled(file.records("i_reserveScarcityEnabled", rule=rule), "resrvScarcity"),
            labelled(file.records("i_useActualLoad"), "useActualLoad"),
        ]
    )


def _parameters(
    file: Periods, name: str, keys: list[str], terms: Mapping[str, str | None], needed: bool = False
) -> pl.DataFrame:
    """A symbol whose last dimension names a parameter, with v5's name for each."""
    records = file.records(name, *keys, "label", needed=needed)
    spelling = file.symbols.spellings(name, records, terms)
    label = pl.col("label").replace_strict(
        {spelling.get(old, old): new for old, new in terms.items()},
        default=None,
        return_dtype=pl.String,
    )
    return records.with_columns(label).drop_nulls("label")


def _ratings(file: Periods) -> list[pl.DataFrame]:
    """One rating holds both ways, until a period is flagged to have reverse ratings."""
    name, rule = "i_tradePeriodBranchCapacityDirected", "reverse_ratings"
    directed = file.records(name, "branch", "way", rule=rule)
    ahead, back = (
        directed.filter(pl.col("way").str.to_lowercase() == way).drop("way")
        for way in ("forward", "backward")
    )
    plain = file.records("i_tradePeriodBranchCapacity", "branch", needed=directed.is_empty())
    ahead = pl.concat([ahead, plain.join(ahead, on=INTERVAL, how="anti", maintain_order="left")])
    applied = file.records("i_tradePeriodReverseRatingsApplied", rule=rule).filter(flag("value"))
    alike = ahead.join(applied, on=INTERVAL, how="anti", maintain_order="left")
    back = pl.concat([within(back, applied), alike])
    return [labelled(ahead, "forwardCap"), labelled(back, "backwardCap")]


def _offers(file: Periods) -> Frames:
    """Ramp rates are per minute. A class's own capacity becomes a factor on its reserve."""
    offers = file.records("i_tradePeriodOfferNode", "offer", "node", needed=True)
    names = offers.drop("node").unique(maintain_order=True)
    stated = _parameters(file, "i_tradePeriodOfferParameter", ["offer"], _OFFER, needed=True)
    per_hour = pl.when(pl.col("label").str.starts_with("ramp")).then(_VALUE * 60).otherwise(_VALUE)
    capacity = stated.filter(label="resrvGenMax").select(*INTERVAL, "offer", capacity="value")
    name = "i_tradePeriodReserveClassGenerationMaximum"
    own = file.records(name, "offer", "class", rule="class_capacities").filter(_VALUE > 0)
    parameters = [
        stated.with_columns(value=per_hour),
        marked(names, "dispatchable"),
        marked(file.records("i_tradePeriodRiskGenerator", "offer"), "riskGenerator"),
    ]
    for reserve_class in ("FIR", "SIR"):
        factors = own.filter(pl.col("class").str.to_uppercase() == reserve_class)
        factors = factors.join(capacity, on=[*INTERVAL, "offer"])
        factors = names.drop("value").join(factors, on=[*INTERVAL, "offer"], how="left")
        factors = factors.select(*INTERVAL, "offer", value=(pl.col("capacity") / _VALUE))
        parameters.append(labelled(factors.fill_null(1.0), f"maxFactor{reserve_class}"))
    keys = ["offer", "block"]
    return {
        "i_dateTimeOfferNode": offers,
        "i_dateTimeOfferParameter": pl.concat(parameters),
        "i_dateTimeEnergyOffer": _parameters(
            file, "i_tradePeriodEnergyOffer", keys, _TRANCHE, True
        ),
        "i_dateTimeReserveOffer": _reserve_offers(file),
        "i_dateTimePrimarySecondaryOffer": file.records(
            "i_tradePeriodPrimarySecondaryOffer", "primary", "offer", rule="secondary_offers"
        ),
        **unchanged(file, "OfferTrader", "offer", "trader", needed=False),
    }


def _reserve_offers(file: Periods) -> pl.DataFrame:
    parts = []
    merged = [
        name for kind in RESERVE_TYPES if (name := f"i_tradePeriod{kind}offer") in file.symbols
    ]
    if merged:
        file.symbols.warn(
            "offers for all classes at once are split into one for each class", merged
        )
    for old, new in RESERVE_TYPES.items():
        for speed, reserve_class in (("Fast", "FIR"), ("Sustained", "SIR")):
            name = f"i_tradePeriod{speed}{old}offer"
            if merged and name not in file.symbols:
                blocks = _class_share(file, old, reserve_class)
            else:
                blocks = _parameters(file, name, ["offer", "block"], _TRANCHE, needed=True)
            kind = pl.lit(reserve_class).alias("class"), pl.lit(new).alias("type")
            parts.append(blocks.select(*INTERVAL, "offer", *kind, "block", "label", "value"))
    return pl.concat(parts)


def _class_share(file: Periods, kind: str, reserve_class: str) -> pl.DataFrame:
    """Some research files hold one offer for all classes, and the share of it that each can use."""
    blocks = _parameters(file, f"i_tradePeriod{kind}offer", ["offer", "block"], _TRANCHE)
    shares = file.records(f"i_tradePeriod{kind}factor", "offer", "class").rename({"value": "share"})
    shares = shares.filter(pl.col("class").str.to_uppercase() == reserve_class)
    return blocks.join(shares, on=[*INTERVAL, "offer"], maintain_order="left").with_columns(
        value=pl.when(label="price").then(_VALUE).otherwise(_VALUE * pl.col("share"))
    )


def _bids(file: Periods, frames: Frames) -> Frames:
    """A dispatchable bid at a live node stands in for the node's demand, whatever its size."""
    bids = file.records("i_tradePeriodBidNode", "bid", "node")
    flagged = file.records("i_tradePeriodDispatchableBid", "bid", rule="dispatchable_demand")
    early = file.records("i_tradePeriodBidNode", "bid", "node", rule="demand_bids")
    active = pl.concat([within(bids, flagged, "bid"), file.before("dispatchable_demand", early)])
    live_buses = frames["i_dateTimeBusElectricalIsland"].filter(flag("value"))
    replaced = within(active, within(frames["i_dateTimeNodeBus"], live_buses, "bus"), "node")
    demand = file.records("i_tradePeriodNodeDemand", "node", needed=True)
    demand = demand.join(replaced, on=[*INTERVAL, "node"], how="anti", maintain_order="left")
    blocks = _parameters(file, "i_tradePeriodEnergyBid", ["bid", "block"], _TRANCHE)
    return {
        "i_dateTimeNodeParameter": node_parameters(file, demand),
        "i_dateTimeBidNode": bids,
        "i_dateTimeBidParameter": marked(active.drop("node"), "dispatchable"),
        "i_dateTimeEnergyBid": blocks,
        **unchanged(file, "BidTrader", "bid", "trader", needed=False),
    }


def _constraints(file: Periods) -> Frames:
    ramping = file.records("i_tradePeriodRampingConstraint", "name", rule="reserve_sharing")
    limits = [
        _parameters(file, "i_tradePeriodBranchConstraintRHS", ["name"], _LIMIT),
        marked(ramping, "rampingCnstr"),
    ]

    def factors(kind: str, *keys: str) -> pl.DataFrame:
        return file.records(f"i_tradePeriodMNode{kind}ConstraintFactors", "name", *keys)

    reserve = factors("ReserveOffer", "offer", "class", "type")
    return {
        "i_dateTimeBranchConstraintRHS": pl.concat(limits),
        "i_dateTimeMNCnstrRHS": _parameters(file, "i_tradePeriodMNodeConstraintRHS", ["n"], _LIMIT),
        "i_dateTimeMNCnstrEnrgFactors": factors("EnergyOffer", "offer"),
        "i_dateTimeMNCnstrEnrgBidFactors": factors("EnergyBid", "bid"),
        "i_dateTimeMNCnstrResrvFactors": reserve.with_columns(
            pl.col("type").str.to_uppercase().replace(RESERVE_TYPES)
        ),
        **unchanged(file, "BranchConstraintFactors", "name", "branch", needed=False),
    }


def _reserve(file: Periods) -> Frames:
    """A manual risk also stands for the generator in the HVDC's secondary risk."""
    keys = ["island", "class", "risk_class"]
    effective = file.records("i_tradePeriodReserveEffectiveFactor", *keys, rule="reserve_sharing")
    risks = [
        _parameters(file, "i_tradePeriodRiskParameter", keys, _RISK, needed=True),
        labelled(effective, "sharingEffectiveFactor"),
    ]
    for event, rule in (("", None), ("_ECE", "extended_risks")):
        manual = file.records(f"i_tradePeriodManualRisk{event}", "island", "class", rule=rule)
        for kind in ("manual", "HVDCsecRisk"):
            risks.append(labelled(manual.with_columns(risk_class=pl.lit(kind + event)), "minRisk"))
    groups = file.records("i_tradePeriodRiskGroup", "group", "offer", "risk_class")
    greatest = modulation(file).group_by(INTERVAL, maintain_order=True).agg(_VALUE.max())
    return {
        "i_dateTimeRiskParameter": pl.concat(risks).with_columns(RISK_CLASS),
        "i_dateTimeRiskGroup": groups.with_columns(RISK_CLASS),
        "i_dateTimeIslandParameter": island_parameters(file),
        "i_dateTimeReserveSharing": sharing(file, labelled(greatest, "MRCE")),
    }
