"""What the report holds for its map. A site or a line is known by its row's number."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import duckdb
import numpy as np
import polars as pl

from .map_layout import land, lay_out
from .map_sites import sites_of

_SPAN = 1000
"""The map's longer side."""
_MOST_SITES_SHADED = 2000
_MOST_LINES_KEPT_WHOLE = 1000
_MOST_BRANCHES_NAMED = 6
_LINE = ("start", "end", "is_hvdc")
# A line's pull on a site is its admittance, within bounds. That of an HVDC link is the least.
_PULL = (1 / pl.col("reactance_pu")).fill_null(1).clip(1, 1000)


@dataclass(frozen=True)
class _Grid:
    sites: pl.DataFrame
    nodes: pl.DataFrame
    lines: pl.DataFrame
    ends: pl.DataFrame
    land: pl.DataFrame


@dataclass(frozen=True)
class Map:
    """The map of one day. `read` answers a file of sql/report/ on `db`."""

    db: duckdb.DuckDBPyConnection
    read: Callable[[str], pl.DataFrame]

    def tables(self, shown: pl.DataFrame) -> dict[str, pl.DataFrame]:
        """The tables for these nodes, which shrink with them.

        Only their sites' lines and the HVDC have flows. Those come first, and of a large grid they
        are the only lines.
        """
        grid = self._grid
        nodes = grid.nodes.join(shown, on="node", how="semi", maintain_order="left")
        held = pl.any_horizontal(pl.col("start", "end").is_in(nodes["site"].implode()), "is_hvdc")
        lines = grid.lines.with_columns(has_flow=held | (len(nodes) == len(grid.nodes)))
        lines = lines.sort("has_flow", descending=True, maintain_order=True)
        if len(lines) > _MOST_LINES_KEPT_WHOLE:
            lines = lines.filter("has_flow")
        ends = grid.ends.join(lines.drop("branches").with_row_index("line"), on=_LINE, how="left")
        self.db.register(
            "map_ends", ends.with_columns(site=pl.when(pl.col("line").is_null()).then("start"))
        )
        self.db.register("map_limits", self._limits)
        return {
            "map_sites": grid.sites,
            "map_nodes": nodes,
            "map_lines": lines.drop("has_flow"),
            "map_land": grid.land,
            "map_flows": self.read("map_flows"),
            "map_limits": self._limits,
            "map_marks": self.read("map_marks"),
        }

    @cached_property
    def _limits(self) -> pl.DataFrame:
        return self.read("map_limits")

    @cached_property
    def _grid(self) -> _Grid:
        nodes = _projected(self.read("map_nodes"))
        nodes, ends = sites_of(nodes, self.read("map_buses"), self.read("map_branches"))
        nodes = nodes.sort("mw", "node", descending=[True, False])
        sites = _sites(nodes, ends)
        number = dict(zip(sites["key"], range(len(sites)), strict=True))

        def numbered(column: str) -> pl.Expr:
            return pl.col(column).replace_strict(number, return_dtype=pl.Int64)

        one, other = numbered("from_key"), numbered("to_key")
        ends = ends.with_columns(
            start=pl.min_horizontal(one, other),
            end=pl.max_horizontal(one, other),
            direction=(other - one).sign(),
        )
        lines = _lines(ends)
        pairs, is_hvdc = lines["start", "end"].to_numpy(), lines["is_hvdc"].to_numpy()
        known = sites["x"].to_numpy() + 1j * sites["y"].to_numpy()
        points = lay_out(known, pairs, is_hvdc, lines["pull"].to_numpy())
        points = points - complex(points.real.min(), points.imag.min())
        points *= _SPAN / (max(points.real.max(), points.imag.max()) or 1)
        is_shaded = len(sites) < 2 * sites["x"].count() and len(sites) <= _MOST_SITES_SHADED
        corners = land(points, pairs[~is_hvdc]) if is_shaded else np.empty((0, 3), np.int64)
        return _Grid(
            sites.drop("key").with_columns(x=points.real.round(1), y=points.imag.round(1)),
            nodes.select("node", site=numbered("key")),
            lines.drop("pull"),
            ends,
            pl.DataFrame(corners, ["a", "b", "c"], orient="row"),
        )


def _projected(nodes: pl.DataFrame) -> pl.DataFrame:
    """With `x` and `y`, from the kind of position that more of the nodes have."""
    if nodes["easting"].count() > nodes["longitude"].count() or not nodes["longitude"].count():
        return nodes.with_columns(x="easting", y="northing")
    longitude, latitude = pl.col("longitude"), pl.col("latitude")
    east = (longitude - longitude.drop_nulls().first() + 180) % 360 - 180  # a grid may cross 180°
    middle = (latitude.min() + latitude.max()) / 2
    return nodes.with_columns(x=east * middle.radians().cos(), y=latitude)


def _sites(nodes: pl.DataFrame, ends: pl.DataFrame) -> pl.DataFrame:
    """Those with nodes, each named after its largest, and then the junctions."""
    sites = nodes.group_by("key").agg(
        label=pl.coalesce(pl.col("place").drop_nulls().first(), pl.first("code"), pl.first("node")),
        x=pl.first("x"),
        y=pl.first("y"),
        mw=pl.sum("mw"),
        nodes=pl.len(),
    )
    joined = ends.filter(pl.col("from_key") != pl.col("to_key"))
    keys = pl.concat([joined["from_key"], joined["to_key"]]).unique().to_frame("key")
    junctions = keys.join(sites, on="key", how="anti").sort("key")
    return pl.concat([sites.sort("label", "key"), junctions], how="diagonal").with_columns(
        pl.col("mw", "nodes").fill_null(0), is_known=pl.col("x").is_not_null()
    )


def _lines(ends: pl.DataFrame) -> pl.DataFrame:
    """The branches between two sites make one line, or two if some are HVDC links."""
    names = pl.col("branch").sort()
    more = pl.when(pl.len() > _MOST_BRANCHES_NAMED).then(pl.lit(", …")).otherwise(pl.lit(""))
    return (
        ends.filter(pl.col("start") != pl.col("end"))
        .unique([*_LINE, "branch"], keep="first", maintain_order=True)
        .group_by(_LINE)
        .agg(branches=names.head(_MOST_BRANCHES_NAMED).str.join(", ") + more, pull=_PULL.sum())
        .sort(_LINE)
    )
