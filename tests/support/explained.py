"""Independent checks of an explanation: its sums, and finite differences of the clearing."""

from dataclasses import replace

import numpy as np
import polars as pl
from benmore.models.clearing.engine import Engine
from benmore.models.offer_formats import offer_pieces
from benmore.models.tables.explain import EXPLAIN_TABLES
from benmore.models.tables.spec import RUN_KEY
from benmore.warehouse.schemas.validation import validate

COMPONENTS = ("energy", "loss", "congestion", "reserve", "voltage")
NODE = [*RUN_KEY, "node"]
CONSTRAINT = [*RUN_KEY, "constraint_kind", "constraint_name"]
BONDED = pl.col("factor") * pl.col("resource_price")


def largest_gap(tables):
    """The worst of the four sums, after checking each table against its schema."""

    def gap(whole, column, parts, part, key):
        sums = tables[parts].group_by(key).agg(total=part.sum())
        both = tables[whole].join(sums, on=key, how="full")
        return (both[column].fill_null(0) - both["total"].fill_null(0)).abs().max() or 0.0

    assert tables["clearing_runs"].is_empty()
    for name, table in EXPLAIN_TABLES.items():
        validate(table, tables[name])
    prices = "lmp_decomposition"
    return max(
        gap(prices, "price", prices, pl.sum_horizontal(COMPONENTS), NODE),
        gap(prices, "price", "price_bonding_factors", BONDED, NODE),
        gap(prices, "congestion", "congestion_by_constraint", pl.col("congestion"), NODE),
        gap("binding_constraints", "shadow_price", "shadow_price_factors", BONDED, CONSTRAINT),
    )


def outside_range(ranges, folder):
    """`ranges` with vSPD's `official` price, and how far `outside` the range that is."""
    official = pl.read_csv(folder / "NodeResults_TP.csv", infer_schema_length=None).select(
        interval_start=pl.col("DateTime").str.to_datetime("%d-%b-%Y %H:%M"),
        node="Node",
        official="Price ($/MWh)",
    )
    below, above = (pl.col("official") - pl.col(end) for end in ("price_low", "price_high"))
    both = ranges.join(official, on=["interval_start", "node"], how="left")
    return both.with_columns(outside=pl.max_horizontal(-below, above).fill_null(float("inf")))


def by_resource(factors, **row):
    """One node's or constraint's factors, by resource and period."""
    sums = factors.filter(**row).group_by("resource", "resource_period").agg(pl.col("factor").sum())
    return {(name, period): factor for name, period, factor in sums.rows()}


class Resolver:
    """Clears one problem again with a little more load at a node, and all else as it was."""

    def __init__(self, market, offer_format="step"):
        self.engine = Engine(market, offer_pieces(market, offer_format))
        self.base = self.engine.clear()
        self.cases = {case.number: case for case in self.engine.cases}

    def _solve(self, node, period, mw):
        case, program = self.cases[period], self.base.program
        given = program.given.copy()
        given[case.var["served_load"].positions([node])] += mw
        # Without the nudge, which is no longer small beside this change.
        return self.engine.solver.solve(replace(program, given=given, nudge=0 * program.nudge))

    def slope(self, node, period, mw):
        """The rise in cost for each MWh of `mw` more load."""
        x, before = self._solve(node, period, mw).x, self.base.solution.x
        rise = np.sum(self.base.program.cost(x) - self.base.program.cost(before))
        return rise / mw / self.cases[period].weight

    def moves(self, node, period, mw):
        """The MWh that each offer and bid supplies for each of those, by name and period.

        Reserve offers of one price can swap for nothing, so they are named by their price.
        """
        change = (self._solve(node, period, mw).x - self.base.solution.x) / mw
        found, program = {}, self.base.program
        for number, case in self.cases.items():
            for kind, sign in (("energy_offer", 1), ("reserve_offer", 1), ("energy_bid", -1)):
                for column, (name, *_) in program.columns.named(kind, number):
                    if kind == "reserve_offer":
                        name = f"{program.price[column] / case.weight:.3f}"
                    mwh = sign * change[column] * case.weight / self.cases[period].weight
                    found[name, number] = found.get((name, number), 0.0) + mwh
        return found
