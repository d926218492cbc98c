"""Input tables for what reserve must cover, and how islands share it."""

from .offers import OFFER, QUANTITY, TRANCHE
from .spec import FLAG, REAL, TEXT, Column, case_table

ISLAND = Column("island", TEXT, "Island.", drawn_from="buses")
RESERVE_CLASS = Column("reserve_class", TEXT, "Class of reserve.", drawn_from="reserve_offers")
EVENT = Column("event", TEXT, "Contingent or extended contingent.", "CE", choices=("CE", "ECE"))
RISK_GROUP = Column("risk_group", TEXT, "Name of the group.")
GROUP_KIND = Column(
    "risk_kind",
    TEXT,
    "The kind of risk that the group counts as.",
    "generator",
    choices=("generator", "link"),
)

RISKS = case_table(
    "risks",
    "The kinds of failure that each island's reserve must cover.",
    ("island", "reserve_class", "risk_kind", "event"),
    ISLAND,
    RESERVE_CLASS,
    Column(
        "risk_kind",
        TEXT,
        "Each risk generator and group, the HVDC, a stated amount, the HVDC with a generator, or "
        "each group of AC links.",
        choices=("generator", "hvdc", "manual", "hvdc_secondary", "link"),
    ),
    EVENT,
    Column("factor", REAL, "Reserve needed for each MW at risk.", 1.0, minimum=0),
    Column("free_reserve_mw", REAL, "Free reserve, which is subtracted from the risk.", 0.0),
    Column("manual_mw", REAL, "The stated risk (manual and hvdc_secondary).", 0.0),
    Column("hvdc_cover_mw", REAL, "HVDC flow that the other pole picks up.", 0.0),
    Column("modulation_mw", REAL, "HVDC frequency-keeping swing, added to its risk.", 0.0),
    Column(
        "sharing_factor",
        REAL,
        "MW of the risk that each MW of shared reserve covers.",
        1.0,
        minimum=0,
    ),
    Column("waivable", FLAG, "An hvdc_secondary risk lapses when no HVDC flow comes in.", True),
)

RISK_GROUP_OFFERS = case_table(
    "risk_group_offers",
    "Generators that fail together.",
    ("risk_group", "risk_kind", "event", "offer"),
    RISK_GROUP,
    GROUP_KIND,
    EVENT,
    OFFER,
)

RISK_GROUP_BRANCHES = case_table(
    "risk_group_branches",
    "AC flows that stand for a risk group's output.",
    ("risk_group", "risk_kind", "event", "branch"),
    RISK_GROUP,
    GROUP_KIND,
    EVENT,
    Column("branch", TEXT, "Branch.", refers="branches"),
    Column("factor", REAL, "Weight of the branch's flow."),
)

RESERVE_SHARING = case_table(
    "reserve_sharing",
    "The classes of reserve that two islands share over the HVDC.",
    ("reserve_class",),
    RESERVE_CLASS,
    Column("round_power", FLAG, "The poles may run in opposite directions.", True),
    Column("round_power_exit_mw", REAL, "Maximum flow in the round-power zone.", 0.0),
    Column("pole_minimum_mw", REAL, "Minimum flow without round power.", 0.0, minimum=0),
    Column("modulation_mw", REAL, "Room kept for frequency keeping.", 0.0, minimum=0),
    Column("forward_band_mw", REAL, "Control band with the flow.", minimum=0),
    Column("reverse_band_mw", REAL, "Control band against the flow.", minimum=0),
    Column("loss_scale", REAL, "Multiplies the loss on shared reserve.", 1.0, minimum=0),
)

SHARED_FREE_RESERVE = case_table(
    "shared_free_reserve",
    "Free reserve from an island's load damping, which the other island gets only by sharing.",
    ("island", "reserve_class"),
    ISLAND,
    RESERVE_CLASS,
    Column("load_share", REAL, "Free reserve for each MW of load and bids.", minimum=0),
    Column("undamped_load_mw", REAL, "Load that gives no free reserve.", 0.0),
    Column("limit_mw", REAL, "Maximum free reserve that is shared."),
)

RESERVE_SCARCITY = case_table(
    "reserve_scarcity",
    "Blocks by which each contingent risk may go uncovered, at a price.",
    ("island", "reserve_class", "tranche"),
    ISLAND,
    RESERVE_CLASS,
    TRANCHE,
    QUANTITY,
    Column("price", REAL, "Price per MWh."),
)

RESERVE_REQUIREMENTS = case_table(
    "reserve_requirements",
    "System reserve, bought across all islands.",
    ("reserve_class",),
    RESERVE_CLASS,
    Column("direction", TEXT, "Room to raise or to lower output.", "up", choices=("up", "down")),
    Column("quantity_mw", REAL, "Fixed part of the requirement.", 0.0, minimum=0),
    Column("load_share", REAL, "Part that grows with fixed demand.", 0.0, minimum=0),
)

TABLES = (
    RISKS,
    RISK_GROUP_OFFERS,
    RISK_GROUP_BRANCHES,
    RESERVE_SHARING,
    SHARED_FREE_RESERVE,
    RESERVE_SCARCITY,
    RESERVE_REQUIREMENTS,
)
