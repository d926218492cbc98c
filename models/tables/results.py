"""The tables that a clearing fills."""

from collections.abc import Mapping, Sequence

import polars as pl

from .ac import BUS_VOLTAGES, CONVERTER_STATES
from .details import DETAIL_TABLES
from .payments import PAYMENT_BALANCE
from .spec import (
    DRAW,
    FLAG,
    OFFER_FORMAT,
    PERTURBATION,
    REAL,
    TEXT,
    TRADING_DATE,
    TRADING_PERIOD,
    WHOLE,
    Column,
    Table,
    case_table,
    run_table,
)
from .violations import VIOLATIONS

PWL_OFFERS = case_table(
    "pwl_offers",
    "Energy offers in each offer format, as pieces whose price runs linearly from start to end.",
    ("offer_format", "offer", "piece"),
    OFFER_FORMAT,
    Column("offer", TEXT, "Offer."),
    Column("piece", WHOLE, "Number of the piece, from the cheapest."),
    Column("quantity_mw", REAL, "Width of the piece.", minimum=0),
    Column("start_price", REAL, "Price per MWh at its start."),
    Column("end_price", REAL, "Price per MWh at its end."),
)

DEMAND_DRAWS = Table(
    "demand_draws",
    "The factor on each island's positive fixed demand in each draw.",
    ("trading_date", "trading_period", "perturbation", "draw", "island"),
    (
        TRADING_DATE,
        TRADING_PERIOD,
        PERTURBATION,
        DRAW,
        Column("island", TEXT, "Island."),
        Column("factor", REAL, "Multiplies the demand.", minimum=0),
    ),
)

PRICED = ("optimal", "near_optimal")
"""The statuses of a clearing that has prices."""

HALF_CENT = 0.005
"""The least part of a price, or shadow price, that counts."""

CLEARING_RUNS = run_table(
    "clearing_runs",
    "One row for each attempt to clear a case. A clearing that failed has no rows in "
    "the other result tables.",
    (),
    Column("status", TEXT, "optimal or near_optimal, which have prices, or what went wrong."),
    Column("message", TEXT, "Why it failed, or is not proven optimal.", optional=True),
    Column("network", TEXT, "Network model.", "dc", choices=("dc", "ac")),
    Column(
        "system_cost",
        REAL,
        "Cost of the cleared energy and reserve offers, per hour.",
        optional=True,
    ),
    Column("bid_value", REAL, "Value of the cleared bids, per hour.", optional=True),
    Column(
        "generator_revenue", REAL, "Revenue of generation at nodal prices, per hour.", optional=True
    ),
    Column("demand_mw", REAL, "Total fixed demand, without bids.", optional=True),
    Column("violation_mw", REAL, "Sum of all constraint violations.", optional=True),
    Column("unserved_mw", REAL, "Load left unserved at scarcity prices.", optional=True),
    Column("solve_seconds", REAL, "Time taken to solve."),
    Column(
        "cost_gap",
        REAL,
        "The most by which the cost may exceed the optimum, per hour; 0 where that is proven (DC).",
        optional=True,
        minimum=0,
    ),
    Column(
        "on_penalty",
        FLAG,
        "Some energy or reserve price is a penalty price, set by a broken limit. Null if "
        "the clearing failed, or an earlier release stored it.",
        optional=True,
    ),
    Column(
        "binding_ramps",
        WHOLE,
        "Number of ramp limits with a shadow price of half a cent or more; null where "
        "on_penalty is.",
        optional=True,
        minimum=0,
    ),
    Column("all_cases", FLAG, "Its what-if clears every case of the period.", False),
    Column(
        "penalty_cost",
        REAL,
        "Cost of violations and of moving units, per hour. Null for a draw of noise or "
        "ladder, and if the clearing failed or an earlier release stored it.",
        optional=True,
    ),
    Column(
        "net_benefit",
        REAL,
        "Value of bids, and of served load at its scarcity prices, less every cost, per "
        "hour. Null where penalty_cost is, and on the AC network if there are scarcity "
        "blocks.",
        optional=True,
    ),
)

ON_PENALTY = Column(
    "on_penalty",
    FLAG,
    "The price is a penalty price: a broken limit sets it, not the market. Null if an "
    "earlier release stored it.",
    optional=True,
)

PRICE_RULE = Column(
    "price_rule",
    TEXT,
    "The rule that replaced the price: surplus gives zero, and invalid an adjacent bus's price.",
    optional=True,
    choices=("surplus", "invalid"),
)

