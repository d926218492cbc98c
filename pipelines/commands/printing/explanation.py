"""An explained price in words and tables."""

from typing import Any

import polars as pl

from ....models.tables.explain import CONGESTION_BY_CONSTRAINT, PRICE_BONDING_FACTORS, PRICE_RANGES
from ....models.tables.results import HALF_CENT
from ....models.tables.spec import RUN_KEY, Table
from ....models.tables.violations import violation_in_words
from ....warehouse.store.query import query
from ....warehouse.store.sql_files import read_sql
from ....warehouse.store.workspace import Workspace
from .closing import Selection
from .explanation_choice import Chosen
from .output import print_table, printable

_MOST_ROWS = 20
_LEAST_FACTOR = 0.00005
_FACTOR, _PART = pl.col("factor"), pl.col("part")
_Price = dict[str, Any]
_Places = dict[tuple[str, str], tuple[str | None, str | None]]
"""The place and region of a node, offer or bid, by its kind and name."""
_MOST_NODES = 12

_CAUSES = {
    "loss": "power lost, or saved, on the way from there",
    "congestion": "branch limits and branch group constraints",
    "reserve": "reserve to cover the loss of a flow",
    "voltage": "voltage and reactive power limits",
}
_ROLES = {
    "energy_offer": "energy offer, piece {}",
    "reserve_offer": "reserve offer, {}",
    "energy_bid": "bid (buying less), tranche {}",
    "storage_offer": "storage discharging, piece {}",
    "storage_bid": "storage charging less, tranche {}",
    "energy_scarcity": "load left unserved, block {}",
    "reserve_scarcity": "risk left uncovered, block {}",
    "violation": "penalty for {}",
}
_KINDS = {
    **dict.fromkeys(("energy_offer", "reserve_offer", "storage_offer"), "offer"),
    **dict.fromkeys(("energy_bid", "storage_bid"), "bid"),
    "energy_scarcity": "node",
}


def show_explanation(workspace: Workspace, chosen: Chosen) -> None:
    price = chosen.price
    key = {name: price[name] for name in (*RUN_KEY, "node") if name != "interval_start"}

    def rows(table: Table) -> pl.DataFrame:
        return query(workspace, read_sql("explain_rows"), table=table.name, **key)

    factors = rows(PRICE_BONDING_FACTORS).with_columns(part=_FACTOR * pl.col("resource_price"))
    case = {name: price[name] for name in ("source", "case_id", "trading_period")}
    placed = query(workspace, read_sql("explain_places"), **case).rows()
    places = {(kind, name): (place, region) for kind, name, place, region in placed}
    lines = _heading(chosen, places)
    if abs(factors.filter(resource_kind="violation")["part"].sum()) >= HALF_CENT:
        lines.append("This is not a market price: it rests on the penalty for breaking a limit.")
        lines += [
            f"In period {period}, {violation_in_words(*broken)}."
            for *broken, period in query(workspace, read_sql("explain_violations"), **key).rows()
        ]
    for line in (*lines, *_uniqueness(price, rows(PRICE_RANGES))):
        print(printable(line))
    if price["price_rule"] != "surplus" and (price["price_from"] or not price["is_dead"]):
        _show_components(price, places)
        _show_congestion(rows(CONGESTION_BY_CONSTRAINT))
        _show_resources(price, factors, places)
    if len(others := chosen.other_cases):
        columns = ("case_id", "source", "seconds", "price")
        title = "Other cases of this period; choose one with --case"
        print_table(columns, others.select(columns).rows(), title=title, decimals=2)


def _money(price: _Price, amount: float) -> str:
    currency = price["currency"]
    if len(currency) > 1 and currency.isalpha():
        return f"{amount:z,.2f} {currency}"
    return f"{'-' * (amount <= -HALF_CENT)}{currency}{abs(amount):,.2f}"


def _with_place(node: str, places: _Places) -> str:
    names = [name for name in places.get(("node", node), ()) if name and name != node]
    return f"{node} ({', '.join(dict.fromkeys(names))})" if names else node


def _choice_of_node(nodes: pl.DataFrame) -> str:
    (node, is_reference), others = nodes.row(0), nodes["node"][1:]
    why = "is a reference node" if is_reference else "has the most load and generation"
    more = f" and {len(others) - _MOST_NODES} more" * (len(others) > _MOST_NODES)
    return (
        f"Of this place's {len(nodes)} nodes, {node} is shown because it {why}. "
        f"You can also name {', '.join(others[:_MOST_NODES])}{more}."
    )


