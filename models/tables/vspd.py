"""The input table that lets vSPD's overrides be applied to a stored case."""

from .offers import RESERVE_TYPES
from .spec import REAL, TEXT, WHOLE, Column, case_table

VSPD_PARAMETERS = case_table(
    "vspd_parameters",
    "What a GDX file states and the other tables leave out, such as the tranches of an offer that "
    "is not dispatchable. Only overrides read it, so a change here moves no price.",
    ("kind", "name", "reserve_class", "reserve_type", "tranche", "parameter"),
    Column(
        "kind",
        TEXT,
        "What the row describes.",
        choices=(
            "case",
            "island",
            "node",
            "offer",
            "energy_offer",
            "reserve_offer",
            "bid",
            "energy_bid",
            "branch",
            "branch_constraint",
            "node_constraint",
            "outage",
            "battery",
        ),
    ),
    Column(
        "name", TEXT, "Name of what it describes; a node for an outage or a battery.", optional=True
    ),
    Column("reserve_class", TEXT, "Class of a reserve tranche.", optional=True),
    Column("reserve_type", TEXT, "Its type.", optional=True, choices=RESERVE_TYPES),
    Column("tranche", WHOLE, "Number of a tranche.", optional=True),
    Column(
        "parameter",
        TEXT,
        "Name of the parameter, or an outage's branch, or a battery's generation node.",
    ),
    Column("value", REAL, "Its value. A zero has no row."),
)

TABLES = (VSPD_PARAMETERS,)
