"""Options that commands share."""

from pathlib import Path
from typing import Annotated

import typer

Dir = Annotated[
    Path | None,
    typer.Option("--dir", help="The workspace; by default $BENMORE_DIR, else ./workspace."),
]
