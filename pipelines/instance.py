"""The workspace's Dagster instance."""

from pathlib import Path

import dagster as dg

from ..warehouse.files import replacing
from ..warehouse.workspace import Workspace


def open_instance(workspace: Workspace) -> dg.DagsterInstance:
    """Open the instance, making it if this is the first time."""
    settings = workspace.dagster_home / "dagster.yaml"
    with workspace.lock("dagster"):
        if not settings.exists():
            with replacing(settings) as draft:
                draft.write_bytes(Path(__file__).with_name("dagster.yaml").read_bytes())
        return dg.DagsterInstance.from_config(str(workspace.dagster_home))
