"""Rows on standard output: as a table, as CSV or as JSON."""

import csv
import json
import math
import re
import sys
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

Rows = Sequence[Sequence[Any]]

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def print_table(
    columns: Sequence[str],
    rows: Rows,
    *,
    title: str | None = None,
    decimals: int | Sequence[int] | None = None,
) -> None:
    """Aligned columns, never cut short. Numbers have `decimals` places, or up to six."""
    places = decimals if isinstance(decimals, Sequence) else [decimals] * len(columns)
    header = [_cell(name, None) for name in columns]
    cells = [list(map(_cell, row, places)) for row in rows]
    widths = [max(map(len, column)) for column in zip(header, *cells, strict=True)]
    numeric = [any(_is_number(row[n]) for row in rows) for n in range(len(columns))]
    if title:
        print(f"\n{title}")
    for line in (header, ["-" * width for width in widths], *cells):
        padded = (
            text.rjust(width) if right else text.ljust(width)
            for text, width, right in zip(line, widths, numeric, strict=True)
        )
        print("  ".join(padded).rstrip())


def print_csv(columns: Sequence[str], rows: Rows) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerows([_as_text(value) for value in row] for row in (columns, *rows))


def print_json(columns: Sequence[str], rows: Rows) -> None:
    """One array of objects. A repeated column name gets a number, so that no value is lost."""
    names: list[str] = []
    for name in columns:
        while name in names:
            name += "_1"
        names.append(name)
    objects = (json.dumps(dict(zip(names, map(_for_json, row), strict=True))) for row in rows)
    print("[" + ",\n ".join(objects) + "]")


def printable(text: str) -> str:
    """`text` with its control characters spelt out, so that none reaches the terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | Decimal) and not isinstance(value, bool)


def _cell(value: Any, decimals: int | None) -> str:
    if value is None:
        return ""
    if isinstance(value, float) and decimals is not None:
        return f"{value:z,.{decimals}f}"
    if isinstance(value, float):
        return repr(round(value, 6) + 0.0) if abs(value) >= 1e-3 else f"{value:z.6g}"
    return printable(str(value))


def _as_text(value: Any) -> Any:
    """A leading apostrophe stops a spreadsheet from running text as a formula."""
    if not isinstance(value, str) or _PLAIN_NUMBER.fullmatch(value):
        return value
    risky = value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
    return f"'{value}" if risky else value


def _for_json(value: Any) -> Any:
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return [_for_json(item) for item in value]
    if isinstance(value, dict):
        return {str(key): _for_json(item) for key, item in value.items()}
    if value is None or isinstance(value, int | str):
        return value
    return value.isoformat() if hasattr(value, "isoformat") else str(value)
