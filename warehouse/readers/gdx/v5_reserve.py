"""Risks, reserve sharing and reserve scarcity from a v5 file."""

from collections.abc import Mapping

import polars as pl

from ....models.case_rows import among, flag
from .eras import in_force
from .intervals import KEY, Intervals, attach, tranche
from .symbols import Symbols

_RISK_CLASSES = pl.DataFrame(
    [
        ("genrisk", "generator", "CE"),
        ("genriskece", "generator", "ECE"),
        ("dcce", "hvdc", "CE"),
        ("dcece", "hvdc", "ECE"),
        ("manual", "manual", "CE"),
        ("manualece", "manual", "ECE"),
        ("hvdcsecrisk", "hvdc_secondary", "CE"),
        ("hvdcsecriskece", "hvdc_secondary", "ECE"),
        ("accelink", "link", "CE"),
        ("acecelink", "link", "ECE"),
    ],
    schema=["risk_class", "risk_kind", "event"],
    orient="row",
)
_RISK = ("freeReserve", "adjustFactor", "HVDCRampUp", "minRisk", "sharingEffectiveFactor")
_SHARING = (
    "sharingFIR",
    "sharingSIR",
    "roundPwrFIR",
    "roundPwrSIR",
    "roundPwr2Mono",
    "biPole2Mono",
    "monoPoleMin",
    "MRCE",
    "MRECE",
    "lossScalingFactorHVDC",
    "sharedNFRfactor",
    "forwardHVDCcontrolBand",
    "backwardHVDCcontrolBand",
)
_PRICE_RESPONSIVE_SCHEDULE = 130
_UPPER = pl.col("island", "reserve_class").str.to_uppercase()


def reserve_tables(
    file: Intervals, tables: Mapping[str, pl.DataFrame], nodes: pl.DataFrame
) -> dict[str, pl.DataFrame]:
    sharing = file.parameters("i_dateTimeReserveSharing", (), _SHARING)
    rules = attach(file.rules, sharing, *KEY)
    islands = tables["buses"].select(*KEY, "island").unique(maintain_order=True)
    islands = attach(attach(islands, file.islands, *KEY, "island"), rules, *KEY)
    keys = ["island", "reserve_class", "block"]
    scarcity = file.parameters("i_dateTimeScarcityResrvLimit", keys, ("limitMW", "price"))
    members = file.members(
        "i_dateTimeRiskGroup", "risk_group", "offer", "risk_class", optional=True
    )
    flows = file.records(
        "i_dateTimeRiskGroupBranch", "risk_group", "branch", "risk_class", optional=True
    )
    lines = tables["branches"].filter(kind="ac")
    return {
        "risks": _risks(file, islands),
        "risk_group_offers": _group(file, among(members, tables["offers"], "offer")),
        "risk_group_branches": _group(file, among(flows, lines, "branch")).rename(
            {"value": "factor"}
        ),
        "reserve_sharing": pl.concat(_sharing(rules, name) for name in ("FIR", "SIR")),
        "shared_free_reserve": _free_reserve(file, islands, tables, nodes),
        "reserve_scarcity": among(scarcity, rules.filter(flag("resrvScarcity"))).select(
            *KEY, _UPPER, tranche(), "price", quantity_mw="limitMW"
        ),
    }


def classified(symbols: Symbols, frame: pl.DataFrame) -> pl.DataFrame:
    """With `risk_kind` and `event` for `risk_class`. Prices need every class to be known."""
    frame = frame.with_columns(pl.col("risk_class").str.to_lowercase())
    if unknown := set(frame["risk_class"].unique()) - set(_RISK_CLASSES["risk_class"]):
        raise symbols.error(f"unknown risk class {', '.join(sorted(unknown))}")
    frame = frame.join(_RISK_CLASSES, on="risk_class", maintain_order="left").drop("risk_class")
    kept = frame.filter((pl.col("risk_kind") != "link") | in_force("formulation_16"))
    if len(kept) < len(frame):
        symbols.too_early("the risk classes ACCELink and ACECELink", "formulation_16")
    return kept


