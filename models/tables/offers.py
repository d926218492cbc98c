"""Input tables for offers, bids and the limits on them."""

from .network import LIMIT, NODE, SENSE
from .spec import FLAG, REAL, TEXT, WHOLE, Column, case_table

OFFER = Column("offer", TEXT, "Offer.", refers="offers")
BID = Column("bid", TEXT, "Bid.", refers="bids")
TRADER = Column("trader", TEXT, "Owner.", optional=True)
TRANCHE = Column("tranche", WHOLE, "Number of the tranche.")
QUANTITY = Column("quantity_mw", REAL, "Width of the tranche.", minimum=0)
PRICE = Column("price", REAL, "Price per MWh, at the start of the tranche.")
END_PRICE = Column("end_price", REAL, "Price at the end of a sloped tranche.", optional=True)
RESERVE_TYPES = ("spinning", "tailwater", "interruptible")

OFFERS = case_table(
    "offers",
    "Generators and other sellers of energy or reserve.",
    ("offer",),
    Column("offer", TEXT, "Name of the offer."),
    NODE,
    TRADER,
    Column("in_service", FLAG, "False takes the offer out.", True),
    Column("min_mw", REAL, "Minimum output.", optional=True),
    Column("max_mw", REAL, "Maximum output, such as a wind forecast.", optional=True),
    Column(
        "capacity_mw",
        REAL,
        "Limit on output plus the reserve of any one class; empty is the energy offered.",
        optional=True,
    ),
    Column("offset_mw", REAL, "Output at the start of the first tranche.", 0.0),
    Column("fixed_cost", REAL, "Cost per hour at offset_mw.", 0.0),
    Column("initial_mw", REAL, "Output as the interval starts.", optional=True),
    Column(
        "ramp_up_mw_per_h", REAL, "Maximum rate at which output rises.", optional=True, minimum=0
    ),
    Column(
        "ramp_down_mw_per_h", REAL, "Maximum rate at which output falls.", optional=True, minimum=0
    ),
    Column(
        "primary_offer",
        TEXT,
        "The offer whose ramp limit and risk this one's output counts towards.",
        optional=True,
        refers="offers",
    ),
    Column("is_risk", FLAG, "Reserve must cover the loss of this generator.", False),
    Column("frequency_band_mw", REAL, "Frequency-keeping band, added to its risk.", 0.0),
    Column(
        "secondary_ce_risk_mw",
        REAL,
        "Part of its contingent (CE) risk that free reserve already includes.",
        0.0,
    ),
    Column(
        "secondary_ece_risk_mw",
        REAL,
        "Part of its extended contingent (ECE) risk that free reserve already includes.",
        0.0,
    ),
    Column("reserve_need_share", REAL, "Up reserve needed for each MW it clears.", 0.0, minimum=0),
    Column("emission_t_per_mwh", REAL, "Emission rate.", optional=True, minimum=0),
    Column("min_mvar", REAL, "Minimum reactive output (AC).", optional=True),
    Column(
        "max_mvar",
        REAL,
        "Maximum reactive output (AC). With both limits empty, it has none.",
        optional=True,
    ),
)

ENERGY_OFFERS = case_table(
    "energy_offers",
    "Energy tranches, as submitted.",
    ("offer", "tranche"),
    OFFER,
    TRANCHE,
    QUANTITY,
    PRICE,
    END_PRICE,
)

RESERVE_OFFERS = case_table(
    "reserve_offers",
    "Reserve tranches.",
    ("offer", "reserve_class", "reserve_type", "tranche"),
    OFFER,
    Column("reserve_class", TEXT, "FIR (fast), SIR (sustained), or a class of your own."),
    Column("reserve_type", TEXT, "Type of reserve.", "spinning", choices=RESERVE_TYPES),
    TRANCHE,
    QUANTITY,
    PRICE,
    END_PRICE,
    Column(
        "output_share", REAL, "Maximum reserve for each MW of output.", optional=True, minimum=0
    ),
    Column("capacity_factor", REAL, "MW of capacity that each MW of reserve uses.", 1.0, minimum=0),
)

BIDS = case_table(
    "bids",
    "Dispatchable buyers.",
    ("bid",),
    Column("bid", TEXT, "Name of the bid."),
    NODE,
    TRADER,
    Column("is_discrete", FLAG, "Each tranche clears whole or not at all.", False),
)

ENERGY_BIDS = case_table(
    "energy_bids",
    "Bid tranches.",
    ("bid", "tranche"),
    BID,
    TRANCHE,
    Column("quantity_mw", REAL, "Width of the tranche; negative for a cut in demand."),
    Column("price", REAL, "Value per MWh."),
)

BATTERIES = case_table(
    "batteries",
    "Pairs of nodes of which only one may be active: a battery cannot charge while it generates.",
    ("load_node", "generation_node"),
    Column("load_node", TEXT, "Node of its bids and interruptible load.", refers="nodes"),
    Column("generation_node", TEXT, "Node of its energy offers.", refers="nodes"),
)

NODE_CONSTRAINTS = case_table(
    "node_constraints",
    "Market node constraints: limits on weighted sums of cleared offers and bids.",
    ("constraint_name",),
    Column("constraint_name", TEXT, "Name of the constraint."),
    SENSE,
    LIMIT,
)

NODE_CONSTRAINT_FACTORS = case_table(
    "node_constraint_factors",
    "The terms of each market node constraint: a bid, an offer's energy, or its reserve.",
    ("constraint_name", "offer", "bid", "reserve_class", "reserve_type"),
    Column("constraint_name", TEXT, "Constraint.", refers="node_constraints"),
    Column("offer", TEXT, "Offer; empty for a bid.", optional=True, refers="offers"),
    Column("bid", TEXT, "Bid; empty for an offer.", optional=True, refers="bids"),
    Column(
        "reserve_class",
        TEXT,
        "Class of reserve; empty for energy.",
        optional=True,
        drawn_from="reserve_offers",
    ),
    Column("reserve_type", TEXT, "Type; empty for all.", optional=True, choices=RESERVE_TYPES),
    Column("factor", REAL, "Weight of the cleared quantity."),
)

ENERGY_SCARCITY = case_table(
    "energy_scarcity",
    "Blocks of fixed demand that go unserved at a price. A node's row overrides the general one.",
    ("node", "tranche"),
    Column("node", TEXT, "Node; empty for every node.", optional=True, refers="nodes"),
    TRANCHE,
    Column("load_share", REAL, "Width as a share of the node's load.", optional=True, minimum=0),
    Column("quantity_mw", REAL, "Width, in place of load_share.", optional=True, minimum=0),
    Column("price", REAL, "Price per MWh."),
)

TABLES = (
    OFFERS,
    ENERGY_OFFERS,
    RESERVE_OFFERS,
    BIDS,
    ENERGY_BIDS,
    BATTERIES,
    NODE_CONSTRAINTS,
    NODE_CONSTRAINT_FACTORS,
    ENERGY_SCARCITY,
)
