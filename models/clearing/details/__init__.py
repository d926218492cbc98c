"""What is recorded of `base` and of what-ifs, beyond the results that every draw has."""

from collections.abc import Iterator, Mapping

import polars as pl

from ...market import Market
from ...perturbations import has_draws
from ...tables.details import WHAT_IF_BRANCHES
from ...tables.spec import RUN_KEY
from ..draws import Batch, Draw
from ..engine import Engine, Outcome
from .ac import ac_details
from .dc import dc_details

_PERIOD = "trading_period"


def with_details(batch: Batch) -> Iterator[tuple[str, pl.DataFrame, list[Draw]]]:
    """`batch.tables()`, and the details if the batch is one clearing that has prices."""
    draw, *others = batch.draws
    if others or draw.result is None or has_draws(draw.perturbation):
        yield from batch.tables()
        return
    frames = {name: frame for name, frame, _ in batch.tables()}
    if isinstance(batch.engine, Engine) and isinstance(draw.result, Outcome):
        details = dc_details(batch.engine, draw.result)
    else:
        details = ac_details(batch.problem, frames)
    costs = details.pop("clearing_runs")
    frames["clearing_runs"] = frames["clearing_runs"].join(costs, on=_PERIOD, maintain_order="left")
    if len(frames["bid_dispatch"]):
        frames["bid_dispatch"] = _bids(batch.problem, frames)
    if draw.perturbation != "base":
        own = (name for name in WHAT_IF_BRANCHES.schema if name not in RUN_KEY)
        details[WHAT_IF_BRANCHES.name] = batch.problem["branches"].select(_PERIOD, *own)
    frames |= {name: frame.with_columns(run=0) for name, frame in details.items() if len(frame)}
    for name, frame in frames.items():
        yield name, frame, batch.draws


def _bids(market: Market, frames: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    key = [_PERIOD, "bid"]
    sizes = market["energy_bids"].group_by(key).agg(bid_mw=pl.col("quantity_mw").sum())
    bids = frames["bid_dispatch"].join(sizes, on=key, how="left", maintain_order="left")
    return bids.with_columns(pl.col("bid_mw").fill_null(0.0))
