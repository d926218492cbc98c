"""Factors as rows, few enough to store.

Losses make every marginal resource of a coupled day move with every load, so a day on 10,000 buses
has billions of factors. Each price names its largest, and the rest are summed in four *pools*: its
own period or the others, and moving up or down. A pool's price is the mean of its members' prices,
weighted by factor, so the sums of factor and of factor × price are both what they were.
"""

from collections.abc import Iterable

import numpy as np
import polars as pl

from ..frames import array, with_arrays

MOST_FACTORS = 5_000_000
_FEWEST_NAMED = 12
_LEAST_FACTOR = 1e-9
# Resources rank by factor × price. This, added to each price, ranks free ones by their factor.
_PRICE_FLOOR = 0.01


def most_named(questions: int) -> int:
    """How many resources each of this many prices and shadow prices may name."""
    return max(MOST_FACTORS // max(questions, 1), _FEWEST_NAMED)


def factor_rows(
    resources: pl.DataFrame,
    blocks: Iterable[tuple[np.ndarray, np.ndarray]],
    periods: np.ndarray,
    most: int,
) -> pl.DataFrame:
    """The `resources` with their `question` and `factor`, in order of question.

    Each block is some questions of one period, and their factors as [question, resource].
    """
    weight = np.abs(array(resources, "resource_price")) + _PRICE_FLOOR
    questions, numbers, factors = [np.empty(0, int)], [np.empty(0, int)], [np.empty(0)]
    pools: list[pl.DataFrame] = []
    for asked, block in blocks:
        size = np.abs(block)
        moving = np.flatnonzero(size.max(axis=0) > _LEAST_FACTOR)
        columns = np.broadcast_to(moving, (len(asked), len(moving)))
        if len(moving) > most:
            largest = np.argpartition(size[:, moving] * -weight[moving], most - 1)[:, :most]
            columns = moving[np.sort(largest)]
        named = np.take_along_axis(block, columns, axis=1)
        row, column = np.nonzero(np.abs(named) > _LEAST_FACTOR)
        questions.append(asked[row])
        numbers.append(columns[row, column])
        factors.append(named[row, column])
        if len(moving) > most:
            np.put_along_axis(block, columns, 0.0, axis=1)
            block[size <= _LEAST_FACTOR] = 0.0
            pools += _pools(resources[moving], asked, block[:, moving], int(periods[asked[0]]))
    rows = with_arrays(
        resources[np.concatenate(numbers)],
        question=np.concatenate(questions),
        factor=np.concatenate(factors),
    )
    return pl.concat([rows, *pools], how="diagonal_relaxed").sort("question", maintain_order=True)


def _pools(
    resources: pl.DataFrame, asked: np.ndarray, block: np.ndarray, period: int
) -> Iterable[pl.DataFrame]:
    """A pool stands under the period of the member that moves most."""
    when, price = array(resources, "resource_period"), array(resources, "resource_price")
    for name, members in (
        ("others in this period", when == period),
        ("others in other periods", when != period),
    ):
        if not members.any():
            continue
        own = block[:, members]
        for part, sign in (("up", 1.0), ("down", -1.0)):
            moves = np.maximum(sign * own, 0.0)
            total = moves.sum(axis=1)
            found = total > 0
            yield pl.DataFrame(
                {
                    "resource": name,
                    "resource_kind": "pooled",
                    "resource_part": part,
                    "resource_period": when[members][moves.argmax(axis=1)[found]],
                    "resource_price": (moves @ price[members])[found] / total[found],
                    "question": asked[found],
                    "factor": sign * total[found],
                }
            )