def _heading(chosen: Chosen, places: _Places) -> list[str]:
    price = chosen.price
    amount = "no price" if price["price"] is None else f"{_money(price, price['price'])}/MWh"
    run = f"Case {price['case_id']}, {price['offer_format']} offers, {price['perturbation']}"
    lines = [
        f"{_with_place(price['node'], places)} on {price['trading_date']}, "
        f"period {price['trading_period']} ({price['interval_start']:%H:%M}): {amount}",
        run + (f" draw {price['draw']}." if price["draw"] else "."),
    ]
    if len(chosen.place_nodes) > 1:
        lines.append(_choice_of_node(chosen.place_nodes))
    if chosen.periods > 1:
        lines.append(f"This is its highest of {chosen.periods:,} periods; see --date and --period.")
    if price["price_rule"] == "invalid":
        lines.append(
            "The node has an idle bus that lost its own price when circulating flows were stopped, "
            "and takes that of an adjacent bus. What follows explains the result."
        )
    if price["price_rule"] == "surplus":
        lines.append(
            "Generation is trapped here. The solver prices that at a penalty, and the market's "
            "surplus rule replaces the price with zero."
        )
    elif price["price_from"]:
        lines.append(
            f"The node is dead: it is cut off from the market, and takes the price of "
            f"{_with_place(price['price_from'], places)}. What follows explains that price."
        )
    elif price["is_dead"]:
        rule = "" if price["price"] is None else ", so the rules price it at zero"
        lines.append(f"The node is dead: it is cut off, and no neighbour lends it a price{rule}.")
    return lines


def _uniqueness(price: _Price, ranges: pl.DataFrame) -> list[str]:
    return [
        f"The price is not unique: the dispatch sits on a boundary, and any from "
        f"{_money(price, low)} to {_money(price, high)} is valid."
        for low, high in ranges["price_low", "price_high"].drop_nulls().rows()
        if high - low > HALF_CENT
    ]


def _show_components(price: _Price, places: _Places) -> None:
    reference = price["reference_node"] and _with_place(price["reference_node"], places)
    energy = f"the price at {reference}" if reference else "the island's load-weighted mean price"
    causes = {"energy": energy, **_CAUSES}
    rows = [(name, price[name], cause) for name, cause in causes.items()]
    rows.append(("price", sum(price[name] for name in causes), ""))
    print_table(("component", "per MWh", "from"), rows, title="What it is made of", decimals=2)


def _show_congestion(split: pl.DataFrame) -> None:
    size = pl.col("congestion").abs()
    split = split.filter(size >= HALF_CENT).sort(-size, "constraint_name")
    rows = [
        (name, kind.replace("_", " "), shift, shadow, part)
        for name, kind, shift, shadow, part in split.select(
            "constraint_name", "constraint_kind", "shift_factor", "shadow_price", "congestion"
        ).rows()
    ]
    if rows:
        columns = ("constraint", "kind", "shift factor", "shadow price", "per MWh")
        title = "Where the congestion is"
        print_table(columns, _summed(rows, "congestion"), title=title, decimals=(0, 0, 4, 2, 2))


def _show_resources(price: _Price, factors: pl.DataFrame, places: _Places) -> None:
    """Tie-breaks, and resources that neither move nor cost enough to show, share one row."""
    factors = factors.sort(-_PART.abs(), -_FACTOR.abs(), "resource", "resource_period")
    is_slight = pl.col("resource_kind").is_in(["tie_break", "pooled"]) | (
        (_PART.abs() < HALF_CENT) & (_FACTOR.abs() < _LEAST_FACTOR)
    )
    rows: list[tuple[Any, ...]] = [
        (
            row["resource"],
            places.get((_KINDS.get(row["resource_kind"], ""), row["resource"]), (None,))[0],
            _ROLES[row["resource_kind"]].format(row["resource_part"].replace("_", " ")),
            row["resource_period"],
            row["factor"],
            row["resource_price"],
            row["part"],
        )
        for row in factors.filter(~is_slight).iter_rows(named=True)
    ]
    if abs(rest := factors.filter(is_slight)["part"].sum()) >= HALF_CENT:
        rows.append(("the rest", None, "tie-breaks and lesser moves", None, None, None, rest))
    if not rows:
        print("\nNo offer or bid moves with the load here, so more of it costs nothing.")
        return
    columns = ["resource", "place", "role", "period", "factor", "its price", "factor × price"]
    if not any(row[1] for row in rows):
        columns.remove("place")
        rows = [(resource, *others) for resource, _, *others in rows]
    print_table(
        columns,
        _summed(rows, "price"),
        title=printable(f"Who sets it: the MW that each supplies for 1 MW more at {price['node']}"),
        decimals=[4 if column == "factor" else 2 for column in columns],
    )


def _summed(rows: list[tuple[Any, ...]], name: str) -> list[tuple[Any, ...]]:
    """The first rows, one for all the rest, and the total of the last column."""

    def total(label: str, of: list[tuple[Any, ...]]) -> tuple[Any, ...]:
        return (label, *[None] * (len(rows[0]) - 2), sum(row[-1] for row in of))

    rest = rows[_MOST_ROWS - 1 :]
    shown = [*rows[: _MOST_ROWS - 1], total(f"{len(rest)} smaller", rest)] if rest[1:] else rows
    return [*shown, total(name, rows)]


def show_highest_prices(workspace: Workspace, selection: Selection) -> None:
    """The table with which the explain study ends a run."""
    highest = selection.query(
        workspace, "closing_explain", periods=selection.periods, formats=selection.formats
    )
    if len(highest):
        title = "Highest base price, per MWh; `benmore explain NODE` says more"
        print_table(highest.columns, highest.rows(), title=title, decimals=2)
