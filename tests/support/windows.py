"""File operations that behave as they do on Windows, where an open file cannot go."""

import os
from contextlib import suppress
from pathlib import Path

import psutil
from benmore.warehouse.store import publishing


def as_on_windows(monkeypatch, readers=None):
    """No swap of folders, and no renaming or deleting of what one of the `readers` has open."""
    processes = readers or [psutil.Process()]

    def refuse_if_open(path):
        path = Path(path)
        for process in processes:
            with suppress(psutil.Error):
                held = [Path(file.path) for file in process.open_files()]
                if any(file == path or path in file.parents for file in held):
                    raise PermissionError(
                        13, "The file is being used by another process", str(path)
                    )

    def guarded(operation, count):
        def call(*paths, **options):
            for path in paths[:count] if not any(options.values()) else ():
                refuse_if_open(path)
            return operation(*paths, **options)

        return call

    monkeypatch.setattr(publishing, "exchange", lambda *folders: False)
    for name, count in (("replace", 2), ("rename", 2), ("unlink", 1)):
        monkeypatch.setattr(os, name, guarded(getattr(os, name), count))
