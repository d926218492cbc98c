"""`benmore ui`."""

import os
import signal
import sys
import warnings
from typing import TYPE_CHECKING, Annotated

import typer

from ...warehouse.store.workspace import Workspace
from .options import Dir

if TYPE_CHECKING:
    from dagster._core.instance.ref import InstanceRef


def ui(
    host: Annotated[
        str, typer.Option(help="Address to listen on. There is no login.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65535)] = 3000,
    folder: Dir = None,
) -> None:
    """Serve the Dagster UI, and run its backfills, schedules and sensors, until Ctrl-C."""
    from ...assets.execution.keys import register_all
    from ...warehouse.settings import load_settings
    from ..automation.instance import open_instance, plain_errors

    workspace = Workspace.at(folder).open(create=True)
    with plain_errors(), open_instance(workspace) as instance:
        register_all(instance, workspace, load_settings(workspace.settings_file))
    os.environ["BENMORE_DIR"] = str(workspace.root)
    os.environ["PYTHONIOENCODING"] = f"{sys.stdout.encoding}:backslashreplace"
    if not instance.telemetry_enabled:
        # Whatever its settings, Dagster would send records that are left from when it was on.
        os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
    os.chdir(workspace.dagster_home)
    print(f"Starting the UI at http://{host}:{port}", file=sys.stderr, flush=True)
    _serve(instance.get_ref(), host, port)


def _serve(reference: "InstanceRef", host: str, port: int) -> None:
    """Be `dagster dev`. Windows cannot replace one process with another, so it runs in this one."""
    from dagster import DagsterInstance
    from dagster._cli.dev import dev_command

    # The command has no option for an instance, and would misread dagster.yaml at some paths.
    # It hands the one that it gets to the web server, the daemon and the runs.
    DagsterInstance.get = staticmethod(lambda: DagsterInstance.from_ref(reference))
    # A background job ignores Ctrl-C, and Dagster would then ignore `kill` too.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    warnings.filterwarnings("ignore", "Function `dev_command` is superseded")
    arguments = ["-m", "benmore.pipelines.definitions", "--host", host, "--port", str(port)]
    dev_command.main(arguments, "benmore ui")
