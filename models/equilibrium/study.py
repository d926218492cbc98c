"""`equilibrium`: a market in, the equilibrium tables out."""

import logging
from collections.abc import Callable, Iterable, Sequence

import polars as pl

from ..market import Market
from ..source_days import source_days
from ..tables.equilibrium import EQUILIBRIUM_STARTS, TABLES
from .players import Options, choose_players, scenarios
from .scenario import Scenario, solve_scenario

Frames = dict[str, pl.DataFrame]
Mapper = Callable[[Callable[[Scenario], Frames], Sequence[Scenario]], Iterable[Frames]]

_log = logging.getLogger(__name__)


def equilibrium(market: Market, options: Options | None = None, spread: Mapper = map) -> Frames:
    """Play each scenario of each source's each date. `spread` is a `map`, perhaps in parallel."""
    options, tasks = options or Options(), []
    for source, day in source_days(market):
        players = choose_players(day, options)
        key = {"source": source, "trading_date": day["cases"]["trading_date"][0]}
        for name, r2, changed in scenarios(day, options):
            tasks.append(Scenario(key | {"scenario": name, "r2": r2}, changed, players, options))
    results = list(spread(solve_scenario, tasks))
    for task, result in zip(tasks, results, strict=True):
        if not result[EQUILIBRIUM_STARTS.name]["equilibrium"].count():
            _log.warning(
                "%(source)s, %(trading_date)s, scenario %(scenario)s: no start reached an "
                "equilibrium; see equilibrium_starts",
                task.key,
            )
    return {t.name: pl.concat([t.empty(), *(own[t.name] for own in results)]) for t in TABLES}
