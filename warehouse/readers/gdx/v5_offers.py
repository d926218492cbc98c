"""Offers, bids, market node constraints and energy scarcity from a v5 file."""

import polars as pl

from ....models.case_rows import among, apart, flag
from ....models.vspd_parameters import OFFER_PARAMETERS, STATED_OFFER
from .eras import in_force
from .intervals import KEY, Intervals, attach, sense, tranche, unless_zero

_RESERVE_TYPES = {"PLRO": "spinning", "TWRO": "tailwater", "ILRO": "interruptible"}
_CLASS = pl.col("reserve_class").str.to_uppercase()
_TYPE = pl.col("reserve_type").str.to_uppercase().replace(_RESERVE_TYPES)
_FOLLOWS_WEATHER = flag("isIG") & flag("isPriceResponse")


def _with_trader(file: Intervals, kind: str, nodes: pl.DataFrame) -> pl.DataFrame:
    places = among(file.members(f"i_dateTime{kind}Node", kind, "node"), nodes, "node")
    traders = file.members(f"i_dateTime{kind}Trader", kind, "trader", optional=True)
    traders = traders.unique([*KEY, kind], keep="first", maintain_order=True)
    return places.join(traders, on=[*KEY, kind], how="left", maintain_order="left")


def offer_tables(file: Intervals, nodes: pl.DataFrame) -> dict[str, pl.DataFrame]:
    stated = file.parameters("i_dateTimeOfferParameter", ["offer"], STATED_OFFER)
    offers = attach(_with_trader(file, "offer", nodes), stated, *KEY, "offer")
    offers = attach(offers, file.rules, *KEY)
    pairs = file.members("i_dateTimePrimarySecondaryOffer", "primary_offer", "offer", optional=True)
    pairs = among(pairs, offers.rename({"offer": "primary_offer"}), "primary_offer")
    pairs = pairs.unique([*KEY, "offer"], keep="first", maintain_order=True)
    offers = offers.join(pairs, on=[*KEY, "offer"], how="left", maintain_order="left")
    energy = file.parameters("i_dateTimeEnergyOffer", ["offer", "block"], ("limitMW", "price"))
    energy = energy.with_columns(tranche())
    live = among(energy, offers.filter(pl.col("dispatchable") == 1), "offer")
    live = live.filter(pl.col("limitMW") > 0)
    file.keep("energy_offer", apart(energy, live, "offer", "tranche"), "offer", "limitMW", "price")
    file.keep(
        "offer", offers, "offer", *OFFER_PARAMETERS, pl.when(_FOLLOWS_WEATHER).then("rampUpRate")
    )
    solved = offers.filter(flag("solvedInitialMW"), ~pl.col("is_dispatch"))
    file.keep("case", solved, None, flag("solvedInitialMW").alias("startIsSolved"))
    return {
        "offers": _offers(offers),
        "energy_offers": live.select(*KEY, "offer", "tranche", "price", quantity_mw="limitMW"),
        "reserve_offers": _reserve_offers(file, offers),
    }


def _offers(offers: pl.DataFrame) -> pl.DataFrame:
    """A forecast case starts where the market engine's own solve of the interval before ended."""
    has_solved_start = flag("solvedInitialMW").any().over(KEY)
    measured = pl.col("is_dispatch") | pl.col("primary_offer").is_not_null() | ~has_solved_start
    rise = pl.min_horizontal(
        "rampUpRate", pl.col("igIncreaseLimitRTD") * 60 / pl.col("intervalLength")
    )
    adjusted = pl.when(flag("CommRiskDoRiskAdjustment"))
    return offers.select(
        *KEY,
        "offer",
        "node",
        "trader",
        "primary_offer",
        max_mw=pl.when(_FOLLOWS_WEATHER).then("potentialMW"),
        capacity_mw="resrvGenMax",
        initial_mw=pl.when(measured).then("initialMW").otherwise("solvedInitialMW"),
        ramp_up_mw_per_h=pl.when("is_dispatch", _FOLLOWS_WEATHER)
        .then(rise)
        .otherwise("rampUpRate"),
        ramp_down_mw_per_h="rampDnRate",
        is_risk=flag("riskGenerator"),
        frequency_band_mw="FKbandMW",
        secondary_ce_risk_mw=adjusted.then("ACSecondaryCERiskMW"),
        secondary_ece_risk_mw=adjusted.then("ACSecondaryECERiskMW"),
    )


def _reserve_offers(file: Intervals, offers: pl.DataFrame) -> pl.DataFrame:
    """A station that is commissioning as a whole gives no reserve."""
    keys = ["offer", "reserve_class", "reserve_type", "block"]
    blocks = file.parameters("i_dateTimeReserveOffer", keys, ("limitMW", "price", "plsrPct"))
    on_trial = flag("CommRiskDoCheckResOffers") & flag("isCommissioning") & ~flag("isPartStation")
    potential, most = pl.col("potentialMW"), pl.col("resrvGenMax")
    factor = (
        pl.when(in_force("real_time_pricing"), _FOLLOWS_WEATHER, potential > 0, potential < most)
        .then(most / potential)
        .when(_CLASS == "FIR")
        .then("maxFactorFIR")
        .otherwise("maxFactorSIR")
    )
    blocks = blocks.with_columns(_CLASS, _TYPE, tranche())
    blocks = blocks.join(offers, on=[*KEY, "offer"], maintain_order="left")
    is_live = (pl.col("limitMW") > 0) & ~on_trial
    file.keep("reserve_offer", blocks.filter(~is_live), "offer", "limitMW", "price", "plsrPct")
    return blocks.filter(is_live).select(
        *KEY,
        "offer",
        "reserve_class",
        "reserve_type",
        "tranche",
        "price",
        quantity_mw="limitMW",
        output_share=pl.when(reserve_type="spinning").then(pl.col("plsrPct") / 100),
        capacity_factor=factor,
    )


