"""vSPD's parameters, and the table `vspd_parameters`, with a row for each that is not zero."""

from collections.abc import Sequence

import polars as pl

from .market import Market
from .tables.spec import CASE_KEY

STATED_OFFER = (
    "initialMW",
    "solvedInitialMW",
    "rampUpRate",
    "rampDnRate",
    "resrvGenMax",
    "FKbandMW",
    "potentialMW",
    "isIG",
    "isPriceResponse",
    "riskGenerator",
    "dispatchable",
    "maxFactorFIR",
    "maxFactorSIR",
    "ACSecondaryCERiskMW",
    "ACSecondaryECERiskMW",
    "isCommissioning",
    "isPartStation",
)
STATED_BRANCH = (
    "forwardCap",
    "backwardCap",
    "resistance",
    "susceptance",
    "fixedLosses",
    "numLossTranches",
    "HVDCbranch",
    "isOpen",
)
NO_SUSCEPTANCE_PU = 1e8
"""The reactance of a branch whose susceptance is zero."""

OFFER_PARAMETERS = (
    "isIG",
    "isPriceResponse",
    "potentialMW",
    "dispatchable",
    "maxFactorFIR",
    "maxFactorSIR",
    "isCommissioning",
    "isPartStation",
)
"""Kept for every offer. One that follows the weather also keeps its uncapped rampUpRate."""


def stated(
    market: Market, kind: str, name: str | None, *wanted: str, by: Sequence[str] = ()
) -> pl.DataFrame:
    """The `wanted` parameters of one kind as columns, with their owners in the column `name`."""
    keys = [*CASE_KEY, *([pl.col("name").alias(name)] if name else []), *by]
    sums = (pl.col("value").filter(parameter=own).sum().alias(own) for own in wanted)
    return market["vspd_parameters"].filter(kind=kind).group_by(keys, maintain_order=True).agg(sums)


def with_stated(
    rows: pl.DataFrame, market: Market, kind: str, name: str | None, *wanted: str
) -> pl.DataFrame:
    """The rows with those parameters beside them."""
    on = [*CASE_KEY, *([name] if name else [])]
    rows = rows.join(stated(market, kind, name, *wanted), on=on, how="left", maintain_order="left")
    return rows.with_columns(pl.col(wanted).fill_null(0.0))
