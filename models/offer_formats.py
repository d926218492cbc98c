"""Energy offers as linear pieces, in each offer format."""

import polars as pl

from .errors import InputError
from .market import Market
from .tables.results import PWL_OFFERS
from .tables.spec import CASE_KEY

OFFER_FORMATS = ("step", "pwl", "pwl-local")
LOCAL_RAMP_MW = 10.0

_OFFER = (*CASE_KEY, "offer")
_price, _quantity = pl.col("price"), pl.col("quantity_mw")


def offer_pieces(market: Market, offer_format: str, ramp_mw: float = LOCAL_RAMP_MW) -> pl.DataFrame:
    """The `pwl_offers` table. An offer that already has a slope is the same in every format."""
    if offer_format not in OFFER_FORMATS:
        raise InputError(f"no offer format {offer_format!r}; use {', '.join(OFFER_FORMATS)}")
    tranches = (
        market["energy_offers"]
        .filter(_quantity > 0)
        .with_columns(pl.col("end_price").fill_null(_price))
        .sort(*_OFFER, "price", "end_price", "tranche")
        .with_row_index("order")
    )
    sloped = (pl.col("end_price") != _price).any().over(_OFFER)
    pieces = _as_submitted(tranches if offer_format == "step" else tranches.filter(sloped))
    if offer_format == "pwl":
        pieces = pl.concat([pieces, _through_midpoints(tranches.filter(~sloped))])
    elif offer_format == "pwl-local":
        pieces = pl.concat([pieces, _with_local_ramps(tranches.filter(~sloped), ramp_mw)])
    return PWL_OFFERS.conform(
        pieces.sort("order", maintain_order=True)
        .with_columns(
            offer_format=pl.lit(offer_format), piece=pl.col("order").cum_count().over(_OFFER)
        )
        .drop("order")
    )


def _pieces(tranches: pl.DataFrame, width: pl.Expr, start: pl.Expr, end: pl.Expr) -> pl.DataFrame:
    return tranches.select(*_OFFER, "order", quantity_mw=width, start_price=start, end_price=end)


def _neighbour(value: pl.Expr, step: int) -> pl.Expr:
    """`value` in the next (1) or previous (-1) tranche of the offer; null past its ends."""
    return value.shift(-step).over(_OFFER)


def _midpoint(step: int) -> pl.Expr:
    return (_price + _neighbour(_price, step).fill_null(_price)) / 2


def _as_submitted(tranches: pl.DataFrame) -> pl.DataFrame:
    return _pieces(tranches, _quantity, _price, pl.col("end_price"))


def _through_midpoints(tranches: pl.DataFrame) -> pl.DataFrame:
    """Each piece keeps its tranche's width and meets its neighbours halfway in price."""
    return _pieces(tranches, _quantity, _midpoint(-1), _midpoint(1))


def _with_local_ramps(tranches: pl.DataFrame, ramp_mw: float) -> pl.DataFrame:
    """Each jump becomes a ramp centred on the boundary, at most `ramp_mw` to each side."""

    def reach(step: int) -> pl.Expr:
        widest = pl.min_horizontal(pl.lit(ramp_mw), _quantity / 2, _neighbour(_quantity, step) / 2)
        return pl.when(_neighbour(_price, step) != _price).then(widest).otherwise(0.0)

    flats = _pieces(tranches, _quantity - reach(-1) - reach(1), _price, _price)
    ramps = _pieces(tranches, 2 * reach(1), _price, _neighbour(_price, 1))
    return pl.concat([flats, ramps]).filter(_quantity > 1e-12)
