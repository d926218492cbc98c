"""The workspace's Dagster instance."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg
import duckdb
from dagster._core.errors import DagsterExecutionInterruptedError
from filelock import Timeout
from sqlalchemy.exc import OperationalError

from ...warehouse.store.files import replacing
from ...warehouse.store.workspace import Workspace


def open_instance(workspace: Workspace) -> dg.DagsterInstance:
    """Open the instance, making it if this is the first time."""
    settings = workspace.dagster_home / "dagster.yaml"
    os.environ["DAGSTER_HOME"] = str(workspace.dagster_home)
    with workspace.lock("dagster"):
        if not settings.exists():
            with replacing(settings) as draft:
                draft.write_bytes(Path(__file__).with_name("dagster.yaml").read_bytes())
        instance = dg.DagsterInstance.from_config(str(workspace.dagster_home))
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
