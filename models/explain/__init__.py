"""`explain`: a market in; the components, factors and range of each of its prices out."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import polars as pl

from ..clearing import check_network, tabulate
from ..clearing.draws import Batch, Draw, walk
from ..clearing.engine import Outcome
from ..clearing.networks import ENGINES, Frames
from ..errors import ClearingError, InputError
from ..market import Market
from ..offer_formats import LOCAL_RAMP_MW
from ..perturbations import BASE, Perturbation
from ..tables.explain import EXPLAIN_TABLES, REFERENCES
from ..tables.results import CLEARING_RUNS, RESULT_TABLES, stack_runs
from .frames import explain_outcome

__all__ = ["clear_and_explain", "explain"]

_TABLES = {**EXPLAIN_TABLES, CLEARING_RUNS.name: CLEARING_RUNS}


def explain(
    market: Market,
    perturbations: Sequence[Perturbation] = (BASE,),
    offer_format: str = "step",
    *,
    network: str = "dc",
    ramp_mw: float = LOCAL_RAMP_MW,
    reference: str = "node",
    pieces: pl.DataFrame | None = None,
) -> dict[str, pl.DataFrame]:
    """Clear as `clear` does, and explain each price. `clearing_runs` lists the draws that failed.

    The energy component is each island's price at its reference "node", or "load-weighted".
    """
    if reference not in REFERENCES:
        raise InputError(f"no reference {reference!r}; use {' or '.join(REFERENCES)}")
    check_network(market, network)
    hot = partial(_explain_draw, reference=reference)
    batches = walk(market, perturbations, offer_format, ramp_mw, pieces, ENGINES[network], hot)
    return tabulate(map(_explanations, batches), _TABLES, network)


def clear_and_explain(
    market: Market,
    perturbations: Sequence[Perturbation],
    offer_format: str,
    explained: Collection[str],
    *,
    network: str,
    ramp_mw: float,
    reference: str,
    pieces: pl.DataFrame | None,
) -> dict[str, pl.DataFrame]:
    """The tables of `clear`, and from the same solves those of `explain` for some perturbations.

    If any explanation fails, for whatever cause, there are only the tables of `clear`.
    """
    check_network(market, network)
    kept: list[Batch[Frames]] = []

    def hot(engine: Any, draw: Draw) -> None:
        if draw.perturbation in explained:
            with suppress(Exception):
                _explain_draw(engine, draw, reference)

    def keeping(batches: Iterable[Batch]) -> Iterator[Batch]:
        for batch in batches:
            if batch.draws[0].perturbation in explained:
                kept.append(_explanations(batch))
            yield batch

    batches = walk(market, perturbations, offer_format, ramp_mw, pieces, ENGINES[network], hot)
    frames = tabulate(keeping(batches), RESULT_TABLES, network)
    if all(draw.result is not None for batch in kept for draw in batch.draws):
        with suppress(Exception):
            frames |= tabulate(kept, EXPLAIN_TABLES, network)
    return frames


def _explain_draw(engine: Any, draw: Draw, reference: str) -> None:
    try:
        if isinstance(draw.result, Outcome):
            draw.explanation = explain_outcome(engine, draw.result, reference)
        else:
            draw.explanation = engine.explain(reference)
    except ClearingError as error:
        draw.explanation = error


def _explanations(batch: Batch) -> Batch[Frames]:
    """The batch with each draw's explanation for its result."""
    draws = [
        replace(draw, result=None, error=draw.explanation)
        if isinstance(draw.explanation, ClearingError)
        else replace(draw, result=draw.explanation)
        for draw in batch.draws
    ]
    return Batch(batch.problem, batch.offer_format, _Stacker(), draws)


class _Stacker:
    def tables(self, results: Sequence[Frames]) -> Frames:
        if len(results) > 1:
            return stack_runs(results)
        run = pl.Series("run", [0])
        return {
            name: frame.hstack([run.new_from_index(0, len(frame))])
            for name, frame in results[0].items()
        }
