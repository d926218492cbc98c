"""From paths to tables: the Dagster runs behind `benmore run`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import dagster as dg
import polars as pl

from ..assets.clearing import coupled_nodal_prices, nodal_prices
from ..assets.execution.partitions import range_tags
from ..assets.execution.run_options import RunOptions
from ..assets.inputs import cases
from ..assets.summaries import period_prices, price_volatility
from ..warehouse.readers import source_name
from ..warehouse.store.query import query
from ..warehouse.store.sql_files import read_sql
from .commands.printing.closing import Selection
from .definitions import ASSETS
from .studies import Study, choose_studies


@dataclass
class Outcome:
    """What a run worked on, and what the user must be told of it."""

    studies: list[Study]
    selection: Selection = field(init=False)
    warnings: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


def run_studies(
    instance: dg.DagsterInstance,
    options: RunOptions,
    sources: Sequence[Path],
    studies: Sequence[str] = (),
    perturbations: Sequence[str] = (),
) -> Outcome:
    """Load `sources` and make the studies, as range runs in this process.

    Perturbations named without a study are cleared with `base`, and nothing else is made.
    """
    settings = options.settings()
    for name in perturbations:
        settings.perturbation(name)
    only_perturbations = bool(perturbations and not studies)
    chosen = choose_studies(["replay"] if only_perturbations else studies or settings.studies)
    all_formats = only_perturbations or any(study.all_formats for study in chosen)
    changes = {
        "sources": [source_name(path) for path in sources],
        "replay": any(study.name == "replay" for study in chosen),
        "formats": options.formats or (settings.formats if all_formats else ["step"]),
    }
    options = RunOptions(**options.model_dump() | changes)
    outcome = Outcome(chosen)

    loading = {"paths": [str(path) for path in sources], "perturbations": list(perturbations)}
    _launch(instance, options, outcome, [cases], config={"cases": {"config": loading}})
    selected = query(
        options.workspace(),
        read_sql("selected_cases"),
        sources=options.sources,
        periods=options.periods,
    )
    cleared = [name for study in chosen for name in study.perturbations]
    cleared += ["base", *perturbations] if perturbations else []
    cleared = list(dict.fromkeys(cleared))
    outcome.selection = Selection(options.sources, options.periods, cleared, changes["formats"])
    if outcome.failures:
        return outcome

    if cleared:
        summaries = [period_prices, price_volatility]
        for asset in (nodal_prices, coupled_nodal_prices):
            _launch_ranges(instance, options, outcome, [asset, *summaries], selected, cleared)
    for study in chosen:
        for assets in _by_partitions(study.assets):
            _launch_ranges(instance, options, outcome, assets, selected, ["base", *perturbations])
    return outcome


def _by_partitions(assets: Sequence[dg.AssetsDefinition]) -> list[list[dg.AssetsDefinition]]:
    """Assets that can share a run. Their checks follow them by themselves."""
    groups: dict[object, list[dg.AssetsDefinition]] = {}
    for asset in assets:
        if asset.keys:
            groups.setdefault(asset.partitions_def, []).append(asset)
    return list(groups.values())


def _launch_ranges(
    instance: dg.DagsterInstance,
    options: RunOptions,
    outcome: Outcome,
    assets: Sequence[dg.AssetsDefinition],
    selected: pl.DataFrame,
    perturbations: Sequence[str],
) -> None:
    partitions = assets[0].partitions_def
    ranges = range_tags(instance, partitions, selected, perturbations) if partitions else [{}]
    for tags in ranges:
        _launch(instance, options, outcome, assets, tags)


def _launch(
    instance: dg.DagsterInstance,
    options: RunOptions,
    outcome: Outcome,
    assets: Sequence[dg.AssetsDefinition],
    tags: Mapping[str, str] | None = None,
    config: Mapping[str, Any] | None = None,
) -> None:
    """One Dagster run. Bad input and a failing disk are raised; other failures are noted."""
    run_config = {
        "ops": config or {},
        "resources": {"options": {"config": options.model_dump(exclude_none=True)}},
        "loggers": {"console": {"config": {"log_level": "CRITICAL"}}},
    }
    try:
        result = dg.materialize(
            ASSETS,
            selection=assets,
            resources={"options": RunOptions.configure_at_launch()},
            instance=instance,
            run_config=run_config,
            tags=tags,
        )
    except dg.Failure as failure:
        outcome.failures.append(f"{assets[0].key.to_user_string()}: {failure.description}")
        return
    for event in result.get_asset_materialization_events():
        warnings = event.step_materialization_data.materialization.metadata.get("warnings")
        if isinstance(warnings, dg.TextMetadataValue):
            outcome.warnings += warnings.value.splitlines()
    for check in result.get_asset_check_evaluations():
        if not check.passed:
            is_error = check.severity == dg.AssetCheckSeverity.ERROR
            notes = outcome.failures if is_error else outcome.warnings
            notes.append(f"check {check.check_name} failed: {check.description or 'see the UI'}")
