"""The store's own records of what it holds, and the views in which users see them."""

from ...models.tables.spec import (
    CASE_ID,
    FLAG,
    OFFER_FORMAT,
    PERTURBATION,
    TEXT,
    TRADING_DATE,
    TRADING_PERIOD,
    WHOLE,
    Column,
    Table,
    case_table,
)
from .summary_tables import SOURCE

_INPUT_HASH = Column("input_hash", TEXT, "Stands for the case's input, or its coupled day's.")

CASE_HASHES = case_table(
    "_case_hashes",
    "The input of each stored case.",
    (),
    _INPUT_HASH,
    Column("stated", TEXT, "Each table.column that the stored input has, with spaces between.", ""),
    Column(
        "is_whole", FLAG, "False from the loss of an input file until it is loaded again.", True
    ),
)

SOURCE_HASHES = Table(
    "_source_hashes",
    "The files whose cases of this day are stored in full.",
    ("source",),
    (
        SOURCE,
        Column("file_hash", TEXT, "Fingerprint of the files and of the readers' version."),
        Column("days", WHOLE, "Number of trading dates in the source."),
        Column("path", TEXT, "Where it was read from.", optional=True),
    ),
)

LEDGER = case_table(
    "_ledger",
    "One entry for each result. A step of a whole day has one for each case that it used.",
    ("offer_format", "perturbation", "step", "source"),
    OFFER_FORMAT,
    PERTURBATION,
    Column("step", TEXT, "The step that computed it."),
    Column("source", TEXT, "The source whose day was studied; blank for other steps.", ""),
    _INPUT_HASH,
    Column("engine", TEXT, "The network model."),
    Column("conversion", TEXT, "Fingerprint of the offer format's settings.", ""),
    Column("definition", TEXT, "Fingerprint of the perturbation's settings.", ""),
    Column("options", TEXT, "Fingerprint of the step's own settings.", ""),
    Column("failed", FLAG, "Some draw has no result, so the next run tries again.", False),
    Column("version", WHOLE, "The step's; 0 once the prices under it change.", optional=True),
    Column("omitted", TEXT, "The tables that lack its draws, with spaces between.", ""),
    Column("all_cases", FLAG, "Its what-if takes every case of a period.", False),
)

_STEP = Column("step", TEXT, "conversion, what_if, clearing, explain, sensitivity or equilibrium.")

STALE_RESULTS = Table(
    "stale_results",
    "Stored results that today's Benmore might not give. They stay until a run computes "
    "them again.",
    ("case_id", "trading_date", "trading_period", "step", "offer_format", "perturbation", "source"),
    (
        CASE_ID,
        TRADING_DATE,
        TRADING_PERIOD,
        _STEP,
        Column("offer_format", TEXT, "Null for a sensitivity or equilibrium study.", optional=True),
        Column("perturbation", TEXT, "Null for a sensitivity or equilibrium study.", optional=True),
        Column("source", TEXT, "The source of a sensitivity or equilibrium study.", optional=True),
        Column("reason", TEXT, "What has changed since the result was computed."),
    ),
)

STUDY_COVERAGE = Table(
    "study_coverage",
    "How much of its day each sensitivity or equilibrium study covers.",
    ("source", "trading_date", "study"),
    (
        SOURCE,
        TRADING_DATE,
        Column("study", TEXT, "sensitivity or equilibrium."),
        Column("periods_studied", WHOLE, "Periods that the study covers."),
        Column("periods", WHOLE, "Periods that the source has on that date."),
        Column("is_partial", FLAG, "Some periods are left out, as with --periods."),
    ),
)
