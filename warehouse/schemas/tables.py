"""The list of every table and view in the warehouse."""

from ...models.tables import INPUT_TABLES, equilibrium, sensitivity
from ...models.tables.explain import EXPLAIN_TABLES
from ...models.tables.results import DEMAND_DRAWS, PWL_OFFERS, RESULT_TABLES
from ...models.tables.spec import Table
from ...models.tables.what_ifs import WHAT_IF_CHANGES
from . import summary_tables
from .explain_views import EXPLANATION_GAPS, NON_UNIQUE_PRICES
from .place_tables import PLACES, SUPPLY_POINTS
from .published_tables import (
    PUBLISHED_COMPARISON,
    PUBLISHED_PRICES,
    PUBLISHED_RESERVE_COMPARISON,
    PUBLISHED_RESERVE_PRICES,
)
from .records import STALE_RESULTS, STUDY_COVERAGE
from .settlement_views import BRANCH_RENTALS, LOAD_COSTS, SETTLEMENT_WEIGHTS, SETTLEMENTS

# The tables of each step that works on a case or a coupled day, in an offer format.
CASE_STEPS: dict[str, tuple[Table, ...]] = {
    "conversion": (PWL_OFFERS,),
    "what_if": (WHAT_IF_CHANGES,),
    "clearing": (DEMAND_DRAWS, *RESULT_TABLES.values()),
    "explain": tuple(EXPLAIN_TABLES.values()),
}

# The tables of each step that works on one source's trading date. Each has a `source` column.
DAY_STEPS: dict[str, tuple[Table, ...]] = {
    "sensitivity": sensitivity.TABLES,
    "equilibrium": equilibrium.TABLES,
}

# Tables that are stored as they come, with `days.editing`.
OTHER_TABLES: tuple[Table, ...] = (PUBLISHED_PRICES, PUBLISHED_RESERVE_PRICES)

# Stored tables that sql/NAME.sql makes from one part of one day's results.
SUMMARIES: tuple[Table, ...] = (
    summary_tables.PERIOD_PRICES,
    summary_tables.PRICE_VOLATILITY,
    summary_tables.VOLATILITY_PAIRS,
)

# Views, each defined by sql/NAME.sql. One may use those before it.
VIEWS: tuple[Table, ...] = (
    summary_tables.CLEARING_WEIGHTS,
    summary_tables.SCENARIO_PRICES,
    SETTLEMENT_WEIGHTS,
    SETTLEMENTS,
    LOAD_COSTS,
    BRANCH_RENTALS,
    summary_tables.ISLAND_PRICES,
    summary_tables.VOLATILITY_COMPARISON,
    summary_tables.VOLATILITY_RANGES,
    summary_tables.VOLATILITY_VERDICTS,
    summary_tables.PRICE_CHANGES,
    NON_UNIQUE_PRICES,
    EXPLANATION_GAPS,
    sensitivity.KEY_FACTORS,
    STALE_RESULTS,
    STUDY_COVERAGE,
    PUBLISHED_COMPARISON,
    summary_tables.PERIOD_RESERVE_PRICES,
    PUBLISHED_RESERVE_COMPARISON,
    PLACES,
)

STORED_TABLES: tuple[Table, ...] = (
    *INPUT_TABLES.values(),
    *(table for tables in (CASE_STEPS | DAY_STEPS).values() for table in tables),
    *OTHER_TABLES,
    SUPPLY_POINTS,
    *SUMMARIES,
)
ALL_TABLES: tuple[Table, ...] = (*STORED_TABLES, *VIEWS)
