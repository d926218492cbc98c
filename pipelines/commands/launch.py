"""The Dagster runs behind `benmore run`: one that loads the files, then one for each date."""

import atexit
import gc
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import dagster as dg

from ...assets.execution.keys import register_dates
from ...assets.execution.planning import in_periods
from ...assets.execution.run_options import RunOptions
from ...assets.execution.workers import Workers
from ...models.errors import InputError
from ...warehouse.downloads.container import DownloadError
from ...warehouse.downloads.held import downloaded_file
from ...warehouse.readers import source_name
from ...warehouse.store.days import reading
from ...warehouse.store.inputs import stored_cases
from ...warehouse.store.manifest import DamageError
from ...warehouse.store.versions import digest, warehouse_version
from ...warehouse.store.workspace import Workspace
from ..automation.trading_days import Shared, partition_tags, trading_days
from ..definitions import defs, load_files
from ..studies import left_out, make_plan

# The UI shows a run on its job's page only if the run names the code location.
_LOCATION = {".dagster/repository": "__repository__@benmore.pipelines.definitions"}
_STATE = ".dagster/benmore-state"

# Python would look for garbage among all that was imported, several times, only to exit.
atexit.register(gc.freeze)


@dataclass
class Outcome:
    """What the user must be told. `refusals` are bad input, and `failures` anything else."""

    warnings: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Launcher:
    instance: dg.DagsterInstance
    options: RunOptions
    studies: Sequence[str]
    perturbations: Sequence[str]
    outcome: Outcome = field(default_factory=Outcome)

    def load(self, paths: Sequence[Path], name: str | None = None) -> dict[date, list[str]]:
        """Load the files, and return the sources of each of their dates that has work to do.

        They are stored all or none, but a bad one among the workspace's downloads fails alone.
        """
        workspace = self.options.workspace()
        downloads = [path for path in paths if path.resolve().parent == workspace.downloads]
        alone = downloads if len(paths) > 1 and name is None else []
        together = [path for path in paths if path not in alone]
        loaded = self._load(together, name) if together else []
        for path in alone:
            try:
                loaded += self._load([path], name)
            except InputError as error:
                self.outcome.failures.append(str(error))
        if not loaded:
            raise InputError("\n".join(self.outcome.failures))
        found: dict[date, list[str]] = {}
        for day, source in sorted(loaded):
            found.setdefault(day, []).append(source)
        return {day: own for day, own in found.items() if self._has_periods(day, own)}

    def _has_periods(self, day: date, sources: Sequence[str]) -> bool:
        with suppress(DamageError), reading(self.options.workspace(), day) as stored:
            return len(in_periods(stored_cases(stored, sources), self.options.periods)) > 0
        return True  # its run will mend it

    def study(self, sources: Mapping[date, Sequence[str]]) -> None:
        """One run for each date. With no sources named, it takes all and downloads if need be."""
        workspace, settings = self.options.workspace(), self.options.settings()
        register_dates(self.instance, workspace, settings, sources)
        with Workers(settings) as workers:
            shared = Shared(workers, self.outcome.warnings)
            held = {"shared": dg.ResourceDefinition.hardcoded_resource(shared)}
            job = trading_days.graph.to_job(
                resource_defs={**trading_days.resource_defs, **held},
                description=trading_days.description,
            )
            for day, own in sources.items():
                status = self._study(job, shared, self.options.replace(sources=list(own)), day)
                if len(sources) > 1:
                    print(f"{day}: {status}", file=sys.stderr)

    def _load(self, paths: Sequence[Path], name: str | None) -> list[tuple[date, str]]:
        """Returns each date and source that the files hold."""
        config = {"paths": list(map(str, paths)), "perturbations": list(self.perturbations)}
        config |= {} if name is None else {"name": name}
        more = f" and {len(paths) - 1} more" if len(paths) > 1 else ""
        result = defs.resolve_job_def(load_files.name).execute_in_process(
            _run_config(self.options) | {"ops": {"cases": {"config": config}}},
            instance=self.instance,
            tags=_LOCATION | {"subject": (name or source_name(paths[0])) + more},
        )
        metadata: Any = result.asset_materializations_for_node("cases")[0].metadata
        if "warnings" in metadata:
            self.outcome.warnings += metadata["warnings"].value.splitlines()
        sources = metadata["sources"].value
        return [(date.fromisoformat(day), own) for day, names in sources.items() for own in names]

    def _study(self, job: dg.JobDefinition, shared: Shared, options: RunOptions, day: date) -> str:
        request = {
            "date": str(day),
            "studies": list(self.studies),
            "perturbations": list(self.perturbations),
        }
        shared.upkeep.mend(options.workspace(), day, shared.warnings.append)
        # A run that makes only part of a date has no partition, so it cannot turn the date green.
        is_part = left_out(make_plan(options, self.studies, self.perturbations), day)
        subject = {"subject": str(day)}
        tags = subject if is_part else partition_tags(day)
        earlier = self.instance.get_runs(dg.RunsFilter(tags=tags), limit=1)
        if earlier and earlier[0].tags.get(_STATE) == _state(options, request, day):
            return "up to date"
        warnings = len(shared.warnings)
        result = job.execute_in_process(
            _run_config(options, request=request),
            instance=self.instance,
            tags=_LOCATION | subject | tags,
            raise_on_error=False,
        )
        if _was_interrupted(result):
            raise KeyboardInterrupt
        if not result.success:
            shared.upkeep.end(options.workspace(), options.sources, shared.warnings.append)
            errors, shared.errors = shared.errors, []
            for error in errors or [dg.Failure(f"{day}: its run failed; see the UI")]:
                self._note(error, day, is_named=bool(options.sources))
            return "failed"
        if len(shared.warnings) == warnings:
            self.instance.add_run_tags(result.run_id, {_STATE: _state(options, request, day)})
        return "done"

    def _note(self, error: Exception, day: date, is_named: bool) -> None:
        """A fault of the disk, or of Benmore's own, would only recur, so it stops the command."""
        if isinstance(error, dg.Failure):
            self.outcome.failures.append(str(error.description))
        elif isinstance(error, InputError) and is_named:
            self.outcome.refusals.append(str(error))
        elif isinstance(error, InputError | DownloadError):
            text = str(error)
            self.outcome.failures.append(text if text.startswith(str(day)) else f"{day}: {text}")
        else:
            raise error


