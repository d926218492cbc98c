"""`equilibrium`: a market in, the equilibrium tables out."""

import logging
from collections.abc import Callable, Iterable, Sequence

import polars as pl

from ..market import Market
from ..source_days import source_days
from ..tables.equilibrium import EQUILIBRIUM_STARTS, TABLES
from .players import Options, choose_players, scenarios
from .scenario import Frames, Scenario, play_start, scenario_tables

_Start = tuple[Scenario, int]
Mapper = Callable[[Callable[[_Start], Frames], Sequence[_Start]], Iterable[Frames]]

_log = logging.getLogger(__name__)


def equilibrium(market: Market, options: Options | None = None, spread: Mapper = map) -> Frames:
    """Play each scenario of each source's each date. `spread` is a `map`, perhaps in parallel."""
    options, tasks = options or Options(), []
    for source, day in source_days(market):
        players = choose_players(day, options)
        key = {"source": source, "trading_date": day["cases"]["trading_date"][0]}
        if len(day["risks"]) and options.call_probability == Options.call_probability:
            _log.warning(
                "%s: reserve that covers a risk is seldom called, and profits assume that it is "
                "half the time; set [equilibrium] call_probability, such as to 0.001",
                source,
            )
        for name, r2, changed in scenarios(day, options):
            tasks.append(Scenario(key | {"scenario": name, "r2": r2}, changed, players, options))
    starts = range(1, options.starts + 1)
    played = iter(spread(play_start, [(task, start) for task in tasks for start in starts]))
    results = [scenario_tables(task, [next(played) for _ in starts]) for task in tasks]
    for task, result in zip(tasks, results, strict=True):
        if not result[EQUILIBRIUM_STARTS.name]["equilibrium"].count():
            _log.warning(
                "%(source)s, %(trading_date)s, scenario %(scenario)s: no start reached an "
                "equilibrium; see equilibrium_starts",
                task.key,
            )
    return {t.name: pl.concat([t.empty(), *(own[t.name] for own in results)]) for t in TABLES}
