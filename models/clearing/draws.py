"""Walking through the draws of some perturbations, with one hot engine for each problem."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from ..errors import ClearingError, InputError
from ..market import Market
from ..offer_formats import offer_pieces
from ..perturbations import Perturbation
from ..tables.spec import CASE_KEY, Table
from .engine import Engine

NETWORKS = ("dc", "ac")
# Draws are handed on in batches, so that memory does not grow with their number.
_MOST_COLUMNS_HELD = 1_000_000
Frames = Mapping[str, pl.DataFrame]


def check_network(market: Market, network: str) -> None:
    """Raise `InputError` unless `market` can be cleared on this network model."""
    if network not in NETWORKS:
        raise InputError(f"no network model {network!r}; use {' or '.join(NETWORKS)}")
    if network == "ac":
        from ..ac import check_ac

        check_ac(market)


@dataclass
class Draw:
    """One clearing tried. `result` is what the visitor returned, unless there is an `error`."""

    perturbation: str
    number: int
    seconds: float = 0.0
    result: Any = None
    error: ClearingError | None = None


@dataclass
class Batch:
    """Some draws of one engine: an `Engine`, an `AcEngine`, or None if none could be built."""

    problem: Market
    offer_format: str
    engine: Any = None
    draws: list[Draw] = field(default_factory=list)

    def keyed(self, table: Table, frame: pl.DataFrame, draws: Sequence[Draw]) -> pl.DataFrame:
        """`frame` with the whole run key, given `trading_period` and `run`, a place in `draws`."""
        cases = self.problem["cases"].select(*CASE_KEY, "interval_start")
        place = {period: i for i, period in enumerate(cases["trading_period"].to_list())}
        periods = frame["trading_period"].replace_strict(place, return_dtype=pl.UInt32)
        return table.conform(
            frame.drop("run").with_columns(
                *cases[periods],
                offer_format=pl.lit(self.offer_format),
                perturbation=pl.Series([draw.perturbation for draw in draws]).gather(frame["run"]),
                draw=pl.Series([draw.number for draw in draws]).gather(frame["run"]),
            )
            if len(frame)
            else table.empty()
        )


def walk(
    market: Market,
    perturbations: Sequence[Perturbation],
    offer_format: str,
    network: str,
    ramp_mw: float,
    visit: Callable[[Any, Any], Any] = lambda engine, cleared: cleared,
) -> Iterator[Batch]:
    """Clear every draw, and call `visit` with the engine and what it gave, while it is hot.

    A DC engine gives an `Outcome`, an AC engine its frames. Perturbations that change only demand
    share an engine.
    """
    check_network(market, network)
    for problem in market.problems():
        groups = [[p for p in perturbations if p.change is None]]
        groups += [[p] for p in perturbations if p.change is not None]
        for group in filter(None, groups):
            changed = group[0].change(problem) if group[0].change else problem
            pieces = offer_pieces(changed, offer_format, ramp_mw)
            yield from _clear_group(Batch(changed, offer_format), pieces, group, network, visit)


def _clear_group(
    batch: Batch,
    pieces: pl.DataFrame,
    perturbations: Sequence[Perturbation],
    network: str,
    visit: Callable[[Any, Any], Any],
) -> Iterator[Batch]:
    started, unbuilt = time.perf_counter(), None
    try:
        batch.engine = _engine(batch.problem, pieces, network)
    except ClearingError as error:
        unbuilt = error
    size = batch.engine.program.columns.size if isinstance(batch.engine, Engine) else 1
    for perturbation in perturbations:
        factors, draws = _factors(batch.problem, perturbation), []
        for count, number in enumerate(_short_route(factors), 1):
            draw = Draw(perturbation.name, number, error=unbuilt)
            if unbuilt is None:
                try:
                    draw.result = visit(batch.engine, _clear(batch, factors[number]))
                except ClearingError as error:
                    draw.error = error
            draw.seconds = time.perf_counter() - started
            draws.append(draw)
            if count == len(factors) or len(draws) * size > _MOST_COLUMNS_HELD:
                yield replace(batch, draws=sorted(draws, key=lambda draw: draw.number))
                draws = []
            started = time.perf_counter()


def _short_route(factors: dict[int, dict[int, dict[str, float]]]) -> Iterator[int]:
    """The draws, each the nearest in demand to the one before, which takes the fewest pivots."""
    numbers = list(factors)
    points = np.array([[f for p in sorted(d) for f in d[p].values()] for d in factors.values()])
    here = np.ones(points.shape[1])
    while numbers:
        nearest = int(np.abs(points - here).sum(axis=1).argmin())
        here, points = points[nearest], np.delete(points, nearest, axis=0)
        yield numbers.pop(nearest)


def _engine(problem: Market, pieces: pl.DataFrame, network: str) -> Any:
    if network == "dc":
        return Engine(problem, pieces)
    from ..ac import AcEngine

    return AcEngine(problem, pieces)


def _factors(problem: Market, perturbation: Perturbation) -> dict[int, dict[int, dict[str, float]]]:
    """The demand factor by draw, trading period and island."""
    found: dict[int, dict[int, dict[str, float]]] = {}
    periods = problem["buses"].group_by("trading_date", "trading_period")
    for day, period, islands in periods.agg(pl.col("island").unique().sort()).rows():
        for draw, factors in perturbation.factors(day, period, len(islands)).items():
            found.setdefault(draw, {})[period] = dict(zip(islands, factors.tolist(), strict=True))
    return found


def _clear(batch: Batch, factors: dict[int, dict[str, float]]) -> Any:
    """Clear with each node's positive load scaled by its island's factor."""
    engine, market = batch.engine, batch.problem
    if isinstance(engine, Engine):
        loads = []
        for case in engine.cases:
            factor = np.array([factors[case.number][island] for island in case.islands])
            loads.append(case.demand * np.where(case.demand > 0, factor[case.island_numbers], 1))
        return engine.clear(loads)
    islands = market["node_buses"].join(
        market["buses"], on=[*CASE_KEY, "bus"], maintain_order="left"
    )
    island = {
        (p, node): i for p, node, i in reversed(islands["trading_period", "node", "island"].rows())
    }
    scaled = [
        mw * factors[period][island[period, node]] if mw > 0 and (period, node) in island else mw
        for period, node, mw in market["demand"]["trading_period", "node", "load_mw"].rows()
    ]
    return engine.solve(np.array(scaled))
