"""Overrides of offers' parameters, energy tranches and reserve tranches."""

import polars as pl

from ...battery_pairs import active_pairs
from ...case_rows import among, flag
from ...market import Market
from ...vspd_parameters import OFFER_PARAMETERS
from .edit import Edit, joined, overlaid, put, sets, tranches
from .rows import KEY

_KINDS = ("offer", "energy_offer", "reserve_offer")
_RULES = (
    "isDispatch",
    "startIsSolved",
    "realTimePricing",
    "igIncreaseLimitRTD",
    "CommRiskDoCheckResOffers",
    "CommRiskDoRiskAdjustment",
)
_FOLLOWS_WEATHER = flag("isIG") & flag("isPriceResponse")
_STARTS_SOLVED = flag("startIsSolved") & pl.col("primary_offer").is_null()
_ON_TRIAL = flag("CommRiskDoCheckResOffers") & flag("isCommissioning") & ~flag("isPartStation")
_IS_DISPATCHABLE = pl.col("dispatchable") == 1
_HAS_WIDTH = pl.col("quantity_mw") > 0


def with_offers(edit: Edit, market: Market) -> Market:
    touched = edit.rows.filter(pl.col("kind").is_in(_KINDS)).select(*KEY, offer="name").unique()
    if touched.is_empty():
        return market
    offers = _parameters(edit, among(market["offers"], touched, "offer"))
    _check(edit, offers)
    energy = tranches(edit, "energy_offer", offers, "offer").filter(_HAS_WIDTH, _IS_DISPATCHABLE)
    market = put(market, "offers", _derived(offers), touched, "offer")
    market = put(market, "energy_offers", energy, touched, "offer")
    return put(market, "reserve_offers", _reserve(edit, offers), touched, "offer")


def _parameters(edit: Edit, offers: pl.DataFrame) -> pl.DataFrame:
    offers = edit.beside(offers, "offer", "offer", *OFFER_PARAMETERS, "rampUpRate")
    offers = edit.beside(offers, "case", None, *_RULES)
    lengths = edit.stored["cases"].select(*KEY, "interval_minutes")
    offers = joined(offers, lengths).with_columns(
        initialMW="initial_mw",
        solvedInitialMW="initial_mw",
        rampUpRate=pl.when(_FOLLOWS_WEATHER).then("rampUpRate").otherwise("ramp_up_mw_per_h"),
        rampDnRate="ramp_down_mw_per_h",
        resrvGenMax="capacity_mw",
        FKbandMW="frequency_band_mw",
        riskGenerator=pl.col("is_risk").cast(pl.Float64),
        ACSecondaryCERiskMW="secondary_ce_risk_mw",
        ACSecondaryECERiskMW="secondary_ece_risk_mw",
    )
    return overlaid(offers, edit.changes("offer", "offer"), "offer")


def _derived(offers: pl.DataFrame) -> pl.DataFrame:
    """In a dispatch case, a generator that follows the weather may rise only so far."""
    most = pl.col("igIncreaseLimitRTD") * 60 / pl.col("interval_minutes")
    is_capped = flag("isDispatch") & _FOLLOWS_WEATHER & (most < pl.col("rampUpRate"))
    adjusted = pl.when(flag("CommRiskDoRiskAdjustment"))
    return offers.with_columns(
        initial_mw=pl.when(_STARTS_SOLVED).then("solvedInitialMW").otherwise("initialMW"),
        max_mw=pl.when(_FOLLOWS_WEATHER).then("potentialMW"),
        ramp_up_mw_per_h=pl.when(is_capped).then(most).otherwise("rampUpRate"),
        ramp_down_mw_per_h="rampDnRate",
        capacity_mw="resrvGenMax",
        frequency_band_mw="FKbandMW",
        is_risk=flag("riskGenerator"),
        secondary_ce_risk_mw=adjusted.then("ACSecondaryCERiskMW"),
        secondary_ece_risk_mw=adjusted.then("ACSecondaryECERiskMW"),
    )


def _reserve(edit: Edit, offers: pl.DataFrame) -> pl.DataFrame:
    percent = (pl.col("output_share") * 100).round(12)
    by = ("reserve_class", "reserve_type")
    rows = tranches(edit, "reserve_offer", offers, "offer", *by, plsrPct=percent)
    share = pl.col("resrvGenMax") / pl.col("potentialMW")
    is_held_back = flag("realTimePricing") & _FOLLOWS_WEATHER & (pl.col("potentialMW") > 0)
    stated = pl.when(reserve_class="FIR").then("maxFactorFIR").otherwise("maxFactorSIR")
    return rows.filter(_HAS_WIDTH, ~_ON_TRIAL).with_columns(
        output_share=pl.when(reserve_type="spinning").then(pl.col("plsrPct") / 100),
        capacity_factor=pl.when(is_held_back, share > 1).then(share).otherwise(stated),
    )


def _check(edit: Edit, offers: pl.DataFrame) -> None:
    own, energy, reserve = (joined(edit.changes(k, "offer"), offers, "offer") for k in _KINDS)
    edit.refuse(
        own.filter(sets("solvedInitialMW"), ~flag("startIsSolved"), ~flag("isDispatch")),
        "case {case_id} states no solvedInitialMW, so every other offer would start from zero; "
        "override initialMW",
    )
    for rows, is_idle, cause in (
        (own, sets("initialMW") & _STARTS_SOLVED, "a forecast case starts from solvedInitialMW"),
        (own, sets("solvedInitialMW") & ~_STARTS_SOLVED, "the offer starts from initialMW"),
        (own, sets("potentialMW") & ~_FOLLOWS_WEATHER, "it needs both isIG and isPriceResponse"),
        (energy, ~_IS_DISPATCHABLE, "the offer is not dispatchable"),
        (reserve, _ON_TRIAL, "a station that is commissioning gives no reserve"),
    ):
        edit.warn_idle(rows, is_idle, cause)


def with_batteries(edit: Edit, market: Market) -> Market:
    """Two nodes are a battery only while each has a tranche."""
    pairs = edit.kept("battery").select(*KEY, load_node="name", generation_node="parameter")
    if pairs.is_empty():
        return market
    return put(market, "batteries", active_pairs(pairs, market.frames), pairs)
