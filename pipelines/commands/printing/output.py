"""Rows as a table of aligned columns."""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

Rows = Sequence[Sequence[Any]]

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def print_table(
    columns: Sequence[str],
    rows: Rows,
    *,
    title: str | None = None,
    decimals: int | Sequence[int] | None = None,
) -> None:
    """Aligned columns, never cut short. Numbers have `decimals` places, or up to six."""
    layout = Layout(columns, decimals)
    cells = layout.measure(rows)
    if title:
        print(f"\n{title}")
    for line in (*layout.heading(), *cells):
        print(layout.line(line))


class Layout:
    """The widths and alignment of a table's columns, learnt from its rows a batch at a time."""

    def __init__(self, columns: Sequence[str], decimals: int | Sequence[int] | None = None) -> None:
        self._places = decimals if isinstance(decimals, Sequence) else [decimals] * len(columns)
        self._header = [_cell(name, None) for name in columns]
        self._widths = list(map(len, self._header))
        self._numeric = [False] * len(columns)

    def measure(self, rows: Rows) -> list[list[str]]:
        """Make room for these rows, and return their cells."""
        cells = [list(map(_cell, row, self._places)) for row in rows]
        for n, (_, *column) in enumerate(zip(self._header, *cells, strict=True)):
            self._widths[n] = max(self._widths[n], max(map(len, column), default=0))
            self._numeric[n] = self._numeric[n] or any(_is_number(row[n]) for row in rows)
        return cells

    def heading(self) -> list[list[str]]:
        return [self._header, ["-" * width for width in self._widths]]

    def line(self, cells: Sequence[str]) -> str:
        padded = (
            text.rjust(width) if right else text.ljust(width)
            for text, width, right in zip(cells, self._widths, self._numeric, strict=True)
        )
        return "  ".join(padded).rstrip()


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
