"""The legacy layout, to 31 October 2022. It is restated in v5's terms, and read as v5 is."""

import polars as pl

from ....models.market import Market
from ....models.tables.cases import DEFAULT_PENALTIES
from .dispatch_load import with_calculated_load
from .intervals import KEY, Intervals, attach, stopped
from .legacy_gaps import DORMANT, gaps
from .legacy_terms import restate
from .periods import Periods
from .symbols import Symbols
from .terms import modulation
from .v5 import read_intervals
from .v5_reserve import classified

# The legacy prices that stand for each of ours.
_PENALTIES = {
    "bus_deficit": ("i_DeficitBusGeneration",),
    "bus_surplus": ("i_SurplusBusGeneration",),
    "branch_flow": ("i_SurplusBranchFlow",),
    "branch_constraint": ("i_DeficitBranchGroupConstraint", "i_SurplusBranchGroupConstraint"),
    "node_constraint": ("i_DeficitMnodeConstraint", "i_SurplusMnodeConstraint"),
    "ramp": ("i_DeficitRampRate", "i_SurplusRampRate"),
    "reserve_ce": ("i_Deficit6sReserve_CE", "i_Deficit60sReserve_CE"),
    "reserve_ece": ("i_Deficit6sReserve_ECE", "i_Deficit60sReserve_ECE"),
}
_UNUSED = (
    # Lists of labels, and the date, which each period's time gives.
    r"i_(day|month|year|datetime|(study)?tradeperiod|island|bus|branch|offer|bid|trader|cvp)",
    r"i_(tradeblock|losssegment|flowdirection|constraintrhs|offertype|offerparam|\w+component)",
    r"i_(branch|loss|risk)parameter|i_(reserveclass|reservetype|riskclass|riskgroup)",
    r"i_(branch|mnode)constraint",
    # vSPD works out loss segments from each branch's own data, and reads no HVDC status.
    r"i_(no|ac|hvdc)lossbranch|i_aclineunit|i_tradeperiod(fkcenabled|rpstatus|hvdccabledischarge)",
    # Switches of real-time pricing that had no effect yet.
    r"i_(studymode|usegeninitialmw|run\w+transfer|dontscalenegativeload)",
)


def read_legacy(symbols: Symbols) -> Market:
    minutes = symbols.scalar("i_tradingPeriodLength", 30.0)
    file = Periods(symbols, "i_tradePeriod", "period", minutes)
    intervals = Intervals(restate(file), file.times)
    market = read_intervals(intervals)
    cases = market["cases"]
    for rule, records in gaps(file):
        cases = stopped(cases, file.keyed(records.select("case_id", "time")), rule)
    prices, uneven = _penalties(symbols)
    for violation in uneven:
        cases = stopped(cases, cases, f"more than one penalty for {violation} (i_CVPvalues)")
    symbols.skip_matching(*_UNUSED, *DORMANT)
    market = market.replace(
        cases=cases,
        penalties=cases.select(KEY).join(prices, how="cross"),
        risks=_with_own_modulation(file, market["risks"]),
    )
    return with_calculated_load(market, intervals)


def _penalties(symbols: Symbols) -> tuple[pl.DataFrame, list[str]]:
    """The prices that differ from today's, and the violations that have more than one."""
    records = symbols.records("i_CVPvalues", "name", optional=True)
    stated = {name.lower(): price for name, price in records.rows()}
    found = {
        violation: {stated[name.lower()] for name in names if name.lower() in stated}
        for violation, names in _PENALTIES.items()
    }
    changed = [(v, max(own)) for v, own in found.items() if own - {DEFAULT_PENALTIES[v]}]
    schema = {"violation": pl.String, "price": pl.Float64}
    uneven = [violation for violation, own in found.items() if len(own) > 1]
    return pl.DataFrame(changed, schema=schema, orient="row"), uneven


def _with_own_modulation(file: Periods, risks: pl.DataFrame) -> pl.DataFrame:
    """Each of the HVDC's risks has a swing of its own, where v5 has one for each event."""
    swings = classified(file.symbols, file.keyed(modulation(file)))
    swings = swings.filter(pl.col("risk_kind").str.starts_with("hvdc"))
    swings = swings.rename({"value": "modulation_mw"})
    return attach(risks.drop("modulation_mw"), swings, *KEY, "risk_kind", "event")
