"""The plain keys of a what-if, applied together and checked against a market."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import polars as pl
from pydantic import BeforeValidator, Field

from ..errors import InputError, UnmatchedError
from ..market import Market
from ..names import suggest
from ..tables.spec import CASE_KEY
from .fields import Minutes, Names, Timed, Wanted, listed
from .keys import (
    AddGenerator,
    AddLoad,
    CapOfferPrices,
    Change,
    Filtered,
    RemoveBids,
    ScaleBids,
    ScaleDemand,
    ScaleOfferPrices,
    SetBranchCapacity,
)

_TABLES = {
    "island": ["buses"],
    "node": ["nodes"],
    "trader": ["offers", "bids"],
    "offer": ["offers"],
    "bid": ["bids"],
    "branch": ["branches"],
}
_RAMPS = ("ramp_up_mw_per_h", "ramp_down_mw_per_h")


def _tables(value: Any) -> Any:
    """A list of names is one change, and not a list of them."""
    is_list = isinstance(value, list | tuple)
    return value if is_list and any(isinstance(item, Mapping) for item in value) else [value]


def _added() -> Any:
    return Field(default=(), repr=False)


class Changes(Timed):
    """Calling it makes its changes, in the order of its keys."""

    scale_demand: Annotated[tuple[ScaleDemand, ...], listed] = ()
    add_load: Annotated[tuple[AddLoad, ...], listed] = _added()
    scale_bids: Annotated[tuple[ScaleBids, ...], listed] = _added()
    remove_bids: Annotated[tuple[RemoveBids, ...], BeforeValidator(_tables)] = _added()
    scale_offer_prices: Annotated[tuple[ScaleOfferPrices, ...], listed] = ()
    cap_offer_prices: Annotated[tuple[CapOfferPrices, ...], listed] = _added()
    set_branch_capacity: Annotated[tuple[SetBranchCapacity, ...], listed] = _added()
    remove_offers: Names = ()
    remove_branches: Names = ()
    add_generator: Annotated[tuple[AddGenerator, ...], listed] = ()
    response_minutes: Minutes | None = Field(default=None, repr=False)

    def __call__(self, market: Market) -> Market:
        for _, change in self.tables_of_keys():
            market = change.apply(market)
        market = _out_of_service(market, "offers", "offer", self.remove_offers)
        market = _out_of_service(market, "branches", "branch", self.remove_branches)
        return _with_response(market, self.response_minutes)

    def tables_of_keys(self) -> Iterator[tuple[str, Change]]:
        for key in Changes.model_fields:
            value = getattr(self, key)
            if isinstance(value, tuple):
                yield from ((key, item) for item in value if isinstance(item, Change))

    def check(self, market: Market) -> None:
        """Refuse a name that is in no case of the market, and a change that would touch nothing."""
        due = [(key, own) for key, own in self.tables_of_keys() if own.is_due(market["cases"])]
        for _, change in due:
            check_names(change.wanted(), market)
        check_names([("offer", self.remove_offers), ("branch", self.remove_branches)], market)
        for key, change in due:
            if isinstance(change, Filtered) and change.chosen(market).is_empty():
                raise UnmatchedError(
                    f"{key} changes nothing, as no {change.what} passes its filters"
                )
        if self.response_minutes and not any(market["offers"][rate].count() for rate in _RAMPS):
            raise UnmatchedError("response_minutes changes nothing, as no offer has a ramp limit")
        check_new_offers([generator.name for generator in self.add_generator], market)


def check_names(wanted: Wanted, market: Market) -> None:
    for column, names in wanted:
        tables = _TABLES[column] if names else []
        known = {name for table in tables for name in market[table][column].unique().drop_nulls()}
        for name in names:
            if name not in known:
                raise UnmatchedError(f"no {column} is named {name!r}{suggest(name, known)}")


def check_new_offers(names: list[str], market: Market) -> None:
    taken = set(market["offers"]["offer"].unique())
    for name in names:
        if name in taken:
            raise InputError(f"there is already an offer named {name!r}")
        taken.add(name)


def _with_response(market: Market, minutes: float | None) -> Market:
    """Ramp rates at which each unit goes as far in its interval as it would in `minutes`."""
    if minutes is None:
        return market
    scales = market["cases"].select(*CASE_KEY, scale=minutes / pl.col("interval_minutes"))
    offers = market["offers"].join(scales, on=CASE_KEY, maintain_order="left")
    return market.replace(
        offers=offers.with_columns(pl.col(_RAMPS) * pl.col("scale")).drop("scale")
    )


def _out_of_service(market: Market, table: str, column: str, names: tuple[str, ...]) -> Market:
    if not names:
        return market
    in_service = pl.col("in_service") & ~pl.col(column).is_in(names)
    return market.replace(**{table: market[table].with_columns(in_service=in_service)})
