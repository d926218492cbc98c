"""The asset that converts a trading date's offers to piecewise-linear form."""

from collections.abc import Iterator, Sequence
from datetime import date

import dagster as dg

from ..models.tables.results import PWL_OFFERS
from ..models.tables.spec import CASE_KEY
from ..warehouse.schemas.records import LEDGER
from ..warehouse.schemas.validation import TableError
from ..warehouse.store.days import reading
from ..warehouse.store.inputs import stored_cases
from .execution.conversion import convert
from .execution.events import Event, asset_events
from .execution.metadata import columns_of
from .execution.partitions import A_RUN_A_DATE, DAYS
from .execution.planning import in_periods, partitions_of, wanted_entries
from .execution.run_options import RunOptions
from .execution.schema_checks import record_rows, schema_spec, with_schema_check
from .execution.work import Made, Work, working
from .inputs import inputs


@dg.asset(
    deps=[inputs],
    partitions_def=DAYS,
    backfill_policy=A_RUN_A_DATE,
    group_name="conversion",
    description=f"{PWL_OFFERS.description} The clearing reads these pieces.",
    metadata=columns_of(PWL_OFFERS),
    check_specs=[schema_spec(PWL_OFFERS.name)],
    output_required=False,
)
def pwl_offers(context: dg.AssetExecutionContext, options: RunOptions) -> Iterator[Event]:
    with working(context, options) as work:
        made = make_pieces(work, [date.fromisoformat(key) for key in context.partition_keys])
    yield from asset_events(context, made)


def make_pieces(work: Work, dates: Sequence[date]) -> Made:
    """Convert the offers of the run's cases to each of its formats, and check what is stored."""
    made, options = Made(PWL_OFFERS.name), work.options
    for day in dates:
        work.begin(day)
        with reading(work.workspace, day) as stored:
            cases = in_periods(stored_cases(stored, options.sources), options.periods)
        partitions = partitions_of(cases, ["base"])
        entries = wanted_entries(cases, partitions, "clearing", work.settings, None, options.replay)
        try:
            convert(work.workspace, work.settings, day, entries)
        except TableError as error:
            made.failed[str(day)] = str(error)
            continue
        with reading(work.workspace, day) as stored:
            pieces, every = stored.read(PWL_OFFERS), stored_cases(stored)
            converted = stored.read(LEDGER).filter(step="conversion")
        count = len(every.join(converted, on=CASE_KEY, how="semi"))
        if record_rows(made, str(day), PWL_OFFERS, pieces) and not 0 < count == len(every):
            del made.whole[str(day)]
            made.partial[str(day)] = f"{count} of {len(every)} cases are converted."
    return with_schema_check(made, list(made.failed.values()), list(map(str, dates)))
