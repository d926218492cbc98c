"""The work on one problem: searching ranges and clearing steps. It runs in a worker."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

from ..errors import ClearingError
from ..market import Market
from .factors import FACTORS
from .ranges import Side, Trial, last_clearing, range_of, search
from .scoring import LOCAL_STEPS


@dataclass(frozen=True)
class Task:
    """Search the factors in `searches`, and clear the `steps` and local steps of others.

    Where a step of a factor not in `by_hand` fails, find how far this problem does clear.
    A problem that is `alone` in its day also clears the steps of the ranges that it finds.
    """

    problem: Market
    network: str
    searches: tuple[str, ...] = ()
    steps: Mapping[str, list[float]] = field(default_factory=dict)
    by_hand: tuple[str, ...] = ()
    alone: bool = False


@dataclass
class Findings:
    """What is known of one problem. If its base case does not clear, `failure` says why.

    `penalised` says, by period, what load is left out because its base price rests on a penalty.
    """

    base: Trial | None = None
    failure: ClearingError | None = None
    penalised: dict[int, str] = field(default_factory=dict)
    trials: dict[tuple[str, float], Trial] = field(default_factory=dict)
    sides: dict[str, dict[int, Side]] = field(default_factory=dict)


def explore(task: Task) -> Findings:
    from .clearings import AcClearings, DcClearings

    try:
        clearings = (DcClearings if task.network == "dc" else AcClearings)(task.problem)
    except ClearingError as error:
        return Findings(failure=error)
    base = clearings.base
    found = Findings(base, penalised=clearings.penalised)

    def attempt(factor: str, k: float) -> Trial:
        if k != 1 and (factor, k) not in found.trials:
            try:
                found.trials[factor, k] = clearings.clear(factor, k)
            except ClearingError:
                found.trials[factor, k] = replace(base, fault="no_solution")
        return found.trials.get((factor, k), base)

    for factor in task.searches:
        tighter = FACTORS[factor].tighter
        sides = found.sides[factor] = dict(search(partial(attempt, factor), tighter))
        for k in (*LOCAL_STEPS, *range_of(sides, tighter).steps) if task.alone else ():
            attempt(factor, k)
    for factor, own in task.steps.items():
        for k in LOCAL_STEPS:
            attempt(factor, k)
        for way in (-1, 1):
            for k in sorted((k for k in own if way * (k - 1) > 0), key=lambda k: abs(k - 1)):
                if attempt(factor, k).fault and factor not in task.by_hand:
                    side = last_clearing(partial(attempt, factor), k)
                    found.sides.setdefault(factor, {})[way] = side
                    break
    return found
