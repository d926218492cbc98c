"""What one run works on. The command line's flags and the UI's launchpad both fill it in."""

from pathlib import Path

import dagster as dg
from pydantic import Field

from ..warehouse.settings import Settings, load_settings
from ..warehouse.workspace import Workspace


class RunOptions(dg.ConfigurableResource):
    """The workspace, and whatever this run overrides in its benmore.toml."""

    dir: str | None = Field(default=None, description="Workspace; else $BENMORE_DIR.")
    sources: list[str] = Field(default=[], description="Only the cases of these files or folders.")
    periods: list[int] = Field(default=[], description="Only these trading periods.")
    replay: bool = Field(default=True, description="Clear base with step offers in any case.")
    settings_file: str | None = Field(default=None, description="Laid over benmore.toml.")
    formats: list[str] | None = Field(default=None, description="Offer formats.")
    draws: int | None = Field(default=None, description="Draws of noise.")
    seed: int | None = Field(default=None, description="Seed of noise.")
    network: str | None = Field(default=None, description="dc or ac.")
    workers: int | None = Field(default=None, description="Worker processes.")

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
            "noise": {"draws": self.draws, "seed": self.seed},
        }
        return load_settings(*files, flags=flags)
