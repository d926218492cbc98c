"""The live grid: its buses, their voltages and balances, and the nodes that trade there."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..market import Market
from .frames import PERIOD, array, attach, members, with_arrays
from .program import Program


@dataclass(frozen=True)
class Grid:
    """The frames that every part of the problem builds on. Quantities are per unit of `base`.

    periods:  `hours`, and `weight`, the period's length relative to the longest.
    buses:    live buses; `area` numbers the AC-connected parts and `system` those that HVDC joins;
              `angle` and `voltage` are variables, `p_row` and `q_row` the balances.
    branches: those in service between live buses, with the buses' positions `source` and `target`.
    spread:   each live node's `share` of each live bus, with the bus's `position` and balances.
    islands:  each node's island, which is that of its largest bus.
    """

    base: float
    periods: pl.DataFrame
    buses: pl.DataFrame
    branches: pl.DataFrame
    spread: pl.DataFrame
    islands: pl.DataFrame

    @property
    def longest_hours(self) -> float:
        return float(array(self.periods, "hours").max())

    def at_ends(self, branches: pl.DataFrame, column: str) -> tuple[np.ndarray, np.ndarray]:
        """A column of `buses`, at each branch's source and target."""
        values = array(self.buses, column)
        return values[array(branches, "source")], values[array(branches, "target")]

    def live(self, traders: pl.DataFrame) -> pl.DataFrame:
        """The rows at live nodes, with their period's `hours` and `weight`."""
        at_live = traders.join(self.spread, on=[PERIOD, "node"], how="semi", maintain_order="left")
        return at_live.join(self.periods, on=PERIOD, maintain_order="left")

    def inject(
        self, program: Program, traders: pl.DataFrame, variable: str, row: str, sign: pl.Expr
    ) -> None:
        """Add sign × each trader's `variable` to the balance `row` of its node's buses."""
        parts = attach(traders, self.spread, "node", "share", row)
        program.linear.add(
            array(parts, row), array(parts, variable), array(parts, sign * pl.col("share"))
        )


def add_grid(program: Program, market: Market) -> Grid:
    """Voltages within their limits, one zero angle in each AC area, and at each bus

    generation − power into branches and converters − shunt·V² = load,   active and reactive.
    """
    base = market["cases"]["base_mva"][0]
    hours = pl.col("interval_minutes") / 60
    periods = market["cases"].select(PERIOD, hours=hours, weight=hours / hours.max()).sort(PERIOD)
    buses = _live_buses(market).join(periods, on=PERIOD, maintain_order="left")
    buses = buses.with_row_index("position")
    branches = _between(market, buses)
    buses = with_arrays(
        buses, area=_parts(buses, branches.filter(kind="ac")), system=_parts(buses, branches)
    ).with_columns(
        is_slack=pl.col("position")
        == pl.col("position").sort_by(~pl.col("zero_angle"), "position").first().over("area")
    )

    names = members(buses, "bus")
    swing = np.where(array(buses, "is_slack"), 0.0, np.inf)
    lowest, highest = array(buses, "min_voltage_pu"), array(buses, "max_voltage_pu")
    angle = program.variables("angle", names, -swing, swing)
    voltage = program.variables("voltage", names, lowest, highest, start=1.0)
    p_row = program.rows("active_balance", names, 0.0, 0.0)
    q_row = program.rows("reactive_balance", names, 0.0, 0.0)
    buses = with_arrays(buses, angle=angle, voltage=voltage, p_row=p_row, q_row=q_row)

    shunts = buses.filter((pl.col("shunt_mw") != 0) | (pl.col("shunt_mvar") != 0))
    (square,) = program.terms(
        lambda _, v, per_unit: [per_unit[0] * v[0] ** 2],
        [array(shunts, "voltage")],
        [np.full(len(shunts), 1 / base)],
    )
    program.nonlinear.add(array(shunts, "p_row"), square, -array(shunts, "shunt_mw"))
    program.nonlinear.add(array(shunts, "q_row"), square, array(shunts, "shunt_mvar"))

    share = pl.col("share")
    spread = (
        attach(market["node_buses"].filter(share > 0), buses, "bus", "position", "p_row", "q_row")
        .with_columns(share / share.sum().over(PERIOD, "node"))
        .drop("case_id", "trading_date")
    )
    islands = (
        attach(market["node_buses"], market["buses"], "bus", "island")
        .group_by(PERIOD, "node")
        .agg(pl.col("island").get(share.arg_max()))
    )
    return Grid(base, periods, buses, branches, spread, islands)


def _live_buses(market: Market) -> pl.DataFrame:
    """A part of the grid is live if it has both a seller and something that takes power."""
    buses = market["buses"].filter(pl.col("electrical_island").ne_missing(0))
    numbered = buses.with_row_index("position")
    system = _parts(buses, _between(market, numbered))
    places = attach(market["node_buses"].filter(pl.col("share") > 0), numbered, "bus", "position")

    def holding(traders: pl.DataFrame) -> np.ndarray:
        return system[array(attach(traders, places, "node", "position"), "position")]

    loads = market["demand"].filter((pl.col("load_mw") != 0) | (pl.col("load_mvar") != 0))
    takers = [holding(loads), holding(market["bids"]), system[array(buses, "shunt_mw") != 0]]
    sellers = holding(market["offers"].filter("in_service"))
    return buses.filter(np.isin(system, np.intersect1d(sellers, np.concatenate(takers))))


def _between(market: Market, buses: pl.DataFrame) -> pl.DataFrame:
    branches = market["branches"].filter("in_service")
    for end, position in (("from_bus", "source"), ("to_bus", "target")):
        ends = buses.select(PERIOD, "bus", "position").rename({"bus": end, "position": position})
        branches = attach(branches, ends, end, position)
    return branches


def _parts(buses: pl.DataFrame, branches: pl.DataFrame) -> np.ndarray:
    ends = array(branches, "source"), array(branches, "target")
    graph = sparse.coo_array((np.ones(len(branches)), ends), shape=(len(buses), len(buses)))
    return connected_components(graph, directed=False)[1]
