"""A symmetric linear system whose periods are joined only by *ties*, the rows C:

    ⎡ K   C′ ⎤ ⎡ x ⎤   ⎡ b ⎤
    ⎣ C   D  ⎦ ⎣ λ ⎦ = ⎣ d ⎦,    with a block of K for each period.

Each block is factorized alone. It may be singular without its ties, so B = K + ρ·U·U′ stands in
for it, where U picks the tied variables u. With W = U′·B⁻¹·U, what is left is a smaller system:

    ⎡ I − ρ·W   W·C′ ⎤ ⎡ u ⎤   ⎡ U′·B⁻¹·b ⎤
    ⎣ C         D    ⎦ ⎣ λ ⎦ = ⎣ d        ⎦,    and then    x = B⁻¹·(b − U·(C′·λ − ρ·u)).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .frontal import FrontalLu

_ANCHOR = 100.0
_COLUMNS_AT_ONCE = 32
_CELLS_AT_ONCE = 2_000_000


class _Factor:
    """A sparse LU factorization whose solves are refined once."""

    def __init__(self, matrix: Any) -> None:
        self._matrix, self._lu = sparse.csr_array(matrix), splu(sparse.csc_array(matrix))

    def solve(self, sides: np.ndarray) -> np.ndarray:
        found = self._lu.solve(sides)
        return found + self._lu.solve(sides - self._matrix @ found)

    def inverse_between(self, left: Any, columns: np.ndarray) -> np.ndarray:
        """`left` times these columns of the inverse."""
        found = np.empty((left.shape[0], len(columns)))
        for first in range(0, len(columns), _COLUMNS_AT_ONCE):
            some = columns[first : first + _COLUMNS_AT_ONCE]
            sides = np.zeros((left.shape[1], len(some)))
            sides[some, np.arange(len(some))] = 1.0
            found[:, first : first + len(some)] = left @ self.solve(sides)
        return found


@dataclass(frozen=True)
class _Period:
    """A block of B, over the unknowns `own`. `tied` counts within those, and `places` within u.
    `pulls` is B⁻¹·U, in the rows of the unknowns that are `seen`."""

    own: np.ndarray
    tied: np.ndarray
    places: np.ndarray
    factor: _Factor
    seen: np.ndarray
    pulls: np.ndarray

    def pulls_on(self, unknowns: np.ndarray) -> np.ndarray:
        return self.pulls[np.searchsorted(self.seen, unknowns)]


class DaySystem:
    """The system, factorized. `periods` and `is_tie` describe each unknown, and `watched` are those
    that `responses` can be asked about."""

    def __init__(
        self, matrix: sparse.csr_array, periods: np.ndarray, is_tie: np.ndarray, watched: np.ndarray
    ) -> None:
        self._matrix, self._ties, self._period_of = matrix, np.flatnonzero(is_tie), periods
        ties = matrix[self._ties]
        is_tied = ~is_tie & (abs(ties).sum(axis=0) > 0)
        is_seen = is_tied | np.isin(np.arange(len(periods)), watched)
        anchored = sparse.csr_array(matrix + sparse.diags_array(_ANCHOR * is_tied))
        self._periods: dict[int, _Period] = {}
        count = 0
        for number in np.unique(periods[~is_tie]):
            own = np.flatnonzero(~is_tie & (periods == number))
            factor, tied = _Factor(anchored[own][:, own]), np.flatnonzero(is_tied[own])
            pulls = factor.inverse_between(_identity(len(own))[is_seen[own]], tied)
            places, count = count + np.arange(len(tied)), count + len(tied)
            self._periods[number] = _Period(own, tied, places, factor, own[is_seen[own]], pulls)
        self._tied = np.concatenate([each.own[each.tied] for each in self._periods.values()])
        self._forces = sparse.csr_array(
            sparse.hstack([-_ANCHOR * _identity(count), ties[:, self._tied].T])
        )
        self._joint = self._factorize_joint(ties) if len(self._ties) else None

    def _factorize_joint(self, ties: sparse.csr_array) -> FrontalLu:
        """A tie is eliminated with the last period that it touches."""
        unknowns = np.concatenate([self._tied, self._ties])
        rows = [
            sparse.csr_array(each.pulls_on(each.own[each.tied])) @ self._forces[each.places]
            + _identity(len(unknowns))[each.places]
            for each in self._periods.values()
        ]
        periods = self._period_of[unknowns]
        tie, touched = ties.nonzero()
        np.maximum.at(periods, len(self._tied) + tie, self._period_of[touched])
        return FrontalLu(sparse.csr_array(sparse.vstack([*rows, ties[:, unknowns]])), periods)

    def solve(self, sides: np.ndarray) -> np.ndarray:
        """The solution for each column of `sides`."""
        found = self._solve(sides)
        return found + self._solve(sides - self._matrix @ found) if self._joint else found

    def responses(
        self, sides: sparse.csr_array, periods: np.ndarray, unknowns: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Some rows of `sides` at a time, and [row, k]: the kth of `unknowns` in its solution.

        A row may touch only its own period and the ties. The work is a solve of one period for each
        of `unknowns` and each tied variable, however many rows there are.
        """
        step = max(_CELLS_AT_ONCE // max(len(unknowns), 1), 1)
        for number, period in self._periods.items():
            rows = np.flatnonzero(periods == number)
            local, at_ties = sides[rows][:, period.own], sides[rows][:, self._ties]
            own = np.flatnonzero(self._period_of[unknowns] == number)
            direct = period.factor.inverse_between(
                local, np.searchsorted(period.own, unknowns[own])
            )
            causes = period.factor.inverse_between(local, period.tied)
            touched = np.unique(at_ties.indices)
            of_tied = self._effects(period.places, unknowns)
            of_ties = self._effects(len(self._tied) + touched, unknowns)
            for first in range(0, len(rows), step):
                some = slice(first, first + step)
                block = causes[some] @ of_tied + at_ties[some][:, touched] @ of_ties
                block[:, own] += direct[some]
                yield rows[some], block

    def _effects(self, places: np.ndarray, unknowns: np.ndarray) -> np.ndarray:
        """[j, k]: the move in the kth of `unknowns` for a unit at the jth of these `places`."""
        effects = np.zeros((len(places), len(unknowns)))
        if self._joint and len(places):
            sides = np.zeros((len(self._tied) + len(self._ties), len(places)))
            sides[places, np.arange(len(places))] = 1.0
            forces = self._forces @ self._joint.solve(sides)
            for number, period in self._periods.items():
                own = self._period_of[unknowns] == number
                effects[:, own] = -(period.pulls_on(unknowns[own]) @ forces[period.places]).T
        return effects

    def _solve(self, sides: np.ndarray) -> np.ndarray:
        found = self._apart(sides)
        if self._joint is None:
            return found
        joint = self._joint.solve(np.vstack([found[self._tied], sides[self._ties]]))
        sides = sides.copy()
        sides[self._tied] -= self._forces @ joint
        found = self._apart(sides)
        found[self._ties] = joint[len(self._tied) :]
        return found

    def _apart(self, sides: np.ndarray) -> np.ndarray:
        found = np.zeros_like(sides)
        for period in self._periods.values():
            found[period.own] = period.factor.solve(sides[period.own])
        return found


def _identity(size: int) -> sparse.csr_array:
    return sparse.csr_array(sparse.eye_array(size))
