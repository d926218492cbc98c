"""`clear`: a market in, the result tables out."""

from collections import defaultdict
from collections.abc import Sequence

import polars as pl

from ..market import Market
from ..offer_formats import LOCAL_RAMP_MW
from ..perturbations import BASE, Perturbation
from ..tables.results import RESULT_TABLES
from .draws import Batch, Draw, Frames, check_network, walk
from .engine import Engine
from .result_frames import result_frames

__all__ = ["check_network", "clear"]


def clear(
    market: Market,
    perturbations: Sequence[Perturbation] = (BASE,),
    offer_format: str = "step",
    *,
    network: str = "dc",
    ramp_mw: float = LOCAL_RAMP_MW,
) -> dict[str, pl.DataFrame]:
    """Clear every case for every draw. One that fails has a row in `clearing_runs` and no other."""
    parts: dict[str, list[pl.DataFrame]] = defaultdict(list)
    for batch in walk(market, perturbations, offer_format, network, ramp_mw):
        solved = [draw for draw in batch.draws if draw.error is None]
        failed = [draw for draw in batch.draws if draw.error is not None]
        for draws, tabulate in ((solved, _results), (failed, _failures)):
            for name, frame in tabulate(batch, draws).items() if draws else ():
                if name == "clearing_runs":
                    frame = _with_status(frame, draws, network)
                parts[name].append(batch.keyed(RESULT_TABLES[name], frame, draws))
    return {name: pl.concat([table.empty(), *parts[name]]) for name, table in RESULT_TABLES.items()}


def _results(batch: Batch, draws: Sequence[Draw]) -> Frames:
    results = [draw.result for draw in draws]
    if isinstance(batch.engine, Engine):
        return result_frames(batch.engine, results)
    return {
        name: pl.concat(own[name].with_columns(run=run) for run, own in enumerate(results))
        for name in results[0]
    }


def _failures(batch: Batch, draws: Sequence[Draw]) -> Frames:
    runs = pl.DataFrame({"run": range(len(draws))})
    return {"clearing_runs": runs.join(batch.problem["cases"][["trading_period"]], how="cross")}


def _with_status(runs: pl.DataFrame, draws: Sequence[Draw], network: str) -> pl.DataFrame:
    """The periods of a coupled day share its time equally."""
    own = [draws[run] for run in runs["run"]]
    return runs.with_columns(
        status=pl.Series([draw.error.status if draw.error else "optimal" for draw in own]),
        message=pl.Series([draw.error and draw.error.message for draw in own], dtype=pl.String),
        network=pl.lit(network),
        solve_seconds=pl.Series([draw.seconds for draw in own]) * len(draws) / len(runs),
    )
