"""`clear`: a market in, the result tables out."""

import math
from collections.abc import Iterable, Mapping, Sequence

import polars as pl

from ..market import Market
from ..offer_formats import LOCAL_RAMP_MW
from ..perturbations import BASE, Perturbation
from ..tables.details import BUS_PRICES
from ..tables.results import RESULT_TABLES
from ..tables.spec import Table
from .details import with_details
from .draws import Batch, Draw, walk
from .networks import ENGINES, check_network

__all__ = ["check_network", "clear", "tabulate"]


def clear(
    market: Market,
    perturbations: Sequence[Perturbation] = (BASE,),
    offer_format: str = "step",
    *,
    network: str = "dc",
    ramp_mw: float = LOCAL_RAMP_MW,
    pieces: pl.DataFrame | None = None,
) -> dict[str, pl.DataFrame]:
    """Clear every case for every draw. One that fails has a row in `clearing_runs` and no other.

    `pieces` are the market's `pwl_offers` in this format; without them the offers are converted.
    """
    check_network(market, network)
    batches = walk(market, perturbations, offer_format, ramp_mw, pieces, ENGINES[network])
    return tabulate(batches, RESULT_TABLES, network)


def tabulate(
    batches: Iterable[Batch], tables: Mapping[str, Table], network: str
) -> dict[str, pl.DataFrame]:
    """The rows that the batches give for each of `tables`."""
    parts: dict[str, list[pl.DataFrame]] = {name: [] for name in tables}
    is_detailed = BUS_PRICES.name in tables
    for batch in batches:
        for name, frame, draws in with_details(batch) if is_detailed else batch.tables():
            if name == "clearing_runs":
                frame = _with_status(frame, draws, network)
            parts[name].append(batch.keyed(tables[name], frame, draws))
    return {name: pl.concat(parts[name] or [table.empty()]) for name, table in tables.items()}


def _with_status(runs: pl.DataFrame, draws: Sequence[Draw], network: str) -> pl.DataFrame:
    """The periods of a coupled day share its time equally."""
    own = [draws[run] for run in runs["run"]]
    gaps = runs.get_column("cost_gap", default=pl.Series([None] * len(runs), dtype=pl.Float64))
    statuses, messages = zip(*map(_status, own, gaps), strict=True)
    return runs.with_columns(
        status=pl.Series(statuses),
        message=pl.Series(messages, dtype=pl.String),
        cost_gap=gaps.replace(math.inf, None),
        network=pl.lit(network),
        solve_seconds=pl.Series([draw.seconds for draw in own]) * len(draws) / len(runs),
    )


def _status(draw: Draw, gap: float | None) -> tuple[str, str | None]:
    if draw.error:
        return draw.error.status, draw.error.message
    if not gap:
        return "optimal", None
    if gap == math.inf:
        return "near_optimal", (
            "no dispatch without circulating flows was found, so the prices are those of the "
            "first solve, in which flows circulate"
        )
    return "near_optimal", "the search ran out before it proved that no dispatch costs less"