def _group(file: Intervals, rows: pl.DataFrame) -> pl.DataFrame:
    return classified(file.symbols, rows).filter(pl.col("risk_kind").is_in(["generator", "link"]))


def _risks(file: Intervals, islands: pl.DataFrame) -> pl.DataFrame:
    keys = ["island", "reserve_class", "risk_class"]
    risks = classified(file.symbols, file.parameters("i_dateTimeRiskParameter", keys, _RISK))
    kind, contingent = pl.col("risk_kind"), pl.col("event") == "CE"
    secondary = kind == "hvdc_secondary"
    enabled = pl.when(contingent).then(flag("HVDCsecRisk")).otherwise(flag("HVDCsecRiskECE"))
    cover = pl.when(secondary).then("HVDCSecSubtractor")
    return (
        risks.with_columns(_UPPER)
        .join(islands, on=[*KEY, "island"], maintain_order="left")
        .filter(flag("adjustFactor"), ~secondary | enabled)
        .select(
            *KEY,
            "island",
            "reserve_class",
            "risk_kind",
            "event",
            factor="adjustFactor",
            free_reserve_mw="freeReserve",
            manual_mw="minRisk",
            hvdc_cover_mw=cover.when(kind == "hvdc", contingent).then("HVDCRampUp"),
            modulation_mw=pl.when(kind.str.starts_with("hvdc")).then(
                pl.when(contingent).then("MRCE").otherwise("MRECE")
            ),
            sharing_factor="sharingEffectiveFactor",
            waivable=in_force("real_time_pricing"),
        )
    )


def _sharing(rules: pl.DataFrame, reserve_class: str) -> pl.DataFrame:
    modulation = pl.max_horizontal("MRCE", "MRECE")
    exits_early = ~in_force("one_round_power_exit") & (reserve_class == "FIR")
    return rules.filter(flag(f"sharing{reserve_class}")).select(
        *KEY,
        reserve_class=pl.lit(reserve_class),
        round_power=flag(f"roundPwr{reserve_class}"),
        round_power_exit_mw=pl.when(exits_early)
        .then(pl.col("roundPwr2Mono") - modulation)
        .otherwise("biPole2Mono"),
        pole_minimum_mw="monoPoleMin",
        modulation_mw=modulation,
        forward_band_mw="forwardHVDCcontrolBand",
        reverse_band_mw="backwardHVDCcontrolBand",
        loss_scale="lossScalingFactorHVDC",
    )


def _free_reserve(
    file: Intervals, islands: pl.DataFrame, tables: Mapping[str, pl.DataFrame], nodes: pl.DataFrame
) -> pl.DataFrame:
    """Early price-responsive schedules count non-conforming load where later ones count bids."""
    early = (pl.col("studyMode") == _PRICE_RESPONSIVE_SCHEDULE) & ~in_force("damping_bids")
    file.keep("case", islands, None, early.alias("bidsDoNotDamp"))
    places = among(tables["node_buses"], islands.filter(early)).join(
        tables["buses"], on=[*KEY, "bus"]
    )
    places = places.group_by(*KEY, "node").agg(
        pl.col("island").first(), is_live=flag("electrical_island").any()
    )
    bids = tables["energy_bids"].join(tables["bids"], on=[*KEY, "bid"])
    bids = bids.group_by(*KEY, "node").agg(pl.col("quantity_mw").sum())
    swap = (
        attach(attach(places, bids, *KEY, "node"), nodes, *KEY, "node")
        .sort("node")
        .group_by(*KEY, "island")
        .agg(swap=(pl.col("quantity_mw") * pl.col("is_live") - pl.col("nonConformingFactor")).sum())
    )
    islands = islands.filter(in_force("reserve_sharing"))
    return attach(islands, swap, *KEY, "island").select(
        *KEY,
        "island",
        reserve_class=pl.lit("FIR"),
        load_share="sharedNFRfactor",
        undamped_load_mw=pl.col("sharedNFRLoadOffset") + pl.col("swap").round(9),
        limit_mw="RMTlimitFIR",
    )
