"""Options that commands share."""

from pathlib import Path
from typing import Annotated

import typer

Dates = Annotated[
    list[str] | None,
    typer.Option(
        "--date", metavar="DATE[..DATE]", help="Trading dates; by default all. Repeatable."
    ),
]
Dir = Annotated[
    Path | None,
    typer.Option(
        "--dir",
        help="The workspace: the folder of settings and results. By default $BENMORE_DIR, or "
        "else ./workspace.",
    ),
]
