"""`sensitivity`: a market in, the sensitivity tables out.

A factor has one range for a whole day. It is searched in three periods, of the highest, the median
and the lowest load. Every period then clears its six steps. One that cannot narrows the range, and
the new steps are cleared in turn.
"""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import polars as pl

from ..errors import ClearingError
from ..market import Market
from ..names import suggest
from ..source_days import source_days
from .day import Day
from .frames import sensitivity_frames
from .inputs import Options, add_renewables, split_carbon
from .trials import Findings, Task, explore

Mapper = Callable[[Callable[[Task], Findings], Sequence[Task]], Iterable[Findings]]

_LARGE_BUSES = 3000
_log = logging.getLogger(__name__)


def sensitivity(
    market: Market, options: Options | None = None, network: str = "dc", spread: Mapper = map
) -> dict[str, pl.DataFrame]:
    """Score each source's each date. `spread` is a `map`, which may run its tasks in parallel."""
    options = options or Options()
    known = set(market["offers"]["offer"].unique())
    for name in sorted(set(options.emission_rates) - known):
        _log.warning(
            "sensitivity.emission_rates: no offer is named %r%s", name, suggest(name, known)
        )
    days = [
        Day(source, share, add_renewables(split_carbon(own, options), share, options), options)
        for source, own in source_days(market)
        for share in dict.fromkeys(options.renewable_shares)
    ]
    while work := [
        (day, number, part)
        for day in days
        for number, task in day.next_tasks(network)
        for part in _in_parts(task)
    ]:
        results = spread(explore, [task for _, _, task in work])
        for (day, number, _), findings in zip(work, results, strict=True):
            day.record(number, findings)
    failures = [found.failure for day in days for found in day.findings]
    if failures and all(failures) and isinstance(failures[0], ClearingError):
        raise failures[0]
    return sensitivity_frames(days)


def _in_parts(task: Task) -> Iterator[Task]:
    """A task for each factor, where re-solves cost far more than stating the problem again."""
    is_slow = task.network == "ac" or len(task.problem["buses"]) > _LARGE_BUSES
    if not is_slow or not (task.searches or task.steps):
        yield task
        return
    yield from (replace(task, searches=(factor,), steps={}) for factor in task.searches)
    yield from (replace(task, searches=(), steps={f: own}) for f, own in task.steps.items())
