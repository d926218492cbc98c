"""Result tables that `base` and what-ifs fill, and the draws of `noise` and `ladder` do not."""

from .network import BRANCHES, LIMIT, SENSE
from .spec import REAL, TEXT, Column, run_table

_ISLAND = Column("island", TEXT, "Island.")
_CLASS = Column("reserve_class", TEXT, "Class of reserve.")
_OF_A_BRANCH = (
    "branch",
    "from_bus",
    "to_bus",
    "kind",
    "in_service",
    "capacity_mw",
    "reverse_capacity_mw",
    "fixed_loss_mw",
)

BUS_PRICES = run_table(
    "bus_prices",
    "The price and the balance at each bus, in base and what-ifs.",
    ("bus",),
    Column("bus", TEXT, "Bus."),
    _ISLAND,
    Column(
        "price",
        REAL,
        "Cost of more load, per MWh, before the rules for dead nodes and surplus prices; null "
        "where nothing trades, and on the AC network where no node lies wholly at the bus.",
        optional=True,
    ),
    Column("load_mw", REAL, "The bus's share of its nodes' fixed demand and cleared bids."),
    Column("generation_mw", REAL, "The bus's share of its nodes' cleared offers."),
    Column(
        "deficit_mw",
        REAL,
        "Deficit, and its share of scarcity blocks; null on the AC network if any block clears.",
        optional=True,
    ),
    Column("surplus_mw", REAL, "Supply that cannot be used."),
)

NODE_IMBALANCES = run_table(
    "node_imbalances",
    "Each node with load unserved or supply unused, in base and what-ifs (DC).",
    ("node",),
    Column("node", TEXT, "Pricing node."),
    Column("deficit_mw", REAL, "Scarcity blocks cleared, and its share of its buses' deficits."),
    Column("surplus_mw", REAL, "Its share of its buses' surpluses."),
)

CONSTRAINT_RESULTS = run_table(
    "constraint_results",
    "Each branch constraint and market node constraint that applies, in base and what-ifs (DC).",
    ("constraint_kind", "constraint_name"),
    Column(
        "constraint_kind",
        TEXT,
        "Kind of constraint.",
        choices=("branch_constraint", "node_constraint"),
    ),
    Column("constraint_name", TEXT, "Name of the constraint."),
    Column("value_mw", REAL, "Left-hand side: the weighted sum as cleared."),
    SENSE,
    LIMIT,
    Column("shadow_price", REAL, "Saving from a limit that is one MW higher, per MWh."),
)

RESERVE_COVER = run_table(
    "reserve_cover",
    "The reserve that each island needs and shares, in base and what-ifs (DC).",
    ("island", "reserve_class"),
    _ISLAND,
    _CLASS,
    Column(
        "required_mw",
        REAL,
        "The greatest risk, less free reserve and scarcity blocks; null where the class has a "
        "requirement for the whole system.",
        optional=True,
    ),
    Column(
        "deficit_mw",
        REAL,
        "Shortfall of reserve at a penalty; null where required_mw is.",
        optional=True,
    ),
    Column("sent_mw", REAL, "Reserve sent over the HVDC, forward and in reverse."),
    Column("received_mw", REAL, "Reserve received over the HVDC."),
    Column("effective_ce_mw", REAL, "Maximum shared reserve that counts against a CE risk."),
    Column("effective_ece_mw", REAL, "Maximum shared reserve that counts against an ECE risk."),
)

RISK_SETTERS = run_table(
    "risk_setters",
    "Each risk that has a shadow price, in base and what-ifs (DC).",
    ("island", "reserve_class", "risk_kind", "event", "setter"),
    _ISLAND,
    _CLASS,
    Column("risk_kind", TEXT, "Kind of risk, as in the table risks."),
    Column("event", TEXT, "CE (contingent event) or ECE (extended contingent event)."),
    Column("setter", TEXT, "What may fail: an offer, 'group' and a name, 'link' or 'stated'."),
    Column("energy_mw", REAL, "Its output, the HVDC flow received, or the stated risk."),
    Column("reserve_mw", REAL, "Reserve that it holds itself."),
    Column("band_mw", REAL, "Its frequency-keeping band, or the HVDC's modulation."),
    Column("free_reserve_mw", REAL, "Free reserve, plus what the other HVDC pole picks up."),
    Column("cover_mw", REAL, "The island's reserve, and the shared reserve that counts."),
    Column("uncovered_mw", REAL, "Reserve scarcity blocks cleared against it."),
    Column("shadow_price", REAL, "Cost of one more MW of cover, per MWh."),
)

WHAT_IF_BRANCHES = run_table(
    "what_if_branches",
    "The ends and limits of each branch, after a what-if's changes.",
    ("branch",),
    *(
        Column(each.name, each.dtype, each.description, optional=each.optional)
        for each in BRANCHES.columns
        if each.name in _OF_A_BRANCH
    ),
)

DETAIL_TABLES = (
    BUS_PRICES,
    NODE_IMBALANCES,
    CONSTRAINT_RESULTS,
    RESERVE_COVER,
    RISK_SETTERS,
    WHAT_IF_BRANCHES,
)
