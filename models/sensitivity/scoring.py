"""Load levels, steps and scores, after Lin et al., section 4."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

STEPS = 6
SCORE_EDGES = (0, 0.5, 1, 3, 5, 7, 9, 11, 13, 15)
PEAK_SHARE, VALLEY_SHARE = 5 / 24, 4 / 24
LOCAL_STEPS = (0.99, 1.01)
"""The multipliers of the elasticity, the same for every factor and day."""
ALIKE = 1.1
"""Load levels hardly differ if the highest has less than this many times the lowest's demand."""


def score(sensitivity: float) -> int:
    """The paper's Table 2, each interval closed on the right.

    The sensitivity is read to four decimals, so that round-off never carries it over an edge.
    """
    return bisect_left(SCORE_EDGES, round(abs(sensitivity), 4))


def multipliers(low: float, high: float) -> list[float]:
    """Six equal steps in a range, from the lowest.

    In a range that holds 1 they lead away from 1, and are as long as the range allows.
    """
    if low > 1 or high < 1:
        return np.linspace(low, high, STEPS).round(9).tolist()

    def length(down: int) -> float:
        sides = (1 - low, down), (high - 1, STEPS - down)
        return round(min(room / count for room, count in sides if count), 12)

    down = max(range(STEPS + 1), key=length)
    return [round(1 + n * length(down), 9) for n in range(-down, STEPS - down + 1) if n]


def load_levels(demand_mw: Sequence[float]) -> list[str]:
    """The top 5/24 of the periods are peak and the bottom 4/24 valley. A lone period is mid."""
    count = len(demand_mw)
    if count == 1:
        return ["mid"]
    peak, valley = (max(int(count * share + 0.5), 1) for share in (PEAK_SHARE, VALLEY_SHARE))
    levels = ["peak"] * peak + ["mid"] * (count - peak - valley) + ["valley"] * valley
    from_highest = np.argsort(np.negative(demand_mw), kind="stable")
    return [levels[place] for place in np.argsort(from_highest)]
