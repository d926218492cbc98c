"""The views over the explain study's tables."""

from ...models.tables.spec import OFFER_FORMAT, PERTURBATION, REAL, WHOLE, Column, Table, run_table

NON_UNIQUE_PRICES = Table(
    "non_unique_prices",
    "How many explained prices have a range wider than half a cent, in each offer format.",
    ("perturbation", "offer_format"),
    (
        PERTURBATION,
        OFFER_FORMAT,
        Column("prices", WHOLE, "Number of prices with a known range."),
        Column("non_unique", WHOLE, "Number of those that are not unique."),
        Column(
            "non_unique_idle",
            WHOLE,
            "Number of non-unique prices at nodes with no load or generation.",
        ),
        Column("widest_range", REAL, "The greatest price_high less price_low."),
    ),
)

EXPLANATION_GAPS = run_table(
    "explanation_gaps",
    "The largest error in each clearing's price explanations, per MWh.",
    (),
    Column("component_gap", REAL, "Gap between a price and the sum of its components."),
    Column("factor_gap", REAL, "Gap between a price and Σ factor × resource_price."),
    Column("shadow_price_gap", REAL, "Gap between a shadow price and Σ factor × resource_price."),
    Column("price_gap", REAL, "Gap between an explained price and nodal_prices.", optional=True),
)