def _was_interrupted(result: dg.ExecuteInProcessResult) -> bool:
    """Dagster turns Ctrl-C and `kill` into a failed run, which would stop only this date."""
    reasons = (e.job_failure_data.failure_reason for e in result.all_events if e.is_job_failure)
    return any(reason and reason.name == "UNEXPECTED_TERMINATION" for reason in reasons)


def _run_config(options: RunOptions, **resources: Mapping[str, Any]) -> dict[str, Any]:
    resources["options"] = options.model_dump(exclude_none=True)
    return {
        "resources": {name: {"config": config} for name, config in resources.items()},
        "loggers": {"console": {"config": {"log_level": "CRITICAL"}}},
    }


def _state(options: RunOptions, request: Mapping[str, Any], day: date) -> str:
    """A fingerprint of all that a date's run reads. While it stands, another has nothing to do."""
    workspace = Workspace.at(options.dir)
    with reading(workspace, day) as stored:
        files = filter(None, [*stored.folder.glob("*/*"), downloaded_file(workspace, day)])
        statuses = [(str(file), file.stat()) for file in sorted(files)]
    sizes = [(name, status.st_size, status.st_mtime_ns) for name, status in statuses]
    settings = (options.settings(), RunOptions(dir=options.dir).settings())
    what_ifs = [what_if.fingerprint() for what_if in settings[0].own.values()]
    return digest(options.model_dump(), request, settings, what_ifs, warehouse_version(), sizes)
