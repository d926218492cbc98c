"""The tables that explain prices."""

from .results import PRICE_RULE
from .spec import REAL, TEXT, WHOLE, Column, run_table

REFERENCES = ("node", "load-weighted")

_NODE = Column("node", TEXT, "Pricing node.")
_PRICE = Column("price", REAL, "The node's price in nodal_prices, per MWh.")
_CONSTRAINT = (
    Column(
        "constraint_kind", TEXT, "Such as branch, risk or ramp. docs/explain.md lists them all."
    ),
    Column("constraint_name", TEXT, "The branch, constraint, offer or risk."),
)
_CONSTRAINT_KEY = tuple(column.name for column in _CONSTRAINT)
_SHADOW_PRICE = Column("shadow_price", REAL, "Cost of making the limit one unit tighter, per MWh.")
_RESOURCE = (
    Column("resource", TEXT, "The offer or bid; for scarcity or a violation, where it is."),
    Column(
        "resource_kind",
        TEXT,
        "What is marginal. A tie_break is a tiny cost that only chooses among equal dispatches.",
        choices=(
            "energy_offer",
            "reserve_offer",
            "energy_bid",
            "storage_offer",
            "storage_bid",
            "energy_scarcity",
            "reserve_scarcity",
            "violation",
            "tie_break",
            "pooled",
        ),
    ),
    Column("resource_part", TEXT, "Its piece or tranche, or the kind of violation or tie-break."),
    Column(
        "resource_period", WHOLE, "The trading period in which the resource responds.", minimum=1
    ),
)
_RESOURCE_KEY = tuple(column.name for column in _RESOURCE)
_RESOURCE_PRICE = Column(
    "resource_price", REAL, "The resource's price where it cleared, with carbon."
)

LMP_DECOMPOSITION = run_table(
    "lmp_decomposition",
    "Each nodal price as the sum of five components, which are computed independently.",
    ("node",),
    _NODE,
    _PRICE,
    Column("energy", REAL, "The price at the island's reference node, or its load-weighted mean."),
    Column("loss", REAL, "Cost of marginal losses between the reference and the node."),
    Column("congestion", REAL, "Cost of branch limits and branch group constraints."),
    Column("reserve", REAL, "Cost of reserve constraints that contain a flow.", 0.0),
    Column("voltage", REAL, "Cost of voltage and reactive limits (AC).", 0.0),
    Column(
        "reference_node",
        TEXT,
        "The reference node; null for a load-weighted reference.",
        optional=True,
    ),
    Column("price_from", TEXT, "The node whose price a dead node took.", optional=True),
    PRICE_RULE,
)

CONGESTION_BY_CONSTRAINT = run_table(
    "congestion_by_constraint",
    "Each node's congestion component, split among the binding constraints that touch it.",
    ("node", *_CONSTRAINT_KEY),
    _NODE,
    *_CONSTRAINT,
    _SHADOW_PRICE,
    Column(
        "shift_factor",
        REAL,
        "MW added to the constraint by sending one MW from the reference to the node.",
    ),
    Column("congestion", REAL, "shift_factor × shadow_price."),
)

PRICE_BONDING_FACTORS = run_table(
    "price_bonding_factors",
    "The marginal resources that set each price: price = Σ factor × resource_price.",
    ("node", *_RESOURCE_KEY),
    _NODE,
    *_RESOURCE,
    Column(
        "factor",
        REAL,
        "Extra MW that the resource clears for one more MW of load; for a bid, MW less bought.",
    ),
    _RESOURCE_PRICE,
)

BINDING_CONSTRAINTS = run_table(
    "binding_constraints",
    "Limits with a shadow price. A limit on a whole day is under the day's first period.",
    _CONSTRAINT_KEY,
    *_CONSTRAINT,
    _SHADOW_PRICE,
)

SHADOW_PRICE_FACTORS = run_table(
    "shadow_price_factors",
    "The marginal resources that set each shadow price: it is Σ factor × resource_price.",
    (*_CONSTRAINT_KEY, *_RESOURCE_KEY),
    *_CONSTRAINT,
    *_RESOURCE,
    Column(
        "factor",
        REAL,
        "Extra MW that the resource clears if the limit is one unit tighter; for a bid, MW "
        "less bought.",
    ),
    _RESOURCE_PRICE,
)

PRICE_RANGES = run_table(
    "price_ranges",
    "The range of valid prices at each node. Its ends differ where the price is not unique.",
    ("node",),
    _NODE,
    _PRICE,
    Column("price_low", REAL, "Saving from a little less load; null if unknown.", optional=True),
    Column("price_high", REAL, "Cost of a little more load; null if unknown.", optional=True),
)

EXPLAIN_TABLES = {
    table.name: table
    for table in (
        LMP_DECOMPOSITION,
        CONGESTION_BY_CONSTRAINT,
        PRICE_BONDING_FACTORS,
        BINDING_CONSTRAINTS,
        SHADOW_PRICE_FACTORS,
        PRICE_RANGES,
    )
}
