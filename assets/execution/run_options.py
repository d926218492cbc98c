"""What one run works on. The command line's flags and the UI's launchpad both fill it in."""

from collections.abc import Generator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import dagster as dg
from pydantic import Field

from ...warehouse.settings import Settings, load_settings
from ...warehouse.store.workspace import Workspace


class RunOptions(dg.ConfigurableResource):
    """The workspace, and whatever this run overrides in its benmore.toml."""

    dir: str | None = Field(default=None, description="The workspace; by default $BENMORE_DIR.")
    sources: list[str] = Field(default=[], description="Only the cases of these files or folders.")
    periods: list[int] = Field(default=[], description="Only these trading periods.")
    replay: bool = Field(default=True, description="Always clear base with step offers too.")
    settings_file: str | None = Field(
        default=None, description="A file that overrides benmore.toml."
    )
    formats: list[str] | None = Field(default=None, description="Offer formats.")
    draws: int | None = Field(default=None, description="Number of random demand draws.")
    seed: int | None = Field(default=None, description="Seed of the random demand draws.")
    network: str | None = Field(default=None, description="Network model: dc or ac.")
    workers: int | None = Field(default=None, description="Worker processes.")
    scheduler: str | None = Field(default=None, description="Address of a Dask scheduler.")

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Generator[Self, None, None]:
        """Mark the run as alive. A marker whose lock is free shows that its run was killed."""
        if context.run is None:
            yield self
            return
        workspace = self.workspace()
        marker = workspace.private / "running" / context.run.run_id
        with workspace.lock(marker.name) as lock:
            marker.parent.mkdir(exist_ok=True)
            marker.touch()
            try:
                yield self
            finally:
                marker.unlink(missing_ok=True)
        with suppress(PermissionError):  # on Windows, if another process is trying the lock
            Path(lock.lock_file).unlink(missing_ok=True)

    def replace(self, **changes: Any) -> "RunOptions":
        return RunOptions(**self.model_dump() | changes)

    def workspace(self) -> Workspace:
        return Workspace.at(self.dir).open(create=True)

    def settings(self) -> Settings:
        files = [Workspace.at(self.dir).settings_file]
        if self.settings_file:
            files.append(Path(self.settings_file))
        flags = {
            "formats": self.formats,
            "network": self.network,
            "workers": self.workers,
            "scheduler": self.scheduler,
            "noise": {"draws": self.draws, "seed": self.seed},
        }
        return load_settings(*files, flags=flags)
