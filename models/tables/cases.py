"""Input tables that say which cases there are and which rules each follows."""

from .spec import FLAG, INTERVAL_START, REAL, TEXT, WHOLE, Column, case_table

DEFAULT_PENALTIES = {
    "bus_deficit": 500_000.0,
    "bus_surplus": 500_000.0,
    "branch_flow": 600_000.0,
    "branch_constraint": 650_000.0,
    "node_constraint": 700_000.0,
    "ramp": 850_000.0,
    "output": 850_000.0,
    "energy_limit": 750_000.0,
    "reserve_ce": 100_000.0,
    "reserve_ece": 800_000.0,
}

CASES = case_table(
    "cases",
    "One row for each interval to clear, with the rules that it follows.",
    (),
    INTERVAL_START,
    Column("interval_minutes", REAL, "Length of the interval.", minimum=0.01),
    Column("coupled", FLAG, "The periods of this case's day clear as one problem.", False),
    Column("time_zone", TEXT, "Time zone of the market's clock.", "UTC"),
    Column("currency", TEXT, "Currency of every price.", "$"),
    Column("base_mva", REAL, "Base of the per-unit values.", 100.0, minimum=1e-6),
    Column("carbon_price", REAL, "Price of a tonne emitted above the quota.", 0.0, minimum=0),
    Column(
        "carbon_quota_t_per_mwh",
        REAL,
        "Emission rate below which no carbon price is paid.",
        0.0,
        minimum=0,
    ),
    Column(
        "movement_cost",
        REAL,
        "Tie-break cost of each MW that a unit moves from initial_mw.",
        0.0,
        minimum=0,
    ),
    Column(
        "tie_break_cost",
        REAL,
        "Tie-break cost that makes equal-priced tranches at one bus clear in proportion.",
        0.0,
        minimum=0,
    ),
    Column("ordered_losses", FLAG, "AC loss segments fill in order at any price.", True),
    Column("shortfall_transfer", FLAG, "Load that a node cannot get moves to a neighbour.", False),
    Column(
        "shortfall_margin_mw",
        REAL,
        "Extra load that is moved with a live node's shortfall.",
        0.0,
        minimum=0,
    ),
    Column(
        "max_solves", WHOLE, "Maximum number of solves in the shortfall transfer.", 5, minimum=1
    ),
    Column("price_transfer", FLAG, "A dead node takes a neighbour's price.", False),
    Column(
        "price_stranded_load",
        FLAG,
        "Load in an electrical island with no generation is priced at the deficit penalty.",
        False,
    ),
    Column(
        "surplus_price_threshold",
        REAL,
        "A price below this becomes zero at a dead node, and in an electrical island with "
        "surplus generation.",
        optional=True,
        maximum=0,
    ),
    Column(
        "replace_invalid_prices",
        FLAG,
        "An idle bus takes an adjacent bus's price if the re-solve that stops circulating "
        "flows leaves its own price invalid.",
        False,
    ),
    Column(
        "pooled_cover",
        FLAG,
        "Risks of one kind share their scarcity blocks. Where an island clears no reserve, "
        "its own risks alone set its reserve price.",
        False,
    ),
    Column(
        "unsupported",
        TEXT,
        "A rule in the source that Benmore lacks, so the case cannot clear.",
        optional=True,
    ),
)

CASE_WEIGHTS = case_table(
    "case_weights",
    "The cases that each loaded file or folder holds, and for how long each set the price.",
    ("source",),
    Column("source", TEXT, "Name of the loaded file or folder."),
    Column("seconds", REAL, "Weight of the case in its period's price.", minimum=0),
)

PENALTIES = case_table(
    "penalties",
    "Prices of constraint violations, where they differ from the defaults.",
    ("violation",),
    Column("violation", TEXT, "What is violated.", choices=tuple(DEFAULT_PENALTIES)),
    Column("price", REAL, "Cost of one MW of violation for an hour.", minimum=0),
)

TABLES = (CASES, CASE_WEIGHTS, PENALTIES)
