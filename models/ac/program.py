"""A nonlinear program, stated in arrays.

    minimise    cost·x + ½ slope·x²
    subject to  row_lower ≤ A·x + B·t(x) ≤ row_upper,    lower ≤ x ≤ upper

Each term of t(x) comes from an *element*: a small function of a few variables, such as a branch's
flows, repeated over many members. Derivatives are taken once for each element, not each member.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike
from scipy import sparse

Equations = Callable[[Any, Sequence[Any], Sequence[Any]], Sequence[Any]]
"""(a module with sin, cos and tan; one member's variables; its parameters) -> its terms."""


@dataclass(frozen=True)
class Block:
    """Variables or rows of one kind. `members` has `trading_period` and `name`."""

    kind: str
    members: pl.DataFrame
    index: np.ndarray


@dataclass(frozen=True)
class Element:
    """`columns` and `parameters` have a row for each argument and a column for each member.
    `terms` has a row for each member, with the positions of its terms."""

    equations: Equations
    columns: np.ndarray
    parameters: np.ndarray
    terms: np.ndarray


@dataclass
class Entries:
    """A sparse matrix under construction. Entries at the same place add up."""

    parts: list[list[np.ndarray]] = field(default_factory=list)

    def add(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike = 1.0) -> None:
        self.parts.append([part.ravel() for part in np.broadcast_arrays(rows, columns, values)])

    def matrix(self, height: int, width: int) -> sparse.csc_array:
        if not self.parts:
            return sparse.csc_array((height, width))
        rows, columns, values = (np.concatenate(part) for part in zip(*self.parts, strict=True))
        return sparse.csc_array((values.astype(float), (rows, columns)), shape=(height, width))


class Program:
    """The program under construction. `linear` is A and `nonlinear` is B."""

    def __init__(self) -> None:
        self.lower = self.upper = self.start = self.cost = self.slope = np.empty(0)
        self.row_lower = self.row_upper = np.empty(0)
        self.variable_blocks: list[Block] = []
        self.row_blocks: list[Block] = []
        self.elements: list[Element] = []
        self.linear, self.nonlinear = Entries(), Entries()
        self.term_count = 0

    def variables(
        self,
        kind: str,
        members: pl.DataFrame,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        *,
        start: ArrayLike = 0.0,
        cost: ArrayLike = 0.0,
        slope: ArrayLike = 0.0,
    ) -> np.ndarray:
        """Add a variable for each member, and return their positions."""
        count = len(members)
        index = len(self.lower) + np.arange(count)
        self.lower = _extended(self.lower, lower, count)
        self.upper = _extended(self.upper, upper, count)
        self.start = _extended(self.start, start, count)
        self.cost = _extended(self.cost, cost, count)
        self.slope = _extended(self.slope, slope, count)
        self.variable_blocks.append(Block(kind, members, index))
        return index

    def rows(
        self,
        kind: str,
        members: pl.DataFrame,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
    ) -> np.ndarray:
        """Add an empty row for each member, and return their positions."""
        index = len(self.row_lower) + np.arange(len(members))
        self.row_lower = _extended(self.row_lower, lower, len(members))
        self.row_upper = _extended(self.row_upper, upper, len(members))
        self.row_blocks.append(Block(kind, members, index))
        return index

    def terms(
        self, equations: Equations, columns: Sequence[np.ndarray], parameters: Sequence[np.ndarray]
    ) -> np.ndarray:
        """Add an element. The result's [i, j] is the position of member j's term i."""
        count = len(columns[0])
        width = len(equations(np, [1.0] * len(columns), [1.0] * len(parameters)))
        index = self.term_count + np.arange(count * width).reshape(count, width).T
        if count:
            self.elements.append(
                Element(equations, np.array(columns), np.array(parameters), index.T)
            )
            self.term_count += count * width
        return index

    def matrices(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """A and B."""
        height = len(self.row_lower)
        return (
            sparse.csr_array(self.linear.matrix(height, len(self.lower))),
            sparse.csr_array(self.nonlinear.matrix(height, self.term_count)),
        )

    def row_values(self, x: np.ndarray) -> np.ndarray:
        """A·x + B·t(x)."""
        linear, nonlinear = self.matrices()
        return linear @ x + nonlinear @ self.term_values(x)

    def term_values(self, x: np.ndarray) -> np.ndarray:
        """t(x)."""
        values = [
            np.array(element.equations(np, list(x[element.columns]), list(element.parameters)))
            for element in self.elements
        ]
        return np.concatenate([np.empty(0), *(value.T.ravel() for value in values)])


def _extended(array: np.ndarray, values: ArrayLike, count: int) -> np.ndarray:
    return np.concatenate([array, np.broadcast_to(values, count)])
