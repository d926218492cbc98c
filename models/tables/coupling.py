"""Input tables that tie a day's periods together. The day's first period gives the values."""

from .offers import OFFER
from .spec import REAL, TEXT, Column, case_table

ENERGY_LIMITS = case_table(
    "energy_limits",
    "Limits on an offer's energy over the trading day.",
    ("offer",),
    OFFER,
    Column("min_mwh", REAL, "Minimum energy.", optional=True, minimum=0),
    Column("max_mwh", REAL, "Maximum energy.", optional=True, minimum=0),
)

STORAGE = case_table(
    "storage",
    "Stores that charge through a bid and discharge through an offer.",
    ("storage",),
    Column("storage", TEXT, "Name of the store."),
    Column("offer", TEXT, "Its discharge offer.", refers="offers"),
    Column("bid", TEXT, "Its charge bid.", refers="bids"),
    Column("capacity_mwh", REAL, "Maximum energy stored.", minimum=0),
    Column(
        "round_trip_efficiency",
        REAL,
        "Energy stored for each MWh bought.",
        1.0,
        minimum=1e-6,
        maximum=1,
    ),
    Column(
        "hourly_retention",
        REAL,
        "Share of the stored energy that is left after an hour.",
        1.0,
        minimum=1e-6,
        maximum=1,
    ),
    Column("initial_mwh", REAL, "Level as the day starts.", 0.0, minimum=0),
    Column("final_mwh", REAL, "Minimum level as the day ends.", 0.0, minimum=0),
)

TABLES = (ENERGY_LIMITS, STORAGE)
