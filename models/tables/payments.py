"""Where the money that load pays goes."""

from .spec import REAL, Column, run_table

PAYMENT_BALANCE = run_table(
    "payment_balance",
    "What load pays for energy, per hour, and where it goes: load_cost is the sum of "
    "the columns after it, which are computed independently. A clearing that an earlier "
    "release stored has no row.",
    (),
    Column("load_cost", REAL, "Price times load, at the nodes where load is positive."),
    Column("generator_revenue", REAL, "Price times generation."),
    Column("negative_load_revenue", REAL, "Price times what nodes with negative load inject."),
    Column("rentals", REAL, "The rentals of all branches."),
    Column(
        "fixed_losses",
        REAL,
        "(Receiving − sending price) × the loss that a rental charges to the receiving end "
        "but the sending end bears. That is half of the fixed loss, plus the loss of any "
        "circulating flow.",
    ),
    Column("shunts", REAL, "Minus the cost of the power that shunts draw, which nobody pays."),
    Column("unserved_load", REAL, "Price times the energy scarcity blocks cleared."),
    Column("bus_violations", REAL, "Bus price × (deficit − surplus)."),
    Column(
        "replaced_prices",
        REAL,
        "(Node price − its buses' price) × (served load − generation), where a rule replaced it.",
    ),
)
