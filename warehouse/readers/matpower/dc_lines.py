"""MATPOWER's DC lines, as HVDC links or, where they have a cost, as pairs of offers."""

import numpy as np
import polars as pl

from .costs import UNLIMITED_MW, is_free, mirrored, price_units
from .matlab import CaseFile
from .matrices import limit, reactive_limit, refuse

_col = pl.col


def read_dc_lines(case: CaseFile, dcline: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """The rows that the DC lines add to the market's tables."""
    refuse(case, dcline, _col("pmin") > _col("pmax"), "{name} has PMIN above PMAX")
    costs = case.matrix("dclinecost", 4)
    priced = [row for row, cost in enumerate(costs.values) if not is_free(cost)]
    if priced and len(costs.lines) != len(dcline):
        cause = f"dclinecost has {len(costs.lines)} rows for {len(dcline)} DC lines"
        raise case.error(costs.lines[0], cause)
    has_cost = _col("row").is_in(priced) & _col("in_service")
    rows = dcline.with_row_index("row")
    free, paid = rows.filter(~has_cost), rows.filter(has_cost)
    tables = {"branches": _links(case, free), "offers": pl.concat(_terminals(free))}
    if len(paid):
        own = paid["row"].to_list()
        pairs = _pairs(case, paid, costs.values[own], [costs.lines[row] for row in own])
        tables |= pairs | {"offers": pl.concat([tables["offers"], pairs["offers"]], how="diagonal")}
    return tables


def _pairs(
    case: CaseFile, dcline: pl.DataFrame, costs: np.ndarray, lines: list[int]
) -> dict[str, pl.DataFrame]:
    """A branch has no cost, so each end is an offer: (1 − LOSS1) × from + to = −LOSS0.

    The output at the sending end is −PF, and bears the cost.
    """
    least, most = (_col(name).clip(-UNLIMITED_MW, UNLIMITED_MW) for name in ("pmin", "pmax"))
    kept = 1 - _col("l1")
    ends = {
        "from": (-most, -least, kept, "f"),
        "to": (kept * least - _col("l0"), kept * most - _col("l0"), pl.lit(1.0), "t"),
    }
    units = pl.concat(
        dcline.select(
            "in_service",
            constraint_name="name",
            name=_col("name") + f"-{end}",
            node=f"{end}_bus",
            pmin=low,
            pmax=high,
            factor=factor,
            min_mvar=reactive_limit(f"qmin{letter}"),
            max_mvar=reactive_limit(f"qmax{letter}"),
        )
        for end, (low, high, factor, letter) in ends.items()
    )
    no_cost = [np.array([2.0, 0, 0, 0])] * len(dcline)
    starts, tranches = price_units(case, units, [*map(mirrored, costs), *no_cost], lines * 2)
    floor = pl.when(_col("pmin") > 0).then(_col("pmin"))
    offers = units.select("in_service", "node", "min_mvar", "max_mvar", offer="name", min_mw=floor)
    return {
        "offers": offers.hstack(starts),
        "energy_offers": tranches,
        "node_constraints": dcline.select(
            constraint_name="name", sense=pl.lit("="), limit_mw=-_col("l0")
        ),
        "node_constraint_factors": units.select("constraint_name", "factor", offer="name"),
    }


def _links(case: CaseFile, dcline: pl.DataFrame) -> pl.DataFrame:
    """MATPOWER delivers PF − LOSS0 − LOSS1·PF. Here half of a fixed loss F falls at each end.

    The two agree at both buses when the flow is PF − F/2 and F = 2·LOSS0 / (2 − LOSS1).
    """
    refuse(case, dcline, _col("pmax") < 0, "{name} only runs backwards; swap its two buses")
    fixed = 2 * _col("l0") / (2 - _col("l1"))
    least, most = limit("pmin") - fixed / 2, limit("pmax") - fixed / 2
    reverse = (-least).clip(0)
    return dcline.select(
        "from_bus",
        "to_bus",
        "in_service",
        branch="name",
        kind=pl.lit("hvdc"),
        capacity_mw=most.clip(0),
        reverse_capacity_mw=pl.when(_col("pmin") >= 0).then(0.0).otherwise(reverse.fill_null(1e6)),
        min_flow_mw=pl.when(least > 0).then(least),
        loss_factor="l1",
        fixed_loss_mw=fixed,
    )


def _terminals(dcline: pl.DataFrame) -> list[pl.DataFrame]:
    """The reactive range at each end of a DC line, as an offer with no energy."""
    return [
        dcline.filter((_col(low) != 0) | (_col(high) != 0)).select(
            "in_service",
            offer=_col("name") + f"-{end}",
            node=f"{end}_bus",
            min_mvar=reactive_limit(low),
            max_mvar=reactive_limit(high),
        )
        for end, low, high in (("from", "qminf", "qmaxf"), ("to", "qmint", "qmaxt"))
    ]
