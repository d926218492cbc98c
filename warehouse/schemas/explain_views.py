"""The views over the explain study's tables."""

from ...models.tables.spec import OFFER_FORMAT, PERTURBATION, REAL, WHOLE, Column, Table, run_table

NON_UNIQUE_PRICES = Table(
    "non_unique_prices",
    "How many explained prices have a range wider than half a cent, in each offer format.",
    ("perturbation", "offer_format"),
    (
        PERTURBATION,
        OFFER_FORMAT,
        Column("prices", WHOLE, "Prices with a known range."),
        Column("non_unique", WHOLE, "Those that are not unique."),
        Column("non_unique_idle", WHOLE, "Of those, at a node with no load and no generation."),
        Column("widest_range", REAL, "The greatest price_high less price_low."),
    ),
)

EXPLANATION_GAPS = run_table(
    "explanation_gaps",
    "How far each clearing's explanations are from what they explain, at worst, per MWh.",
    (),
    Column("component_gap", REAL, "Between a price and the sum of its components."),
    Column("factor_gap", REAL, "Between a price and Σ factor × resource_price."),
    Column("shadow_price_gap", REAL, "The same for a shadow price."),
    Column("price_gap", REAL, "Between an explained price and nodal_prices.", optional=True),
)
