"""Each interval of a forecast schedule starts where the one before it ended."""

from datetime import timedelta

import polars as pl

from ....models.market import Market, combine
from ....models.tables.spec import CASE_KEY
from ...schemas.checks import check_market
from .intervals import noted

_OFFER = [*CASE_KEY, "offer"]
_NO_START = "no initial output is given, and the interval before is not in the file"
_FAILED_START = "no initial output is given, and the interval before did not clear"


def chain_starts(market: Market, source: str) -> Market:
    """Where no offer has an initial output, take it from the base clearing of the interval before.

    Every case then clears alone. One with no such interval is marked `unsupported`.
    """
    started = (pl.col("initial_mw") != 0).any().alias("started")
    waiting = market["offers"].group_by(CASE_KEY).agg(started).filter(~pl.col("started"))
    if waiting.is_empty():
        return market
    check_market(market, source)
    return restarted(market, waiting, market["offers"].select(*_OFFER, "initial_mw").clear())


def restarted(market: Market, waiting: pl.DataFrame, given: pl.DataFrame) -> Market:
    """The `waiting` cases start from the interval before, but for each `initial_mw` in `given`."""
    keys = set(waiting.select(CASE_KEY).rows())
    done: list[Market] = []
    for case in market.split():
        if case["cases"].select(CASE_KEY).row(0) in keys:
            at = next((i for i in reversed(range(len(done))) if _leads_to(done[i], case)), None)
            if at is None:
                case = with_reason(case, _NO_START)
            else:
                done[at], case = _followed(done[at], case)
                case = case.replace(offers=case["offers"].update(given, on=_OFFER))
        done.append(case)
    return combine(done)


def with_reason(case: Market, reason: str) -> Market:
    """The case as `unsupported`, unless it is stopped already."""
    return case.replace(cases=case["cases"].with_columns(pl.col("unsupported").fill_null(reason)))


def failed_at_load(case: Market, status: str, message: str) -> Market:
    """The case with its failure on record, so that no run spends the same work on it again."""
    return with_reason(case, f"it did not clear when its file was loaded ({status}: {message})")


def _leads_to(earlier: Market, later: Market) -> bool:
    """Whether one is the period before the other in one schedule. Clocks change at night."""
    first, second = (market["cases"].row(0, named=True) for market in (earlier, later))
    if first["case_id"] != second["case_id"]:
        return False
    if first["trading_date"] == second["trading_date"]:
        return first["trading_period"] + 1 == second["trading_period"]
    end = first["interval_start"] + timedelta(minutes=first["interval_minutes"])
    return end == second["interval_start"]


def _followed(before: Market, case: Market) -> tuple[Market, Market]:
    """Both intervals, once the first has been cleared to give the second its start."""
    from ....models.clearing import clear  # Pyomo is slow to import, and few files need it.

    results = clear(before)
    if results["nodal_prices"].is_empty():
        failure = results["clearing_runs"]["status", "message"].row(0)
        return failed_at_load(before, *failure), with_reason(case, _FAILED_START)
    output = dict(results["dispatch"]["offer", "generation_mw"].rows())
    start = pl.col("offer").replace_strict(output, default=0.0, return_dtype=pl.Float64)
    case = case.replace(offers=case["offers"].with_columns(initial_mw=start))
    return before, noted(case, "startIsChained")
