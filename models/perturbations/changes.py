"""A user's own perturbations: named changes to demand, offers and the network."""

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import polars as pl
from pydantic import (
    AliasChoices,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from ..errors import InputError
from ..market import Market
from ..names import suggest
from ..tables import INPUT_TABLES
from ..tables.spec import CASE_KEY
from . import Perturbation

_BUILT_IN = ("base", "noise", "ladder")
_COLUMNS = {
    "island": "buses",
    "node": "nodes",
    "trader": "offers",
    "offer": "offers",
    "branch": "branches",
}
_RAMPS = ("ramp_up_mw_per_h", "ramp_down_mw_per_h")
_Wanted = Iterator[tuple[str, tuple[str, ...]]]


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _text(value: Any) -> Any:
    """A MATPOWER bus is named by a number."""
    return str(value) if type(value) is int else value


_Name = Annotated[str, BeforeValidator(_text), Field(min_length=1)]
_Names = Annotated[tuple[_Name, ...], BeforeValidator(_listed), Field(min_length=1)]
_Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Minutes = Annotated[_Number, Field(gt=0, le=1440)]


def _either(one: str, many: str) -> Any:
    return Field(default=(), validation_alias=AliasChoices(one, many))


class _Spec(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class ScaleDemand(_Spec):
    """Multiply positive fixed demand, at the nodes that pass every filter given."""

    factor: Annotated[_Number, Field(ge=0)]
    islands: _Names = _either("island", "islands")
    nodes: _Names = _either("node", "nodes")

    @model_validator(mode="before")
    @classmethod
    def _from_factor(cls, value: Any) -> Any:
        return value if isinstance(value, Mapping) else {"factor": value}

    def wanted(self) -> _Wanted:
        yield "island", self.islands
        yield "node", self.nodes

    def chosen(self, market: Market) -> pl.DataFrame:
        """The key of each row to scale."""
        loads = market["demand"].filter(pl.col("load_mw") > 0)
        return self._placed(loads, market).select(*CASE_KEY, "node")

    def apply(self, market: Market) -> Market:
        chosen = self.chosen(market)
        return _scaled(market, "demand", chosen, ("load_mw", "load_mvar"), self.factor)

    def _placed(self, rows: pl.DataFrame, market: Market) -> pl.DataFrame:
        if self.islands:
            buses = market["buses"].filter(pl.col("island").is_in(self.islands))
            nodes = market["node_buses"].join(buses, on=(*CASE_KEY, "bus"), how="semi")
            rows = rows.join(nodes, on=(*CASE_KEY, "node"), how="semi")
        return _among(rows, "node", self.nodes)


class ScaleOfferPrices(ScaleDemand):
    """Multiply the energy prices of the offers that pass every filter given."""

    traders: _Names = _either("trader", "traders")
    offers: _Names = _either("offer", "offers")

    def wanted(self) -> _Wanted:
        yield from super().wanted()
        yield "trader", self.traders
        yield "offer", self.offers

    def chosen(self, market: Market) -> pl.DataFrame:
        offers = _among(_among(market["offers"], "trader", self.traders), "offer", self.offers)
        key = (*CASE_KEY, "offer")
        priced = offers.join(market["energy_offers"], on=key, how="semi")
        return self._placed(priced, market).select(key)

    def apply(self, market: Market) -> Market:
        chosen = self.chosen(market)
        return _scaled(market, "energy_offers", chosen, ("price", "end_price"), self.factor)


class AddGenerator(_Spec):
    """A new offer of one tranche, in every case that has its node."""

    name: _Name
    node: _Name
    quantity_mw: Annotated[_Number, Field(gt=0)]
    price: _Number
    trader: _Name | None = None

    def apply(self, market: Market) -> Market:
        places = market["nodes"].filter(node=self.node).select(*CASE_KEY, offer=pl.lit(self.name))
        offers = places.with_columns(node=pl.lit(self.node), trader=pl.lit(self.trader))
        tranches = places.with_columns(tranche=1, quantity_mw=self.quantity_mw, price=self.price)
        return _with_rows(_with_rows(market, "offers", offers), "energy_offers", tranches)


class Changes(_Spec):
    """One `[perturbations.NAME]` table. Calling it makes its changes, in this order."""

    scale_demand: Annotated[tuple[ScaleDemand, ...], BeforeValidator(_listed)] = ()
    scale_offer_prices: Annotated[tuple[ScaleOfferPrices, ...], BeforeValidator(_listed)] = ()
    remove_offers: _Names = ()
    remove_branches: _Names = ()
    add_generator: Annotated[tuple[AddGenerator, ...], BeforeValidator(_listed)] = ()
    response_minutes: Minutes | None = Field(default=None, repr=False)

    def __call__(self, market: Market) -> Market:
        for scale in (*self.scale_demand, *self.scale_offer_prices):
            market = scale.apply(market)
        market = _out_of_service(market, "offers", "offer", self.remove_offers)
        market = _out_of_service(market, "branches", "branch", self.remove_branches)
        for generator in self.add_generator:
            market = generator.apply(market)
        return _with_response(market, self.response_minutes)

    def wanted(self) -> _Wanted:
        """The names that must be in the market, by their column."""
        for scale in (*self.scale_demand, *self.scale_offer_prices):
            yield from scale.wanted()
        yield "offer", self.remove_offers
        yield "branch", self.remove_branches
        yield "node", tuple(generator.node for generator in self.add_generator)


def parse_perturbation(name: str, spec: Mapping[str, Any]) -> Perturbation:
    """The perturbation that a `[perturbations.NAME]` table describes."""
    if name.casefold() in _BUILT_IN:
        raise InputError(f"perturbation {name!r}: that name is built in; choose another")
    if not re.fullmatch(r"[^\W_][\w.+-]{0,63}", name):
        raise InputError(
            f"perturbation {name!r}: a name is up to 64 letters, digits and _ . + -, "
            "and starts with a letter or digit"
        )
    try:
        changes = Changes.model_validate(spec)
    except ValidationError as error:
        raise InputError(f"perturbation {name!r}: {_first_fault(error)}") from None
    if changes == Changes():
        choices = ", ".join(Changes.model_fields)
        raise InputError(f"perturbation {name!r} changes nothing; give one of {choices}")
    return Perturbation(name, changes)


def check_perturbation(perturbation: Perturbation, market: Market) -> None:
    """Refuse a name that is in no case of the market, and a change that would touch nothing."""
    changes, place = perturbation.change, f"perturbation {perturbation.name!r}"
    if not isinstance(changes, Changes):
        return
    for column, names in changes.wanted():
        known = set(market[_COLUMNS[column]][column].unique().drop_nulls()) if names else set()
        for name in names:
            if name not in known:
                raise InputError(f"{place}: no {column} is named {name!r}{suggest(name, known)}")
    for key, scales, what in (
        ("scale_demand", changes.scale_demand, "positive demand"),
        ("scale_offer_prices", changes.scale_offer_prices, "energy offer"),
    ):
        if any(scale.chosen(market).is_empty() for scale in scales):
            raise InputError(f"{place}: {key} changes nothing, as no {what} passes its filters")
    if changes.response_minutes and not any(market["offers"][rate].count() for rate in _RAMPS):
        raise InputError(f"{place}: response_minutes changes nothing, as no offer has a ramp limit")
    taken = set(market["offers"]["offer"].unique())
    for generator in changes.add_generator:
        if generator.name in taken:
            raise InputError(f"{place}: there is already an offer named {generator.name!r}")
        taken.add(generator.name)


def _first_fault(error: ValidationError) -> str:
    """A misspelt key also makes a needed one missing, so it is reported first."""
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    keys = [key for key in fault["loc"] if isinstance(key, str)]
    if fault["type"] == "extra_forbidden":
        specs = {
            "scale_demand": ScaleDemand,
            "scale_offer_prices": ScaleOfferPrices,
            "add_generator": AddGenerator,
        }
        known = (specs[keys[0]] if len(keys) > 1 else Changes).model_fields
        return f"unknown key {'.'.join(keys)}{suggest(keys[-1], set(known) - {keys[-1]})}"
    if fault["type"] == "model_type":
        return f"{'.'.join(keys) or 'it'} must be a table, such as {{ key = value }}"
    return f"{'.'.join(keys)}: {fault['msg'].lower()}"


def _among(rows: pl.DataFrame, column: str, names: tuple[str, ...]) -> pl.DataFrame:
    return rows.filter(pl.col(column).is_in(names)) if names else rows


def _scaled(
    market: Market, table: str, chosen: pl.DataFrame, columns: tuple[str, ...], factor: float
) -> Market:
    factors = chosen.with_columns(scale=pl.lit(factor))
    rows = market[table].join(factors, on=chosen.columns, how="left", maintain_order="left")
    rows = rows.with_columns(pl.col(columns) * pl.col("scale").fill_null(1.0))
    return market.replace(**{table: rows.drop("scale")})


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


def _with_rows(market: Market, table: str, rows: pl.DataFrame) -> Market:
    return market.replace(**{table: pl.concat([market[table], INPUT_TABLES[table].conform(rows)])})
