"""Walking through the draws of some perturbations, with one hot engine for each problem."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Generic

import numpy as np
import polars as pl

from ..errors import ClearingError
from ..market import Market
from ..offer_formats import offer_pieces
from ..perturbations import BASE, Perturbation
from ..tables.spec import CASE_KEY, Table
from .networks import Factors, Frames, NetworkEngine, Result, Tabulator

# Draws are handed on in batches, so that memory does not grow with their number.
_MOST_COLUMNS_HELD = 1_000_000


@dataclass
class Draw(Generic[Result]):
    """One clearing tried. It has a `result` or an `error`, and may have an `explanation`."""

    perturbation: str
    number: int
    seconds: float = 0.0
    result: Result | None = None
    error: ClearingError | None = None
    explanation: Frames | ClearingError | None = None


@dataclass
class Batch(Generic[Result]):
    """Some draws of one perturbation on one engine, which is None if it could not be built."""

    problem: Market
    offer_format: str
    engine: Tabulator[Result] | None = None
    draws: list[Draw[Result]] = field(default_factory=list)

    def tables(self) -> Iterator[tuple[str, pl.DataFrame, list[Draw[Result]]]]:
        """Each table's name and rows, with the draws that `run` counts. Failures come last."""
        solved = [draw for draw in self.draws if draw.error is None]
        results = [draw.result for draw in solved if draw.result is not None]
        frames: Frames = self.engine.tables(results) if self.engine and results else {}
        for name, frame in frames.items():
            yield name, frame, solved
        if failed := [draw for draw in self.draws if draw.error is not None]:
            runs = pl.DataFrame({"run": range(len(failed))})
            periods = self.problem["cases"][["trading_period"]]
            yield "clearing_runs", runs.join(periods, how="cross"), failed

    def keyed(self, table: Table, frame: pl.DataFrame, draws: Sequence[Draw]) -> pl.DataFrame:
        """`frame` with the whole run key, given `trading_period` and `run`, a place in `draws`."""
        if frame.is_empty():
            return table.empty()
        cases, run = self.problem["cases"], frame["run"].to_numpy()
        periods = cases["trading_period"].to_numpy()
        order = np.argsort(periods)
        case = order[np.searchsorted(periods[order], frame["trading_period"].to_numpy())]
        key = [
            *(_spread(cases[name], case) for name in (*CASE_KEY, "interval_start")),
            _spread(pl.Series("offer_format", [self.offer_format]), run),
            _spread(pl.Series("perturbation", [draws[0].perturbation]), run),
            _spread(pl.Series("draw", [draw.number for draw in draws], pl.Int32), run),
        ]
        taken = {"run", *(series.name for series in key)}
        rest = [series for series in frame.get_columns() if series.name not in taken]
        return table.conform(pl.DataFrame(key + rest))


def _spread(values: pl.Series, at: np.ndarray) -> pl.Series:
    """The values at these places, or the only one. An expression would take ten times as long."""
    return values.new_from_index(0, len(at)) if len(values) == 1 else values[at]


WhileHot = Callable[[Any, Draw], None]
"""Is shown an engine and the draw that it has just cleared."""


def walk(
    market: Market,
    perturbations: Sequence[Perturbation],
    offer_format: str,
    ramp_mw: float,
    pieces: pl.DataFrame | None,
    build: Callable[[Market, pl.DataFrame], NetworkEngine[Result]],
    while_hot: WhileHot | None = None,
) -> Iterator[Batch[Result]]:
    """Clear every draw, on the engine that `build` makes of each problem and its pieces.

    `pieces` are the market's `pwl_offers` in this format, if they are at hand. Perturbations that
    change only demand share them, and an engine. Any other converts the offers that it leaves.
    """
    for problem in [market] if len(market["cases"]) == 1 else market.problems():
        groups = [[p for p in perturbations if p.change is None]]
        groups += [[p] for p in perturbations if p.change is not None]
        for group in filter(None, groups):
            changed = group[0].change(problem) if group[0].change else problem
            if pieces is None or group[0].change:
                own = offer_pieces(changed, offer_format, ramp_mw)
            else:
                own = pieces.join(problem["cases"], on=CASE_KEY, how="semi", maintain_order="left")
            yield from _clear_group(Batch(changed, offer_format), own, group, build, while_hot)


def _clear_group(
    batch: Batch[Result],
    pieces: pl.DataFrame,
    perturbations: Sequence[Perturbation],
    build: Callable[[Market, pl.DataFrame], NetworkEngine[Result]],
    while_hot: WhileHot | None,
) -> Iterator[Batch[Result]]:
    """Where optima tie, the answer depends on where the solver starts. So draws of demand always
    start from the case as it was, on a new engine, whatever else is asked for with them.
    """
    plans = [(each, _factors(batch.problem, each)) for each in perturbations]
    follows_base, engine, unbuilt = False, None, None
    for perturbation, factors in sorted(plans, key=lambda plan: 0 not in plan[1]):
        started, draws = time.perf_counter(), []
        if not follows_base:
            try:
                batch.engine = engine = build(batch.problem, pieces)
            except ClearingError as error:
                unbuilt = error
            if engine and perturbation.change is None and 0 not in factors:
                with suppress(ClearingError):
                    engine.clear_scaled(_factors(batch.problem, BASE)[0])
        follows_base, size = 0 in factors, engine.size if engine else 1
        for count, number in enumerate(_short_route(factors), 1):
            draw = Draw[Result](perturbation.name, number, error=unbuilt)
            if engine:
                try:
                    draw.result = engine.clear_scaled(factors[number])
                except ClearingError as error:
                    draw.error = error
            draw.seconds = time.perf_counter() - started
            if while_hot and not draw.error:
                while_hot(engine, draw)
            draws.append(draw)
            if count == len(factors) or len(draws) * size > _MOST_COLUMNS_HELD:
                yield replace(batch, draws=sorted(draws, key=lambda draw: draw.number))
                draws = []
            started = time.perf_counter()


def _short_route(factors: dict[int, Factors]) -> Iterator[int]:
    """The draws, each the nearest in demand to the one before, which takes the fewest pivots."""
    numbers = list(factors)
    points = np.array([[f for p in sorted(d) for f in d[p].values()] for d in factors.values()])
    here = np.ones(points.shape[1])
    while numbers:
        nearest = int(np.abs(points - here).sum(axis=1).argmin())
        here, points = points[nearest], np.delete(points, nearest, axis=0)
        yield numbers.pop(nearest)


def _factors(problem: Market, perturbation: Perturbation) -> dict[int, Factors]:
    """The demand factor by draw, trading period and island."""
    found: dict[int, dict[int, dict[str, float]]] = {}
    periods = problem["buses"].group_by("trading_date", "trading_period")
    for day, period, islands in periods.agg(pl.col("island").unique().sort()).rows():
        for draw, factors in perturbation.factors(day, period, len(islands)).items():
            found.setdefault(draw, {})[period] = dict(zip(islands, factors.tolist(), strict=True))
    return {**found}
