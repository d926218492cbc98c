"""Each interval of a forecast schedule starts where the one before it ended."""

from datetime import timedelta

import polars as pl

from ....models.market import Market, combine
from ....models.tables.spec import CASE_KEY

_NO_START = "no initial output is given, and the interval before is not in the file"
_FAILED_START = "no initial output is given, and the interval before did not clear"


def chain_starts(market: Market) -> Market:
    """Where no offer has an initial output, take it from the base clearing of the interval before.

    Every case then clears alone. One with no such interval is marked `unsupported`.
    """
    started = (pl.col("initial_mw") != 0).any().alias("started")
    waiting = market["offers"].group_by(CASE_KEY).agg(started).filter(~pl.col("started"))
    if waiting.is_empty():
        return market
    keys = set(waiting.select(CASE_KEY).rows())
    done: list[Market] = []
    for case in market.split():
        if case["cases"].select(CASE_KEY).row(0) in keys:
            before = next((other for other in reversed(done) if _leads_to(other, case)), None)
            case = _started(case, before)
        done.append(case)
    return combine(done)


def _leads_to(earlier: Market, later: Market) -> bool:
    """Whether one is the period before the other in one schedule. Clocks change at night."""
    first, second = (market["cases"].row(0, named=True) for market in (earlier, later))
    if first["case_id"] != second["case_id"]:
        return False
    if first["trading_date"] == second["trading_date"]:
        return first["trading_period"] + 1 == second["trading_period"]
    end = first["interval_start"] + timedelta(minutes=first["interval_minutes"])
    return end == second["interval_start"]


def _started(case: Market, before: Market | None) -> Market:
    from ....models.clearing import clear  # Pyomo is slow to import, and few files need it.

    dispatch = None if before is None else clear(before)["dispatch"]
    if dispatch is None or dispatch.is_empty():
        reason = pl.lit(_NO_START if before is None else _FAILED_START)
        return case.replace(
            cases=case["cases"].with_columns(pl.col("unsupported").fill_null(reason))
        )
    output = dict(dispatch["offer", "generation_mw"].rows())
    start = pl.col("offer").replace_strict(output, default=0.0, return_dtype=pl.Float64)
    return case.replace(offers=case["offers"].with_columns(initial_mw=start))
