"""`benmore run` and `benmore demo`."""

import gc
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer

from ...models.errors import InputError
from ...models.names import suggest
from ...warehouse.schemas.limits import MAX_DRAWS, MAX_PERIODS
from ...warehouse.schemas.trading_dates import parse_dates
from ...warehouse.store.workspace import Workspace
from .options import Dir

Workers = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="Worker processes; by default one for each core."),
]


def run(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="PATH...",
            help="GDX files, MATPOWER cases, workbooks, CSV markets, or folders of them.",
        ),
    ] = None,
    dates: Annotated[
        list[str] | None,
        typer.Option(
            metavar="DATE[..DATE]",
            help="Run these trading dates instead of paths. New Zealand's files are downloaded for "
            "any that is not yet stored. Repeatable.",
        ),
    ] = None,
    study: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="The study to run: replay, volatility, explain, sensitivity or equilibrium; by "
            "default the first four. Repeatable.",
        ),
    ] = None,
    perturbation: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="A what-if from benmore.toml, or noise (random demand) or ladder (stepped "
            "demand), to clear beside the unchanged market. Repeatable.",
        ),
    ] = None,
    formats: Annotated[
        str | None,
        typer.Option(
            metavar="LIST",
            help="Offer formats, as in step,pwl: step, or the piecewise-linear pwl and pwl-local.",
        ),
    ] = None,
    periods: Annotated[
        str | None, typer.Option(metavar="LIST", help="Trading periods, as in 24-31 or 17,27,41.")
    ] = None,
    draws: Annotated[
        int | None,
        typer.Option(
            min=1, max=MAX_DRAWS, metavar="N", help="Number of random demand draws; 40 by default."
        ),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="Seed of the random demand draws.")
    ] = None,
    workers: Workers = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Solve on this Dask scheduler's workers.")
    ] = None,
    network: Annotated[str | None, typer.Option(metavar="dc|ac", help="Network model.")] = None,
    name: Annotated[
        str | None,
        typer.Option(
            "--name",
            metavar="NAME",
            help="Store the market under this name, to keep two versions side by side.",
        ),
    ] = None,
    folder: Dir = None,
) -> None:
    """Load markets, clear them and store the results. Results that are up to date are skipped."""
    if bool(paths) == bool(dates):
        raise InputError("name either the files to run, or --dates, as in 2025-02-01..2025-02-28")
    if dates and name is not None:
        raise InputError("--name goes with a file or folder, not with --dates")
    status = run_and_show(
        Workspace.at(folder),
        paths or [],
        _listed(study),
        _listed(perturbation),
        sorted({day for text in _listed(dates) or dates or () for day in parse_dates(text)}),
        name,
        formats=None if formats is None else _listed([formats.lower()]) or [formats],
        periods=[] if periods is None else parse_periods(periods),
        draws=draws,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        network=network and network.lower(),
    )
    raise typer.Exit(status)


def demo(
    example: Annotated[
        str, typer.Argument(help="two-islands, day-ahead, ieee39, ieee57-hvdc or outside-power.")
    ] = "two-islands",
    workers: Workers = None,
    folder: Dir = None,
) -> None:
    """Run a bundled example market, and write the report."""
    from ...warehouse.readers import EXAMPLES_DIR, example_names
    from ...warehouse.settings import load_settings
    from ..report import write_report

    if example not in example_names():
        raise InputError(f"no example {example!r}{suggest(example, example_names())}")
    workspace, market = Workspace.at(folder), EXAMPLES_DIR / example
    own = load_settings(market / "example.toml")
    status = run_and_show(
        workspace,
        [market],
        own.studies or (["replay"] if own.perturbations else []),
        list(own.perturbations),
        settings_file=str(market / "example.toml"),
        workers=workers,
    )
    print(f"\nReport: {write_report(workspace, first=example)}")
    raise typer.Exit(status)


def run_and_show(
    workspace: Workspace,
    paths: Sequence[Path],
    studies: Sequence[str] = (),
    perturbations: Sequence[str] = (),
    dates: Sequence[date] = (),
    name: str | None = None,
    **flags: Any,
) -> int:
    """Run, print the closing tables, and return the exit status. `flags` are of `RunOptions`."""
    from ...warehouse.readers import find_sources
    from ...warehouse.readers.published.final_prices import is_price_file, read_final_prices
    from .supply_points import load_supply_points

    if paths and not (paths := load_supply_points(workspace, paths)):
        return 0
    markets = [path for path in paths if not is_price_file(path)] or paths
    files = find_sources(markets) if paths else []
    published = [read_final_prices(path) for path in paths if is_price_file(path)]

    with _long_lived():
        from ...assets.execution.run_options import RunOptions
        from ...warehouse.store.published_prices import store_prices
        from ..automation.instance import open_instance, plain_errors
        from ..studies import check_dates, make_plan
        from .launch import Launcher
        from .printing.run_results import show_results

    options = RunOptions(dir=str(workspace.root), **flags)
    plan = make_plan(options, studies, perturbations)
    with plain_errors(), open_instance(options.workspace()) as instance:
        for prices in published:
            store_prices(workspace, prices)
        launcher = Launcher(instance, options, studies, perturbations)
        sources = launcher.load(files, name) if files else {day: [] for day in dates}
        check_dates(options.settings(), perturbations, sources)
        launcher.study(sources)
    outcome = launcher.outcome
    if not outcome.refusals:
        show_results(workspace, plan, sources)
    sys.stdout.flush()
    for warning in dict.fromkeys(outcome.warnings):
        print(f"warning: {warning}", file=sys.stderr)
    for failure in dict.fromkeys(outcome.failures + outcome.refusals):
        print(f"error: {failure}", file=sys.stderr)
    return 2 if outcome.refusals else 1 if outcome.failures else 0


@contextmanager
def _long_lived() -> Iterator[None]:
    """Spare the garbage collector its looks at the many objects that the block makes."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.unfreeze()  # which leaves them in the oldest generation
        gc.enable()


def parse_periods(text: str) -> list[int]:
    periods: set[int] = set()
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,9})\s*(?:(?:-|–|\.\.)\s*(\d{1,9})\s*)?", part)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not 1 <= first <= last <= MAX_PERIODS:
            raise InputError(
                f"--periods {text}: give periods from 1 to {MAX_PERIODS:,}, as in 24-31 or 17,27,41"
            )
        periods.update(range(first, last + 1))
    return sorted(periods)


def _listed(values: Sequence[str] | None) -> list[str]:
    """Names given one by one, or with commas between them."""
    names = (name.strip() for value in values or () for name in value.split(","))
    return list(dict.fromkeys(filter(None, names)))
