"""Input tables for the grid and the demand on it."""

from .spec import FLAG, REAL, TEXT, WHOLE, Column, case_table

SENSE = Column("sense", TEXT, "How the sum compares with the limit.", choices=("<=", ">=", "="))
LIMIT = Column("limit_mw", REAL, "Right-hand side.")
NODE = Column("node", TEXT, "Pricing node.", refers="nodes")

BUSES = case_table(
    "buses",
    "Electrical buses. Each has an energy balance.",
    ("bus",),
    Column("bus", TEXT, "Name of the bus."),
    Column("island", TEXT, "Island: the area of a reserve price and a demand factor.", "system"),
    Column(
        "electrical_island",
        WHOLE,
        "The operator's number for the live part of the grid that holds the bus; 0 is dead.",
        optional=True,
        minimum=0,
    ),
    Column("zero_angle", FLAG, "The voltage angle is held at zero.", False),
    Column("shunt_mw", REAL, "Power that shunts draw at 1 pu voltage.", 0.0),
    Column("shunt_mvar", REAL, "Reactive power that shunts inject at 1 pu voltage.", 0.0),
    Column("min_voltage_pu", REAL, "Lowest voltage (AC).", optional=True, minimum=0),
    Column("max_voltage_pu", REAL, "Highest voltage (AC).", optional=True, minimum=0),
)

PLACE_COLUMNS = (
    Column("place", TEXT, "Name of the node's town or station.", optional=True),
    Column("region", TEXT, "Name of the area in which it lies.", optional=True),
    Column("easting", REAL, "Position from west to east, in any unit.", optional=True),
    Column("northing", REAL, "Position from south to north, in the same unit.", optional=True),
    Column("longitude", REAL, "Degrees east.", optional=True, minimum=-180, maximum=360),
    Column("latitude", REAL, "Degrees north.", optional=True, minimum=-90, maximum=90),
)
"""These only label a node. No result depends on them, so they are not in a case's hash."""

NODES = case_table(
    "nodes",
    "Pricing nodes: where offers, bids and demand meet the grid.",
    ("node",),
    Column("node", TEXT, "Name of the node."),
    Column("is_reference", FLAG, "The reference node of its island.", False),
    Column("load_is_firm", FLAG, "Load is never moved to or from this node.", False),
    Column("load_is_doubtful", FLAG, "A shortfall here may be a modelling artefact.", False),
    *PLACE_COLUMNS,
)

NODE_BUSES = case_table(
    "node_buses",
    "How each node's quantities spread over buses, and its price is averaged from them.",
    ("node", "bus"),
    NODE,
    Column("bus", TEXT, "Bus.", refers="buses"),
    Column("share", REAL, "The bus's share of the node.", 1.0, minimum=0),
)

NODE_TRANSFERS = case_table(
    "node_transfers",
    "The neighbour that takes a node's shortfall, and whose price the node takes when dead.",
    ("node", "to_node"),
    NODE,
    Column("to_node", TEXT, "The neighbour.", refers="nodes"),
)

DEMAND = case_table(
    "demand",
    "Fixed demand.",
    ("node",),
    NODE,
    Column("load_mw", REAL, "Load; negative for unoffered generation."),
    Column("load_mvar", REAL, "Reactive load (AC).", 0.0),
)

BRANCHES = case_table(
    "branches",
    "AC lines, transformers and HVDC links.",
    ("branch",),
    Column("branch", TEXT, "Name of the branch."),
    Column("from_bus", TEXT, "Flow is positive away from this bus.", refers="buses"),
    Column("to_bus", TEXT, "Flow is positive towards this bus.", refers="buses"),
    Column("kind", TEXT, "An HVDC link's flow is chosen freely.", "ac", choices=("ac", "hvdc")),
    Column("in_service", FLAG, "False takes the branch out.", True),
    Column("capacity_mw", REAL, "Limit on flow; empty is unlimited.", optional=True, minimum=0),
    Column(
        "reverse_capacity_mw",
        REAL,
        "Limit on flow towards from_bus; empty is the same as capacity_mw.",
        optional=True,
        minimum=0,
    ),
    Column("min_flow_mw", REAL, "Minimum flow on an HVDC link.", optional=True, minimum=0),
    Column("reactance_pu", REAL, "Series reactance; an AC branch needs it.", optional=True),
    Column("resistance_pu", REAL, "Series resistance.", 0.0),
    Column(
        "loss_segments",
        WHOLE,
        "Number of linear segments that model the resistive loss; 0 is lossless.",
        0,
        choices=(0, 1, 3, 6),
    ),
    Column("loss_factor", REAL, "Further loss for each MW sent.", 0.0, minimum=0, maximum=0.99),
    Column("fixed_loss_mw", REAL, "Loss at any flow, half at each end.", 0.0),
    Column("tap_ratio", REAL, "Transformer ratio at from_bus.", 1.0, minimum=1e-6),
    Column("shift_deg", REAL, "Phase shift at from_bus.", 0.0),
    Column("charging_pu", REAL, "Total line charging susceptance (AC).", 0.0),
    Column("min_angle_deg", REAL, "Minimum angle of from_bus less that of to_bus.", optional=True),
    Column("max_angle_deg", REAL, "Maximum angle of from_bus less that of to_bus.", optional=True),
)

BRANCH_CONSTRAINTS = case_table(
    "branch_constraints",
    "Limits on weighted sums of branch flows.",
    ("constraint_name",),
    Column("constraint_name", TEXT, "Name of the constraint."),
    SENSE,
    LIMIT,
    Column(
        "is_ramping", FLAG, "It limits HVDC ramping, and so does not limit reserve sharing.", False
    ),
)

BRANCH_CONSTRAINT_FACTORS = case_table(
    "branch_constraint_factors",
    "The terms of each branch constraint.",
    ("constraint_name", "branch"),
    Column("constraint_name", TEXT, "Constraint.", refers="branch_constraints"),
    Column("branch", TEXT, "Branch.", refers="branches"),
    Column("factor", REAL, "Weight of the branch's flow."),
)

TABLES = (
    BUSES,
    NODES,
    NODE_BUSES,
    NODE_TRANSFERS,
    DEMAND,
    BRANCHES,
    BRANCH_CONSTRAINTS,
    BRANCH_CONSTRAINT_FACTORS,
)
