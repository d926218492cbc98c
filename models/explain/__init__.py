"""`explain`: a market in; the components, factors and range of each of its prices out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import polars as pl

from ..clearing import check_network, tabulate
from ..clearing.draws import walk
from ..clearing.networks import DcEngine, Factors, Frames, ac_engine
from ..errors import InputError
from ..market import Market
from ..offer_formats import LOCAL_RAMP_MW
from ..perturbations import BASE, Perturbation
from ..tables.explain import EXPLAIN_TABLES, REFERENCES
from ..tables.results import CLEARING_RUNS, stack_runs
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
    pieces: pl.DataFrame | None = None,
) -> dict[str, pl.DataFrame]:
    """Clear as `clear` does, and explain each price. `clearing_runs` lists the draws that failed.

    The energy component is each island's price at its reference "node", or "load-weighted".
    """
    if reference not in REFERENCES:
        raise InputError(f"no reference {reference!r}; use {' or '.join(REFERENCES)}")
    check_network(market, network)
    build = partial(_EXPLAINERS[network], reference=reference)
    batches = walk(market, perturbations, offer_format, ramp_mw, pieces, build)
    return tabulate(batches, {**EXPLAIN_TABLES, CLEARING_RUNS.name: CLEARING_RUNS}, network)


@dataclass(frozen=True)
class _Explainer:
    """An engine whose result is each clearing's explanation, made while its solver is hot."""

    size: int
    explain: Callable[[Factors], Frames]

    def clear_scaled(self, factors: Factors) -> Frames:
        return self.explain(factors)

    def tables(self, results: Sequence[Frames]) -> Frames:
        return stack_runs(results)


def _dc(problem: Market, pieces: pl.DataFrame, reference: str) -> _Explainer:
    engine = DcEngine(problem, pieces)
    return _Explainer(
        engine.size,
        lambda factors: explain_outcome(engine, engine.clear_scaled(factors), reference),
    )


def _ac(problem: Market, pieces: pl.DataFrame, reference: str) -> _Explainer:
    engine = ac_engine(problem, pieces)

    def explained(factors: Factors) -> Frames:
        engine.clear_scaled(factors)
        return engine.explain(reference)

    return _Explainer(engine.size, explained)


_EXPLAINERS = {"dc": _dc, "ac": _ac}
