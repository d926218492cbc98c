"""The workspace's Dagster instance."""

import glob
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dagster as dg
import duckdb
import yaml
from dagster._core.errors import DagsterExecutionInterruptedError
from dagster._core.instance.ref import InstanceRef
from dagster._core.storage.event_log import SqliteEventLogStorage
from dagster_shared.yaml_utils import load_yaml_from_path
from filelock import Timeout
from sqlalchemy.exc import OperationalError

from ...models.errors import InputError
from ...warehouse.store.files import replacing
from ...warehouse.store.workspace import Workspace
from .databases import Runs, Schedules


def open_instance(workspace: Workspace) -> dg.DagsterInstance:
    """Open the instance, making it if this is the first time."""
    settings = workspace.dagster_home / "dagster.yaml"
    with workspace.lock("dagster"):
        if not settings.exists():
            with replacing(settings) as draft:
                draft.write_bytes(Path(__file__).with_name("dagster.yaml").read_bytes())
        reference = _reference(settings)
        os.environ["DAGSTER_HOME"] = str(workspace.dagster_home)
        instance = dg.DagsterInstance.from_ref(reference)
        _close_killed_runs(instance, workspace)
    return instance


@contextmanager
def plain_errors() -> Iterator[None]:
    """Give an interruption, and a disk that fails under a database, their usual types."""
    try:
        yield
    except DagsterExecutionInterruptedError:
        raise KeyboardInterrupt from None
    except OperationalError as error:
        raise OSError(f"Dagster's database: {error.orig}") from None
    except duckdb.IOException as error:
        raise OSError(str(error)) from None


def _reference(settings: Path) -> InstanceRef:
    """The instance that the file describes."""
    try:
        stated = load_yaml_from_path(str(settings)) or {}
    except (yaml.YAMLError, UnicodeDecodeError) as error:
        raise InputError(f"{settings}: {error}") from None
    if not isinstance(stated, dict):
        raise InputError(f"{settings}: it must hold Dagster's settings, as keys and values")
    # Dagster takes the file's path for a pattern. With brackets in it, it would find no file and
    # turn telemetry on; with `*`, another workspace's too. While DAGSTER_HOME is set, it would
    # also warn that no file has the pattern for its name.
    os.environ.pop("DAGSTER_HOME", None)
    home, pattern = settings.parent, glob.escape(str(settings))
    storages = {} if "storage" in stated else _sqlite_storages(home, stated)
    return InstanceRef.from_dir(str(home), config_filename=pattern, overrides=storages)


def _sqlite_storages(home: Path, stated: Mapping[str, Any]) -> dict[str, Any]:
    """Ours in place of Dagster's defaults, on the files that Dagster's own commands use."""

    def block(kind: type, folder: str) -> dict[str, Any]:
        config = {"base_dir": str(home / folder)}
        return {"module": kind.__module__, "class": kind.__name__, "config": config}

    blocks = {
        "run_storage": block(Runs, "history"),
        "schedule_storage": block(Schedules, "schedules"),
    }
    blocks = {key: own for key, own in blocks.items() if key not in stated}
    # Where Dagster overlooked its settings, the events so far are in its default log.
    is_ours = "benmore.pipelines.event_log" in str(stated.get("event_log_storage"))
    has_default = (home / "history" / "runs" / "index.db").exists()
    if is_ours and has_default and not (home / "event_log.db").exists():
        blocks["event_log_storage"] = block(SqliteEventLogStorage, "history/runs")
    return blocks


def _close_killed_runs(instance: dg.DagsterInstance, workspace: Workspace) -> None:
    """Dagster would show a killed run as running for ever, and keep its place in the queue."""
    for marker in workspace.private.glob("running/*"):
        try:
            with workspace.lock(marker.name).acquire(timeout=0):
                run = instance.get_run_by_id(marker.name)
                if marker.exists() and run and not run.is_finished:
                    instance.report_run_failed(run, "Its process was killed.")
                marker.unlink(missing_ok=True)
        except Timeout:
            continue
