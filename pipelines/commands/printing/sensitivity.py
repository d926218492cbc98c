"""The tables with which a sensitivity run ends."""

from ....warehouse.store.workspace import Workspace
from .closing import Selection
from .output import print_table

_MOST_TABLES = 6


def show_scores(workspace: Workspace, selection: Selection) -> None:
    scores = selection.query(workspace, "closing_sensitivity")
    tables = scores.partition_by("source", "renewable_share", as_dict=True, include_key=False)
    for (source, share), rows in tables.items() if len(tables) <= _MOST_TABLES else ():
        title = f"Sensitivity scores of {source}, 0 to 10"
        title += f", with {100 * share:g}% renewables" if share else ""
        filled = rows.select(column.name for column in rows if column.count())
        print_table(filled.columns, filled.rows(), title=title, decimals=2)
    if len(keys := selection.query(workspace, "closing_key_factors")):
        shown = keys.drop("source") if len(selection.sources) == 1 else keys
        print_table(shown.columns, shown.rows(), title="Key factors", decimals=2)