def bid_tables(file: Intervals, nodes: pl.DataFrame, live: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """Bids, and the fixed demand: none at a live node whose whole load is a dispatchable bid."""
    kinds = ("dispatchable", "discrete", "difference")
    stated = file.parameters("i_dateTimeBidParameter", ["bid"], kinds)
    bids = attach(_with_trader(file, "bid", nodes), stated, *KEY, "bid")
    blocks = file.parameters("i_dateTimeEnergyBid", ["bid", "block"], ("limitMW", "price"))
    blocks = blocks.with_columns(tranche()).join(bids, on=[*KEY, "bid"], maintain_order="left")
    is_live = flag("limitMW") & (pl.col("dispatchable") == 1)
    file.keep("energy_bid", blocks.filter(~is_live), "bid", "limitMW", "price")
    file.keep("bid", bids, "bid", "dispatchable", "difference")
    blocks = blocks.filter(is_live)
    whole_load = (
        among(blocks.filter(~flag("difference")), live, "node")
        .group_by(*KEY, "node")
        .agg(pl.col("limitMW").sum())
    )
    loads = attach(nodes, whole_load, *KEY, "node")
    is_bid = pl.col("limitMW") > 0
    marked = loads.filter(is_bid | flag("loadIsNCL") | flag("loadIsBad"))
    file.keep("node", marked, "node", "loadIsNCL", "loadIsBad", pl.when(is_bid).then("demand"))
    demand = loads.filter(flag("demand"), ~is_bid)
    return {
        "bids": bids.select(*KEY, "bid", "node", "trader", is_discrete=pl.col("discrete") == 1),
        "energy_bids": blocks.select(*KEY, "bid", "tranche", "price", quantity_mw="limitMW"),
        "demand": demand.select(*KEY, "node", load_mw="demand"),
    }


def node_constraint_tables(
    file: Intervals, offers: pl.DataFrame, bids: pl.DataFrame
) -> dict[str, pl.DataFrame]:
    name = "constraint_name"
    # No bid gives reserve, so these factors multiply nothing.
    file.symbols.skip("i_dateTimeMNCnstrResrvBidFactors")
    reserve = file.records(
        "i_dateTimeMNCnstrResrvFactors", name, "offer", "reserve_class", "reserve_type"
    )
    parts = [
        among(file.records("i_dateTimeMNCnstrEnrgFactors", name, "offer"), offers, "offer"),
        among(reserve.with_columns(_CLASS, _TYPE), offers, "offer"),
        among(file.records("i_dateTimeMNCnstrEnrgBidFactors", name, "bid"), bids, "bid"),
    ]
    factors = pl.concat(parts, how="diagonal").rename({"value": "factor"})
    limits = file.parameters("i_dateTimeMNCnstrRHS", [name], ("cnstrSense", "cnstrLimit"))
    names = factors.select(*KEY, name).unique(maintain_order=True)
    file.keep("node_constraint", apart(limits, names, name), name, "cnstrSense", "cnstrLimit")
    return {
        "node_constraints": attach(names, limits, *KEY, name).select(
            *KEY, name, sense(), limit_mw="cnstrLimit"
        ),
        "node_constraint_factors": factors,
    }


def energy_scarcity(file: Intervals, nodes: pl.DataFrame) -> pl.DataFrame:
    """A node's own limit overrides its own factor, which overrides the national one."""
    national = file.parameters("i_dateTimeScarcityNationalFactor", ["block"], ("factor", "price"))
    keys = ["node", "block"]
    shares = file.parameters(
        "i_dateTimeScarcityNodeFactor", keys, ("factor", "price"), optional=True
    )
    limits = file.parameters(
        "i_dateTimeScarcityNodeLimit", keys, ("limitMW", "price"), optional=True
    )
    own = pl.concat([shares.select(*KEY, *keys), limits.select(*KEY, *keys)]).unique(
        maintain_order=True
    )
    own = attach(among(own, nodes, "node"), national, *KEY, "block")
    own = attach(own, shares.rename({"factor": "own_factor", "price": "own_price"}), *KEY, *keys)
    own = attach(own, limits.rename({"price": "limit_price"}), *KEY, *keys).select(
        *KEY,
        "node",
        tranche(),
        load_share=pl.when(~flag("limitMW")).then(pl.coalesce(unless_zero("own_factor"), "factor")),
        quantity_mw=unless_zero("limitMW"),
        price=pl.coalesce(unless_zero("limit_price"), unless_zero("own_price"), "price"),
    )
    general = national.select(*KEY, tranche(), "price", load_share="factor")
    return among(pl.concat([general, own], how="diagonal"), file.rules.filter(flag("enrgScarcity")))
