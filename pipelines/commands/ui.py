"""`benmore ui`."""

import os
import signal
import sys
from typing import Annotated

import typer

from ...warehouse.store.workspace import Workspace
from .options import Dir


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
    from ..automation.instance import open_instance

    workspace = Workspace.at(folder).open(create=True)
    with open_instance(workspace) as instance:
        register_all(instance, workspace, load_settings(workspace.settings_file))
    os.environ["BENMORE_DIR"] = str(workspace.root)
    os.chdir(workspace.dagster_home)
    print(f"Starting the UI at http://{host}:{port}", file=sys.stderr, flush=True)
    python = [sys.executable, "-W", "ignore:Function `dev_command` is superseded"]
    command = [*python, "-m", "dagster", "dev", "-m", "benmore.pipelines.definitions"]
    # A background job ignores Ctrl-C, and Dagster would then ignore `kill` too.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    os.execv(sys.executable, [*command, "--host", host, "--port", str(port)])
