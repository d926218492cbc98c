"""The plain keys of a what-if: one class for each kind of change."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import polars as pl
from pydantic import Field, model_validator

from ..market import Market, with_rows
from ..tables.spec import CASE_KEY
from .fields import Name, Names, Number, Positive, Timed, Wanted, either

_PRICES = ("price", "end_price")


class Change(Timed):
    """A value that is given in place of the table stands for its `short` key."""

    short: ClassVar[str | None] = None

    @model_validator(mode="before")
    @classmethod
    def _from_value(cls, value: Any) -> Any:
        return value if isinstance(value, Mapping) or not cls.short else {cls.short: value}

    def wanted(self) -> Wanted:
        raise NotImplementedError

    def apply(self, market: Market) -> Market:
        raise NotImplementedError


class Filtered(Change):
    """A change to the rows that pass every filter given. They are rows of `what`."""

    what: ClassVar[str]

    def chosen(self, market: Market) -> pl.DataFrame:
        """The key of each row to change."""
        raise NotImplementedError

    def _changed(
        self, market: Market, table: str, columns: tuple[str, ...], new: pl.Expr
    ) -> Market:
        chosen = self.chosen(market).filter(self.in_time)
        marks = chosen.with_columns(is_chosen=True)
        rows = market[table].join(marks, on=chosen.columns, how="left", maintain_order="left")
        rows = rows.with_columns(pl.when("is_chosen").then(new).otherwise(pl.col(columns)))
        return market.replace(**{table: rows.drop("is_chosen")})


class _ByFactor(Change):
    short = "factor"

    factor: Annotated[Number, Field(ge=0)]


class ScaleDemand(Filtered, _ByFactor):
    what = "positive demand"

    islands: Names = either("island", "islands")
    nodes: Names = either("node", "nodes")

    def wanted(self) -> Wanted:
        yield "island", self.islands
        yield "node", self.nodes

    def chosen(self, market: Market) -> pl.DataFrame:
        loads = market["demand"].filter(pl.col("load_mw") > 0)
        return _placed(loads, market, self.islands, self.nodes).select(*CASE_KEY, "node")

    def apply(self, market: Market) -> Market:
        columns = ("load_mw", "load_mvar")
        return self._changed(market, "demand", columns, pl.col(columns) * self.factor)


class _Traded(Filtered):
    """A change to the tranches of some offers or bids."""

    islands: Names = either("island", "islands")
    nodes: Names = either("node", "nodes")
    traders: Names = either("trader", "traders")

    def wanted(self) -> Wanted:
        yield "island", self.islands
        yield "node", self.nodes
        yield "trader", self.traders

    def _named(self, market: Market, column: str, names: tuple[str, ...]) -> pl.DataFrame:
        key = (*CASE_KEY, column)
        rows = _among(_among(market[f"{column}s"], "trader", self.traders), column, names)
        priced = rows.join(market[f"energy_{column}s"], on=key, how="semi")
        return _placed(priced, market, self.islands, self.nodes).select(key)


class _OnOffers(_Traded):
    what = "energy offer"

    offers: Names = either("offer", "offers")

    def wanted(self) -> Wanted:
        yield from super().wanted()
        yield "offer", self.offers

    def chosen(self, market: Market) -> pl.DataFrame:
        return self._named(market, "offer", self.offers)


class ScaleOfferPrices(_OnOffers, _ByFactor):
    def apply(self, market: Market) -> Market:
        return self._changed(market, "energy_offers", _PRICES, pl.col(_PRICES) * self.factor)


class CapOfferPrices(_OnOffers):
    short = "price"

    price: Number

    def apply(self, market: Market) -> Market:
        capped = pl.col(_PRICES).clip(upper_bound=self.price)
        return self._changed(market, "energy_offers", _PRICES, capped)


class RemoveBids(_Traded):
    """The bids stay, with no MW, so that the constraints which name them still can."""

    short = "bids"
    what = "bid"

    bids: Names = either("bid", "bids")

    def wanted(self) -> Wanted:
        yield from super().wanted()
        yield "bid", self.bids

    def chosen(self, market: Market) -> pl.DataFrame:
        return self._named(market, "bid", self.bids)

    def apply(self, market: Market) -> Market:
        return self._scaled(market, 0.0)

    def _scaled(self, market: Market, factor: float) -> Market:
        return self._changed(
            market, "energy_bids", ("quantity_mw",), pl.col("quantity_mw") * factor
        )


class ScaleBids(RemoveBids, _ByFactor):
    short = "factor"

    def apply(self, market: Market) -> Market:
        return self._scaled(market, self.factor)


class AddLoad(Change):
    node: Name
    load_mw: Number

    def wanted(self) -> Wanted:
        yield "node", (self.node,)

    def apply(self, market: Market) -> Market:
        key = (*CASE_KEY, "node")
        added = market["nodes"].filter(self.in_time, node=self.node).select(*key, more=self.load_mw)
        rows = market["demand"].join(
            added, on=key, how="full", coalesce=True, maintain_order="left_right"
        )
        return market.replace(
            demand=rows.with_columns(load_mw=pl.sum_horizontal("load_mw", "more")).drop("more")
        )


class SetBranchCapacity(Change):
    """In both directions, but for one that is closed, as on a pole of an HVDC link."""

    branch: Names
    capacity_mw: Positive

    def wanted(self) -> Wanted:
        yield "branch", self.branch

    def apply(self, market: Market) -> Market:
        is_chosen = self.in_time & pl.col("branch").is_in(self.branch)
        forward, reverse = pl.col("capacity_mw"), pl.col("reverse_capacity_mw")
        new = pl.lit(self.capacity_mw)
        branches = market["branches"].with_columns(
            capacity_mw=pl.when(is_chosen & forward.ne_missing(0)).then(new).otherwise(forward),
            reverse_capacity_mw=pl.when(is_chosen & (reverse > 0)).then(new).otherwise(reverse),
        )
        return market.replace(branches=branches)


class AddGenerator(Change):
    """A new offer of one tranche, in every case that has its node."""

    name: Name
    node: Name
    quantity_mw: Positive
    price: Number
    trader: Name | None = None

    def wanted(self) -> Wanted:
        yield "node", (self.node,)

    def apply(self, market: Market) -> Market:
        nodes = market["nodes"].filter(self.in_time, node=self.node)
        places = nodes.select(*CASE_KEY, offer=pl.lit(self.name))
        return with_rows(
            market,
            offers=places.with_columns(node=pl.lit(self.node), trader=pl.lit(self.trader)),
            energy_offers=places.with_columns(
                tranche=1, quantity_mw=self.quantity_mw, price=self.price
            ),
        )


def _among(rows: pl.DataFrame, column: str, names: tuple[str, ...]) -> pl.DataFrame:
    return rows.filter(pl.col(column).is_in(names)) if names else rows


def _placed(
    rows: pl.DataFrame, market: Market, islands: tuple[str, ...], nodes: tuple[str, ...]
) -> pl.DataFrame:
    if islands:
        buses = market["buses"].filter(pl.col("island").is_in(islands))
        inside = market["node_buses"].join(buses, on=(*CASE_KEY, "bus"), how="semi")
        rows = rows.join(inside, on=(*CASE_KEY, "node"), how="semi")
    return _among(rows, "node", nodes)