NODAL_PRICES = run_table(
    "nodal_prices",
    "The price at each node.",
    ("node",),
    Column("node", TEXT, "Pricing node."),
    Column("island", TEXT, "Its island.", optional=True),
    Column("price", REAL, "Cost of more load, per MWh; null where nothing trades.", optional=True),
    Column("load_mw", REAL, "Fixed demand plus cleared bids."),
    Column("generation_mw", REAL, "Cleared offers."),
    Column("is_dead", FLAG, "The node is cut off from the market.", False),
    Column("price_from", TEXT, "The node whose price a dead node took.", optional=True),
    Column("reactive_price", REAL, "Cost of more reactive load, per Mvarh (AC).", optional=True),
    Column("voltage_pu", REAL, "Voltage (AC).", optional=True),
    PRICE_RULE,
    ON_PENALTY,
)

RESERVE_PRICES = run_table(
    "reserve_prices",
    "The price of each class of reserve in each island.",
    ("island", "reserve_class"),
    Column("island", TEXT, "Island."),
    Column("reserve_class", TEXT, "Class of reserve."),
    Column("price", REAL, "Price per MWh."),
    Column("cleared_mw", REAL, "Reserve cleared in the island."),
    ON_PENALTY,
)

# Not named `price` and `trader`, which would be ambiguous in the joins that users have written.
_SETTLED_PRICE = Column(
    "settled_price",
    REAL,
    "The nodal or reserve price at which it is settled, per MWh. Null in stored draws "
    "of noise, and if an earlier release stored it.",
    optional=True,
)
_TRADER = Column(
    "settled_trader", TEXT, "Its owner; null if an earlier release stored it.", optional=True
)

DISPATCH = run_table(
    "dispatch",
    "Energy cleared from each offer in service.",
    ("offer",),
    Column("offer", TEXT, "Offer."),
    Column("node", TEXT, "Its node."),
    Column("trader", TEXT, "Its owner.", optional=True),
    Column("generation_mw", REAL, "Output."),
    Column("generation_mvar", REAL, "Reactive output (AC).", optional=True),
    _SETTLED_PRICE,
)

RESERVE_DISPATCH = run_table(
    "reserve_dispatch",
    "Reserve cleared from each offer.",
    ("offer", "reserve_class"),
    Column("offer", TEXT, "Offer."),
    Column("reserve_class", TEXT, "Class of reserve."),
    Column("reserve_mw", REAL, "Reserve of all types."),
    _TRADER,
    _SETTLED_PRICE,
)

BID_DISPATCH = run_table(
    "bid_dispatch",
    "Energy cleared for each bid.",
    ("bid",),
    Column("bid", TEXT, "Bid."),
    Column("node", TEXT, "Its node."),
    Column("load_mw", REAL, "Energy bought."),
    _TRADER,
    _SETTLED_PRICE,
    Column(
        "bid_mw",
        REAL,
        "Total quantity bid. Null for a draw of noise or ladder, and if an earlier release "
        "stored it.",
        optional=True,
    ),
)

RENTAL = Column(
    "rental",
    REAL,
    "Receiving price × (flow − loss) − sending price × flow, over the case's interval. "
    "Null in stored draws of noise, and if an earlier release stored it.",
    optional=True,
)

BRANCH_FLOWS = run_table(
    "branch_flows",
    "Flow on each branch in service.",
    ("branch",),
    Column("branch", TEXT, "Branch."),
    Column("flow_mw", REAL, "Flow at the sending end, positive from from_bus to to_bus."),
    Column("loss_mw", REAL, "Fixed and variable loss."),
    Column("shadow_price", REAL, "Saving from one more MW of capacity, per MWh."),
    RENTAL,
)

STORAGE_LEVELS = run_table(
    "storage_levels",
    "Energy in each store as the period ends.",
    ("storage",),
    Column("storage", TEXT, "Store."),
    Column("level_mwh", REAL, "Energy held."),
)

RESULT_TABLES = {
    table.name: table
    for table in (
        CLEARING_RUNS,
        NODAL_PRICES,
        RESERVE_PRICES,
        DISPATCH,
        RESERVE_DISPATCH,
        BID_DISPATCH,
        BRANCH_FLOWS,
        STORAGE_LEVELS,
        VIOLATIONS,
        PAYMENT_BALANCE,
        BUS_VOLTAGES,
        CONVERTER_STATES,
        *DETAIL_TABLES,
    )
}


def stack_runs(results: Sequence[Mapping[str, pl.DataFrame]]) -> dict[str, pl.DataFrame]:
    """Several clearings' tables as one of each, in which `run` is the clearing's place."""
    parts: dict[str, list[pl.DataFrame]] = {}
    for run, frames in enumerate(results):
        for name, frame in frames.items():
            parts.setdefault(name, []).append(frame.with_columns(run=run))
    return {name: pl.concat(frames, how="diagonal_relaxed") for name, frames in parts.items()}
