"""The tables with which an equilibrium run ends."""

from ....warehouse.store.workspace import Workspace
from .closing import Selection
from .output import print_table

_TABLES = {
    "closing_equilibrium_bids": "Equilibrium bids",
    "closing_equilibrium_prices": "Outcome of each scenario; prices per MWh generated",
    "closing_equilibrium_reserve": "Reserve prices, per MWh",
    "closing_pivotal_supply": "Pivotal supply: what a player must generate, whatever its price",
}


def show_equilibria(workspace: Workspace, selection: Selection) -> None:
    for sql, title in _TABLES.items():
        rows = selection.query(workspace, sql)
        if rows.is_empty():
            continue
        rows = rows.drop(name for name in ("source", "date") if rows[name].n_unique() == 1)
        if "on penalties" in rows.columns:
            if rows["on penalties"].sum():
                title += ", without those that rest on penalties"
            else:
                rows = rows.drop("on penalties")
        print_table(rows.columns, rows.rows(), title=title, decimals=2)
