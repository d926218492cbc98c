"""The unit of every speed figure: one cold solve of a real case's LP relaxation.

The case is 18:00 on 26 February 2025. HiGHS gets the whole matrix and its default settings.
"""

import time

import highspy
from benmore.models.clearing.engine import Engine
from benmore.models.market import Market
from benmore.models.offer_formats import offer_pieces
from benmore.warehouse.readers import read_market
from measure import NRSL


def nrsl() -> Market:
    return read_market(next(NRSL.glob("*.gdx")))


def cold_lp_seconds(market: Market | None = None, repeats: int = 5) -> float:
    """The median CPU time. `market` is `nrsl()`, if you have read it already."""
    case = next((market or nrsl()).select(trading_period=37).split())
    engine = Engine(case, offer_pieces(case, "step"))
    program = engine.with_loads([engine.cases[0].demand], engine.program)
    given, matrix = program.terms @ program.given, program.matrix
    times = []
    for _ in range(repeats):
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 1)
        highs.addCols(matrix.shape[1], program.price, program.lower, program.upper, 0, [], [], [])
        bounds = program.row_lower - given, program.row_upper - given
        entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        highs.addRows(matrix.shape[0], *bounds, *entries)
        highs.deleteRows(len(program.cuts), program.cuts)
        started = time.process_time()
        highs.run()
        times.append(time.process_time() - started)
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return sorted(times)[repeats // 2]


if __name__ == "__main__":
    print(f"one cold LP: {cold_lp_seconds():.3f} s")
