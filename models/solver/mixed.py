"""Some of a program's choices as binaries in HiGHS's own branch and bound.

That is slower to start than the hot search, but its cuts settle the many flows that all want to
circulate where prices are negative. Its optimum is a bound on the program's: other choices are
left free, and a sloped piece costs the greatest of some tangents.
"""

from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy.sparse import csr_array

from .program import Choice, Vectors

_WIDEST_MW = 1e4
_ROOT_NODES = 100
"""The cuts and heuristics with which a search starts count as so many nodes."""
_STATUS = highspy.HighsModelStatus


class Answer(NamedTuple):
    """A bound on the cost, the place of each choice's option if any were found, the nodes used."""

    bound: float
    taken: dict[int, int] | None
    is_optimal: bool
    nodes: int


class MixedProblem:
    def __init__(self, matrix: csr_array, vectors: Vectors) -> None:
        self.vectors = vectors
        self.binaries: dict[int, np.ndarray] = {}
        self.highs: Any = highspy.Highs()
        for option, value in {"output_flag": False, "threads": 1, "mip_rel_gap": 1e-10}.items():
            self.highs.setOptionValue(option, value)
        self._add_columns(vectors.price, vectors.lower, vectors.upper)
        entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        self.highs.addRows(len(vectors.row_lower), vectors.row_lower, vectors.row_upper, *entries)
        self.sloped = np.flatnonzero(vectors.slope > 0)
        self.rise = self._add_columns(np.ones(len(self.sloped)), 0.0, np.inf)
        for share in np.linspace(0, 1, 5):
            self.add_tangents(share * np.where(vectors.slope > 0, vectors.upper, 0))

    def _add_columns(self, price: np.ndarray, lower: Any, upper: Any) -> np.ndarray:
        first, count = self.highs.getNumCol(), len(price)
        self.highs.addCols(count, *np.broadcast_arrays(price, lower, upper), 0, [], [], [])
        return np.arange(first, first + count)

    def add_tangents(self, x: np.ndarray) -> None:
        """½·slope·x² lies above its tangent at each sloped piece's value in `x`."""
        for column, rise in zip(self.sloped, self.rise, strict=True):
            gradient = self.vectors.slope[column] * x[column]
            self.highs.addRow(-gradient * x[column] / 2, np.inf, 2, [rise, column], [1, -gradient])

    def add_choice(self, number: int, choice: Choice, allowed: tuple[int, int]) -> None:
        """A binary for each option. A column's bounds are those of the option taken."""
        options = choice.options[allowed[0] : allowed[1] + 1]
        binaries = self.binaries[number] = self._add_columns(np.zeros(len(options)), 0.0, 1.0)
        for binary in binaries:
            self.highs.changeColIntegrality(binary, highspy.HighsVarType.kInteger)
        self.highs.addRow(1, 1, len(binaries), binaries, np.ones(len(binaries)))
        for column in sorted({column for option in options for column in option}):
            least, most = self.vectors.lower[column], min(self.vectors.upper[column], _WIDEST_MW)
            for bound, sides in ((least, (0, np.inf)), (most, (-np.inf, 0))):
                weights = [1, *(-option.get(column, float(bound)) for option in options)]
                self.highs.addRow(*sides, len(weights), [column, *binaries], weights)

    def solve(self, nodes: int) -> Answer:
        """The best that a search of so many nodes finds."""
        self.highs.setOptionValue("mip_max_nodes", nodes)
        self.highs.run()
        status, info = self.highs.getModelStatus(), self.highs.getInfo()
        used = max(info.mip_node_count, 0) + _ROOT_NODES
        if status == _STATUS.kInfeasible:
            return Answer(np.inf, None, False, used)
        if status not in (_STATUS.kOptimal, _STATUS.kSolutionLimit):
            return Answer(-np.inf, None, False, nodes)
        found, taken = self.highs.getSolution(), None
        if found.value_valid:
            x = np.array(found.col_value)
            taken = {number: int(np.argmax(x[own])) for number, own in self.binaries.items()}
        if status == _STATUS.kOptimal:
            return Answer(self.highs.getObjectiveValue(), taken, True, used)
        return Answer(info.mip_dual_bound, taken, False, nodes)
