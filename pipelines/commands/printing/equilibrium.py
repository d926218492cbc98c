"""The tables with which an equilibrium run ends."""

from ....warehouse.store.workspace import Workspace
from .closing import Selection
from .output import print_table

_TABLES = {
    "closing_equilibrium_bids": "Equilibrium bids",
    "closing_equilibrium_prices": "Outcome of each scenario; prices per MWh",
}


def show_equilibria(workspace: Workspace, selection: Selection) -> None:
    for sql, title in _TABLES.items():
        if len(rows := selection.query(workspace, sql)):
            rows = rows.drop(name for name in ("source", "date") if rows[name].n_unique() == 1)
            print_table(rows.columns, rows.rows(), title=title, decimals=2)
