"""docs/input-tables.md follows the data dictionary. Run this file to write it again."""

import re
from pathlib import Path

import pytest
from benmore.models.clearing import clear
from benmore.models.tables import INPUT_TABLES
from benmore.models.tables.cases import DEFAULT_PENALTIES
from benmore.models.tables.spec import CASE_KEY
from benmore.warehouse.readers import read_market

DOCS = Path(__file__).parents[1] / "docs"
TYPES = {"String": "text", "Float64": "number", "Int32": "whole number", "Boolean": "true, false"}
OPENING = """# Input tables

The tables of a market, whatever file it came from. Each is also a CSV file or a sheet that you may
give: see [Your data](your-data.md). In the warehouse every table starts with `case_id`,
`trading_date` and `trading_period`. Key columns are in bold.
"""


def values_of(column):
    if column.choices:
        return ", ".join(f"`{choice}`" for choice in column.choices)
    if column.refers or column.drawn_from:
        return f"a name in `{column.refers or column.drawn_from}`"
    bounds = (("≥", column.minimum), ("≤", column.maximum))
    kind = TYPES.get(str(column.dtype), "date and time")
    return ", ".join([kind, *(f"{sign} {end:g}" for sign, end in bounds if end is not None)])


def if_empty(column):
    if column.default is None:
        return "" if column.optional else "required"
    if isinstance(column.default, str):
        return f"`{column.default}`"
    return str(column.default).lower().removesuffix(".0")


def page():
    lines = [OPENING]
    for name, table in INPUT_TABLES.items():
        lines += [f"## {name}\n\n{table.description}\n", "| Column | Values | If empty | Meaning |"]
        lines.append("|---" * 4 + "|")
        for column in table.columns[len(CASE_KEY) :]:
            label = f"**`{column.name}`**" if column.name in table.key else f"`{column.name}`"
            cells = (label, values_of(column), if_empty(column), column.description)
            lines.append(f"| {' | '.join(cells)} |")
        if name == "penalties":
            prices = ", ".join(f"`{key}` {price:,.0f}" for key, price in DEFAULT_PENALTIES.items())
            lines.append(f"\nThe defaults: {prices}.")
        lines.append("")
    return "\n".join(lines)


def test_the_page_is_current():
    written = (DOCS / "input-tables.md").read_text(encoding="utf-8")
    assert written == page(), "run: make docs"


def test_the_first_market_in_the_docs_gives_the_prices_stated(tmp_path):
    text = (DOCS / "your-data.md").read_text(encoding="utf-8")
    for name, rows in re.findall(r"`my-market/(\w+\.csv)`\n\n```csv\n(.*?)```", text, re.DOTALL):
        (tmp_path / name).write_text(rows)
    prices = clear(read_market(tmp_path))["nodal_prices"]["price"]
    assert prices.to_list() == pytest.approx([20, 45, 80])


if __name__ == "__main__":
    (DOCS / "input-tables.md").write_text(page(), encoding="utf-8")
