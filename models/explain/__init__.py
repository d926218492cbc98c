"""`explain`: a market in; the components, factors and range of each of its prices out."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from ..clearing.draws import Batch, Frames, walk
from ..clearing.engine import Engine
from ..errors import InputError
from ..market import Market
from ..offer_formats import LOCAL_RAMP_MW
from ..perturbations import BASE, Perturbation
from ..tables.explain import EXPLAIN_TABLES, REFERENCES
from ..tables.results import CLEARING_RUNS
from .frames import explain_outcome

__all__ = ["explain"]


def explain(
    market: Market,
    perturbations: Sequence[Perturbation] = (BASE,),
    offer_format: str = "step",
    *,
    network: str = "dc",
    ramp_mw: float = LOCAL_RAMP_MW,
    reference: str = "node",
) -> dict[str, pl.DataFrame]:
    """Clear as `clear` does, and explain each price. `clearing_runs` lists the draws that failed.

    The energy component is each island's price at its reference "node", or "load-weighted".
    """
    if reference not in REFERENCES:
        raise InputError(f"no reference {reference!r}; use {' or '.join(REFERENCES)}")

    def visit(engine: Any, cleared: Any) -> Frames:
        if isinstance(engine, Engine):
            return explain_outcome(engine, cleared, reference)
        return engine.explain(reference)

    tables = {**EXPLAIN_TABLES, CLEARING_RUNS.name: CLEARING_RUNS}
    parts = {name: [table.empty()] for name, table in tables.items()}
    for batch in walk(market, perturbations, offer_format, network, ramp_mw, visit):
        for draw in batch.draws:
            frames = _failure(batch, draw, network) if draw.error else draw.result
            for name, frame in frames.items():
                parts[name].append(batch.keyed(tables[name], frame.with_columns(run=0), [draw]))
    return {name: pl.concat(frames) for name, frames in parts.items()}


def _failure(batch: Batch, draw: Any, network: str) -> Frames:
    runs = batch.problem["cases"].select(
        "trading_period",
        status=pl.lit(draw.error.status),
        message=pl.lit(draw.error.message),
        network=pl.lit(network),
        solve_seconds=draw.seconds / pl.len(),
    )
    return {CLEARING_RUNS.name: runs}
