"""One period's grid, linearized at its solved flows.

At the optimum no change of flow pays. For a branch from bus i to bus j, with marginal loss factor φ
and reactance x, that says

    (1 − φ)·price(j) − price(i) + x·ν + toll = 0

where ν circulates round the loops, and the toll is what the limits on that flow charge. Given the
price at one bus of each part of the grid, the tolls fix every other price, linearly.
"""

import numpy as np
from scipy.sparse import bmat, csc_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from ..clearing.engine import Outcome
from ..formulation.branches import capacities
from ..formulation.case import Case
from ..formulation.grid import radians_per_mw
from .basis import MW_TOLERANCE, Basis, unit_rows


class Network:
    """For each branch in service, `columns` has the segment in which its flow ends.

    `joined` lists the branches that tie prices together: all AC branches, and just enough HVDC
    links to join the parts of one island. A link between islands carries a given flow.
    """

    def __init__(self, basis: Basis, outcome: Outcome, case: Case) -> None:
        self.columns, self._signs = _marginal_segments(basis, case)
        self.tolls = basis.reduced[self.columns]
        self.joined = _joined_branches(case, np.abs(self.tolls))
        self.part = case.components(self.joined)

        pushed = -np.sign(self.tolls) * self._signs
        limits = capacities(case.branches)
        self.capacity = np.where(pushed > 0, limits[1], limits[-1])
        self.is_full = pushed * outcome.values[case.var["flow"].at] > self.capacity - MW_TOLERANCE
        if len(rows := case.row["branch_capacity"]):
            self.is_full[basis.program.terms[rows][:, case.var["flow"].at].indices] = False

        buses = len(case.buses)
        incidence = csr_array(unit_rows(case.to_bus, buses) - unit_rows(case.from_bus, buses))
        is_ac = (case.branches["kind"] == "ac").to_numpy()
        reactance = np.where(is_ac, radians_per_mw(case.branches, case.rules["base_mva"]), 0.0)
        # A loop through two buses of zero angle is not closed: it is a limit like any other.
        loops = basis.program.terms[case.row["loop"]][:, case.var["flow"].at].sign()
        ends = abs(loops @ diags_array(np.sign(reactance)) @ incidence).sum(axis=1)
        self.open_loops = case.row["loop"][ends > 0]

        self._is_slack = np.zeros(buses, dtype=bool)
        self._is_slack[np.unique(self.part, return_index=True)[1]] = True
        self._delivery = basis.by_column[self.columns[self.joined]][:, case.row["balance"]]
        drop = (self._signs * reactance / np.abs(reactance).max(initial=1e-12))[self.joined]
        free = np.flatnonzero(~self._is_slack)
        system = bmat(
            [
                [self._delivery[:, free], diags_array(drop)],
                [csr_array((len(free), len(free))), incidence[self.joined][:, free].T],
            ]
        )
        self._factors = splu(csc_array(system)) if len(self.joined) else None

    def spread(self, tolls: np.ndarray) -> np.ndarray:
        """Bus prices for each column of tolls by branch, with one bus of each part at zero."""
        return self._solve(tolls[self.joined])

    def delivery_factors(self) -> np.ndarray:
        """Bus prices with no tolls, and that bus of each part at one."""
        return self._is_slack + self._solve((self._delivery @ self._is_slack)[:, None])[:, 0]

    def _solve(self, tolls: np.ndarray) -> np.ndarray:
        prices = np.zeros((len(self.part), tolls.shape[1]))
        if self._factors is not None:
            balanced = prices[~self._is_slack]
            prices[~self._is_slack] = self._factors.solve(np.vstack([-tolls, balanced]))[
                : len(balanced)
            ]
        return prices


def _marginal_segments(basis: Basis, case: Case) -> tuple[np.ndarray, np.ndarray]:
    """Each branch's part-filled segment, else its last full one, else the nearest to flowing.

    Also the direction of that segment.
    """
    kinds = ("flow", "forward_segment", "reverse_segment")
    columns = np.concatenate([case.column[kind] for kind in kinds])
    entries = basis.program.composition[case.var["flow"].at][:, columns].tocoo()
    at = columns[entries.col]
    rises, falls = basis.can_rise[at], basis.can_fall[at]
    preference = (-np.abs(basis.reduced[at]), rises, falls * (at + 1), rises & falls, entries.row)
    order = np.lexsort(preference)
    best = order[np.cumsum(np.bincount(entries.row)) - 1]
    return at[best], entries.data[best]


def _joined_branches(case: Case, tolls: np.ndarray) -> np.ndarray:
    """Of links that do the same job, the one nearest the margin stands for all."""
    is_joined = (case.branches["kind"] == "ac").to_numpy().copy()
    island = np.array(case.bus_island)
    links = np.flatnonzero(~is_joined & (island[case.from_bus] == island[case.to_bus]))
    part = case.components(is_joined)
    for link in links[np.argsort(tolls[links], kind="stable")]:
        start, end = part[case.from_bus[link]], part[case.to_bus[link]]
        is_joined[link] = start != end
        part[part == end] = start
    return np.flatnonzero(is_joined)
