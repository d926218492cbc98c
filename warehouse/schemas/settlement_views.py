"""The views of who pays and who is paid. Each has a file of its name in `sql/`."""

from dataclasses import replace

from ...models.tables.results import RENTAL
from ...models.tables.spec import (
    CASE_COLUMNS,
    CASE_KEY,
    OFFER_FORMAT,
    PERTURBATION,
    REAL,
    TEXT,
    TRADING_DATE,
    TRADING_PERIOD,
    Column,
    Table,
    run_table,
)
from .summary_tables import SOURCE

_PERIOD = (SOURCE, TRADING_DATE, TRADING_PERIOD, PERTURBATION, OFFER_FORMAT)
_PERIOD_KEY = tuple(column.name for column in _PERIOD)
_STATUS = Column(
    "status",
    TEXT,
    "Add up only the periods that are priced. The others have a penalty price "
    "(on_penalty), or lack prices in base (no_base) or in this perturbation (failed).",
    choices=("priced", "on_penalty", "no_base", "failed"),
)


def _beside_base(**descriptions: str) -> tuple[Column, ...]:
    own = [Column(name, REAL, text, optional=True) for name, text in descriptions.items()]
    text = "The same figure in base, over the same cases and seconds."
    return (*own, *(replace(each, name=f"base_{each.name}", description=text) for each in own))


SETTLEMENT_WEIGHTS = Table(
    "settlement_weights",
    "The clearings that settle each period in base and in each what-if. A what-if's case has a "
    "second row for its clearing in base, so that one join to a result table sums both sides.",
    ("source", *CASE_KEY, "perturbation", "offer_format", "cleared_under"),
    (
        SOURCE,
        *CASE_COLUMNS,
        PERTURBATION,
        OFFER_FORMAT,
        Column(
            "cleared_under",
            TEXT,
            "The perturbation of the clearing to join; null if the period failed.",
            optional=True,
        ),
        Column(
            "seconds", REAL, "Weight of the clearing in the perturbation's figures.", optional=True
        ),
        Column(
            "base_seconds",
            REAL,
            "Its weight in the base_ figures; null without base.",
            optional=True,
        ),
        _STATUS,
    ),
)

SETTLEMENTS = Table(
    "settlements",
    "What each trader earns and pays in a period, in base and in each what-if: each case's "
    "quantities at its own prices, for its seconds. A failed period has one row, of nulls.",
    (*_PERIOD_KEY, "trader"),
    (
        *_PERIOD,
        Column("trader", TEXT, "Trader; null for offers and bids that name none.", optional=True),
        _STATUS,
        *_beside_base(
            energy_revenue="Revenue from generation at nodal prices; negative while charging.",
            reserve_revenue="Revenue from reserve, at its island's prices.",
            purchase_cost="Cost of cleared bids at nodal prices. Fixed demand has no trader.",
        ),
    ),
)

LOAD_COSTS = Table(
    "load_costs",
    "What each island's load pays for energy in a period, weighted as in settlements.",
    (*_PERIOD_KEY, "island"),
    (
        *_PERIOD,
        Column("island", TEXT, "Island; null if the period failed or has no load.", optional=True),
        _STATUS,
        *_beside_base(
            load_mwh="Fixed demand plus cleared bids, where that is positive and has a price.",
            load_cost="Cost of that load at nodal prices.",
        ),
    ),
)

BRANCH_RENTALS = run_table(
    "branch_rentals",
    "The loss and constraint rental of each branch in service, as vSPD reports it.",
    ("branch",),
    Column("branch", TEXT, "Branch."),
    RENTAL,
)
