"""`Program`: a clearing problem as arrays, with a label on every row and column.

    minimise    Σ price·x + ½·slope·x²
    subject to  row_lower ≤ terms·v + (violation columns)·x ≤ row_upper
                v = given + composition·x,   lower ≤ x ≤ upper
                one option of every choice

A variable v is a market quantity, such as an offer's output or a branch's flow. A column x is one
piece of it: a tranche, a loss segment, a scarcity block. Only the vectors differ between two draws
of a case, so a changed copy (`dataclasses.replace`) solves on the same hot solver.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from scipy.sparse import csr_array


def shape(matrix: Any) -> tuple[int, int]:
    """SciPy's own `shape` is typed as if it could be None."""
    return matrix.shape


@dataclass(frozen=True)
class Family:
    """Consecutive rows, columns or variables of one kind. A name is text or a tuple of parts."""

    kind: str
    trading_period: int
    names: Sequence[Hashable]
    at: np.ndarray


@dataclass
class Labels:
    """What each row, column or variable stands for."""

    families: list[Family] = field(default_factory=list)
    size: int = 0

    def add(self, kind: str, trading_period: int, names: Sequence[Hashable]) -> np.ndarray:
        at = np.arange(self.size, self.size + len(names))
        self.families.append(Family(kind, trading_period, names, at))
        self.size += len(names)
        return at

    def where(self, *kinds: str, trading_period: int | None = None) -> np.ndarray:
        """The positions of these kinds, in one period or in all."""
        found = [
            family.at
            for family in self.families
            if family.kind in kinds and trading_period in (None, family.trading_period)
        ]
        return np.concatenate(found) if found else np.zeros(0, dtype=int)

    def named(self, kind: str, trading_period: int) -> list[tuple[int, Any]]:
        """The positions of one kind in one period, each with its name."""
        return [
            pair
            for family in self.families
            if (family.kind, family.trading_period) == (kind, trading_period)
            for pair in zip(family.at.tolist(), family.names, strict=True)
        ]

    @cached_property
    def frame(self) -> pl.DataFrame:
        """One row for each position: `kind`, `trading_period` and `name`, its parts joined."""
        rows = [
            (family.kind, family.trading_period, _text(name))
            for family in self.families
            for name in family.names
        ]
        schema = {"kind": pl.String, "trading_period": pl.Int32, "name": pl.String}
        return pl.DataFrame(rows, schema=schema, orient="row")


def _text(name: Hashable) -> str:
    return " ".join(map(str, name)) if isinstance(name, tuple) else str(name)


@dataclass(frozen=True)
class Choice:
    """Ordered options, of which one must hold. An option pins some columns to values.

    `measure` weighs columns into one number, and `edges` are its values between one option and the
    next: they say which option a mixed solution is nearest. A `decisive` choice is held while
    prices are taken. The others only forbid what is not physical, and are left free where they can.
    The rows in `cuts` are lifted once it is held to one option.
    """

    options: Sequence[dict[int, float]]
    measure: dict[int, float]
    edges: Sequence[float]
    decisive: bool = False
    tolerance: float = 1e-4
    cuts: Sequence[int] = ()


@dataclass(frozen=True, eq=False)
class Program:
    """See the module. `matrix` is terms·composition plus the violation columns.

    Rows and columns that are `held` seldom matter, so the solver leaves them out until they do.
    `cuts` are rows that every valid set of choices obeys; they only shorten the search. `nudge`
    moves the rows' bounds towards the side from which a price that is not unique is taken.
    A loss segment is first used when its row of `heading` · v passes its `onset`.
    """

    variables: Labels
    columns: Labels
    rows: Labels
    terms: csr_array
    composition: csr_array
    matrix: csr_array
    given: np.ndarray
    price: np.ndarray
    slope: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    nudge: np.ndarray
    choices: Sequence[Choice]
    cuts: np.ndarray
    violations: np.ndarray
    held_rows: np.ndarray
    held_columns: np.ndarray
    start_columns: np.ndarray
    start_rows: np.ndarray
    heading: csr_array
    onset: np.ndarray

    def cost(self, x: np.ndarray) -> np.ndarray:
        """The cost of each column."""
        return (self.price + self.slope * x / 2) * x

    def values(self, x: np.ndarray) -> np.ndarray:
        """The value of each variable."""
        return self.given + self.composition @ x

    def due(self, x: np.ndarray) -> np.ndarray:
        """How far its line's flow has come into each loss segment; infinite for other columns."""
        return self.heading @ self.values(x) - self.onset

    def far_segments(self, x: np.ndarray) -> np.ndarray:
        """Whether each column is a loss segment that a slightly different flow would not reach."""
        flow = self.heading @ self.values(x)
        return self.onset > flow + 0.15 * np.abs(flow) + 10


@dataclass(frozen=True, eq=False)
class Vectors:
    """The numbers of one continuous problem on a program's matrix, with `given` moved across."""

    price: np.ndarray
    slope: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray

    def lifted(self, rows: np.ndarray | Sequence[int]) -> "Vectors":
        """With no bounds on these rows."""
        lower, upper = self.row_lower.copy(), self.row_upper.copy()
        lower[rows], upper[rows] = -np.inf, np.inf
        return replace(self, row_lower=lower, row_upper=upper)


@dataclass(frozen=True, eq=False)
class Solution:
    """An optimum of `vectors`. `duals` is the rise in cost for a unit rise in each row's bounds.

    Other choices than those pinned in `vectors` may cost up to `gap` less. It is infinite if no
    physical dispatch was found, so that flows circulate in this one.
    """

    vectors: Vectors
    x: np.ndarray
    duals: np.ndarray
    gap: float = 0.0

    @cached_property
    def objective(self) -> float:
        return float(np.sum((self.vectors.price + self.vectors.slope * self.x / 2) * self.x))
