"""The tables with which a sensitivity run ends."""

import logging
from typing import Any

import polars as pl

from ....models.tables.sensitivity import LOAD_LEVELS
from ....warehouse.store.workspace import Workspace
from .closing import Selection
from .output import print_table, printable

log = logging.getLogger(__name__)

_MOST_TABLES = 6
_KEY = "The price moves with the factor (+), against it (-) or both ways (±). Elasticity is at ±1%."


def show_scores(workspace: Workspace, selection: Selection) -> None:
    scores = selection.query(workspace, "closing_sensitivity")
    tables = scores.partition_by("source", "renewable_share", as_dict=True, include_key=False)
    for (source, share), cells in tables.items() if len(tables) <= _MOST_TABLES else ():
        title = f"Sensitivity scores of {printable(source)}, 0 to 10"
        title += f", with {100 * share:g}% renewables" if share else ""
        title += f", as means of {dates} dates" if (dates := max(cells["dates"])) > 1 else ""
        by_factor = [_line(own) for own in cells.partition_by("factor")]
        _print(pl.DataFrame(by_factor, infer_schema_length=None), title)
        if cells["score"].count():
            print(_KEY, _levels(cells), sep="\n")
    if len(keys := selection.query(workspace, "closing_key_factors")):
        _print(keys.drop("source") if len(selection.sources) == 1 else keys, "Key factors")
    penalties = selection.query(workspace, "closing_sensitivity_penalties")
    for source, periods, example in penalties.rows():
        where = "1 period: in" if periods == 1 else f"{periods} periods, such as this: in"
        log.warning("%s", printable(f"{source}: the scores leave out load in {where} {example}"))


def _print(rows: pl.DataFrame, title: str) -> None:
    filled = rows.select(column.name for column in rows if column.count())
    print_table(filled.columns, filled.rows(), title=title, decimals=2)


def _line(cells: pl.DataFrame) -> dict[str, Any]:
    """One factor's range, and its signed score and elasticity at each load level."""
    low, high = cells["range_low"].min(), cells["range_high"].max()
    line = {"factor": cells["factor"][0], "range": low and f"{low:.4g} to {high:.4g}"}
    for level in LOAD_LEVELS:
        score, sign, elasticity = cells.filter(load_level=level)["score", "sign", "elasticity"].row(
            0
        )
        line[level] = None if score is None else f"{sign}{score:.2f}".rjust(6)
        line[f"{level} elasticity"] = elasticity
    return line | {"note": cells["reason"].max()}


def _levels(cells: pl.DataFrame) -> str:
    demand = dict(cells.drop_nulls("demand_mw")["load_level", "demand_mw"].rows())
    sizes = ", ".join(
        f"{level} {demand[level]:,.0f} MW" for level in LOAD_LEVELS if level in demand
    )
    when = " on some dates" if max(cells["dates"]) > 1 else ""
    alike = f" The levels hardly differ{when}, so read little into which scores highest."
    return f"Mean demand: {sizes or 'not stored'}.{alike if cells['levels_alike'].any() else ''}"
