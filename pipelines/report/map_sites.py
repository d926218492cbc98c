"""The grid as the map draws it: sites, which are sets of buses, and the lines between them.

Bus numbers change between cases, so a site is known by its nodes or its branches.
"""

from collections import defaultdict

import polars as pl

_CODE = r"^([A-Z]{3})[0-9]{3}[0-9A-Z]( |$)"
_TRANSFORMER = r"^([A-Z]{3})_(?:MX)?T[0-9]"
# With fewer codes, names such as BUS0001 are not New Zealand's, where a code is a site.
_FEWEST_CODES = 20
_BUS = ("period", "bus")


def sites_of(
    nodes: pl.DataFrame, node_buses: pl.DataFrame, branches: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """`nodes` with a `code` and a `key`, and the `branches` in service with `from_key`, `to_key`.

    A key names a site. Nodes share one if they share a code, a position (`x`, `y`) or a bus.
    """
    code = pl.col("node").str.extract(_CODE)
    has_codes = nodes.select(code.drop_nulls().n_unique()).item() >= _FEWEST_CODES
    nodes = nodes.with_columns(code=code if has_codes else pl.lit(None, pl.String))
    nodes, buses = _with_keys(nodes, node_buses)
    stations = nodes.drop_nulls("code").unique("code", keep="first").select("code", station="key")
    buses = pl.concat([buses, _buses_without_nodes(buses, stations, branches)])
    ends = branches.filter("in_service")
    for end in ("from", "to"):
        keys = buses.rename({"bus": f"{end}_bus", "key": f"{end}_key"})
        ends = ends.join(keys, on=["period", f"{end}_bus"], maintain_order="left")
    spurs = _spurs(ends, set(nodes["key"]))
    return nodes, ends.with_columns(pl.col("from_key", "to_key").replace(spurs))


def _with_keys(nodes: pl.DataFrame, node_buses: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A node that is a mean of many buses, such as a hub, lies at the one of greatest share."""
    main = node_buses.unique("node", keep="first").select("node", main="bus")
    code, at = pl.col("code"), pl.format("{} {} {}", pl.col("place").fill_null(""), "x", "y")
    own = pl.coalesce("at " + at, "code " + code)
    nodes = nodes.join(main, on="node", how="left", maintain_order="left").with_columns(
        is_fixed=own.is_not_null(),
        key=pl.coalesce(own, "bus " + pl.col("main"), "node " + pl.col("node")),
    )
    is_main = pl.struct("period", "node").is_first_distinct()
    buses = (
        node_buses.with_columns(is_main=is_main)
        .join(nodes, on="node")
        .filter(pl.col("is_main") | code.is_not_null())
        .sort("share", "is_fixed", "node", descending=[True, True, False])
        .unique(_BUS, keep="first")
        .select(*_BUS, "key")
    )
    hosts = buses.sort("period").unique("bus", keep="first").select(main="bus", host="key")
    key = pl.when("is_fixed").then("key").otherwise(pl.coalesce("host", "key"))
    nodes = nodes.join(hosts, on="main", how="left", maintain_order="left").with_columns(key=key)
    return nodes.drop("main", "host", "is_fixed"), buses


def _buses_without_nodes(
    buses: pl.DataFrame, stations: pl.DataFrame, branches: pl.DataFrame
) -> pl.DataFrame:
    """Such a bus is in the station that its transformer is named after, or is a junction."""
    ends = pl.concat(
        branches.select("period", "branch", bus=f"{end}_bus", key=f"{end} " + pl.col("branch"))
        for end in ("from", "to")
    ).join(buses, on=_BUS, how="anti")
    return (
        ends.with_columns(code=pl.col("branch").str.extract(_TRANSFORMER))
        .join(stations, on="code", how="left")
        .sort("station", "branch", "key", nulls_last=True)
        .unique(_BUS, keep="first")
        .select(*_BUS, key=pl.coalesce("station", "key"))
    )


def _spurs(ends: pl.DataFrame, with_nodes: set[str]) -> dict[str, str]:
    """The junctions that lead to one site alone, each with that site."""
    neighbours: dict[str, set[str]] = defaultdict(set)
    for one, other in ends.select("from_key", "to_key").unique().rows():
        neighbours[one].add(other)
        neighbours[other].add(one)
    spurs: dict[str, str] = {}
    unseen = neighbours.keys() - with_nodes
    while unseen:
        joined = [unseen.pop()]
        for key in joined:
            joined += neighbours[key] & unseen
            unseen -= neighbours[key]
        if len(sites := {site for key in joined for site in neighbours[key] & with_nodes}) == 1:
            spurs |= dict.fromkeys(joined, sites.pop())
    return spurs
