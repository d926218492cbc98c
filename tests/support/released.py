"""Release 9efc00d, taken from this repository's history, to write workspaces of format 1."""

import io
import os
import subprocess
import tarfile
from pathlib import Path

import pytest
from cli import benmore_process

COMMIT = "9efc00d1aa763b3ed6009321ee9c2d55a56b247e"


def released_command(folder):
    """A function that runs that release's `benmore`, which is unpacked in `folder`."""
    archive = ["git", "-c", "safe.directory=*", "archive", "--prefix=benmore/", COMMIT]
    done = subprocess.run(archive, cwd=Path(__file__).parents[2], capture_output=True)
    if done.returncode:
        pytest.skip(f"this checkout has no commit {COMMIT[:7]}")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(folder)
    env = os.environ | {"PYTHONPATH": str(folder)}
    return lambda *arguments: benmore_process(*arguments, cwd=folder, env=env)
