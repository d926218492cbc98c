"""A program as a mixed-integer problem for HiGHS's own branch and bound: an independent answer."""

import highspy
import numpy as np
from scipy.sparse import csr_array


def mip_objective(program, choices=None, seconds=120):
    """Each option gets a binary. A pinned column stays within its bounds × (1 − the binary)."""
    highs = highspy.Highs()
    for option, value in {"output_flag": False, "mip_rel_gap": 0.0, "threads": 1}.items():
        highs.setOptionValue(option, value)
    highs.setOptionValue("time_limit", float(seconds))
    rows = np.setdiff1d(np.arange(program.rows.size), program.cuts)
    matrix, given = csr_array(program.matrix[rows]), (program.terms @ program.given)[rows]
    highs.addCols(matrix.shape[1], program.price, program.lower, program.upper, 0, [], [], [])
    bounds = program.row_lower[rows] - given, program.row_upper[rows] - given
    highs.addRows(len(rows), *bounds, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    for choice in program.choices if choices is None else choices:
        first = highs.getNumCol()
        binaries = list(range(first, first + len(choice.options)))
        for binary in binaries:
            highs.addVar(0, 1)
            highs.changeColIntegrality(binary, highspy.HighsVarType.kInteger)
        highs.addRow(1, 1, len(binaries), binaries, np.ones(len(binaries)))
        for column in {column for option in choice.options for column in option}:
            lower, upper = program.lower[column], min(program.upper[column], 1e4)
            for bound, sides in ((lower, (0, np.inf)), (upper, (-np.inf, 0))):
                weights = [-option.get(column, bound) for option in choice.options]
                highs.addRow(*sides, len(binaries) + 1, [column, *binaries], [1, *weights])
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()
