"""Copy each symbol of a GDX file to an Arrow file: `python unpack.py FILE FOLDER`.

This runs as a process of its own, because the GDX library crashes on some damaged files.
"""

import json
import sys
from pathlib import Path

import polars_gdx


def unpack(path: str, folder: Path) -> None:
    symbols = polars_gdx.list_symbols(path)["name", "records"].rows()
    for number, (name, records) in enumerate(symbols):
        frame = polars_gdx.read_gdx(path, symbol=name)
        if len(frame) < records:
            raise RuntimeError(f"{name} has {len(frame)} of its {records} records")
        frame.write_ipc(folder / str(number))
    (folder / "names").write_text(json.dumps([name for name, _ in symbols]), encoding="utf-8")


if __name__ == "__main__":
    try:
        unpack(sys.argv[1], Path(sys.argv[2]))
    except Exception as error:
        sys.exit(str(error))
