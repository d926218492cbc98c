"""Finding the ranges of a problem's prices in a worker. Nothing here imports Dagster."""

import polars as pl

from ...models.market import Market
from ...models.tables.explain import PRICE_RANGES


def ranges_task(task: tuple[Market, str]) -> pl.DataFrame:
    """The base step rows of `price_ranges`, for a problem and the name of its network model."""
    from ...models.explain import explain  # only a process that solves pays for importing Pyomo

    problem, network = task
    return explain(problem, network=network)[PRICE_RANGES.name]
