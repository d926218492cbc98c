"""The eight factors, each as a change to a `Market`. `hot.py` makes the same changes in place."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from ..market import Market
from ..tables.spec import CASE_KEY
from .inputs import RENEWABLE_PREFIX, with_carbon_cost

_OFFER = (*CASE_KEY, "offer")
_is_unit = ~pl.col("offer").str.starts_with(RENEWABLE_PREFIX)


@dataclass(frozen=True)
class Factor:
    """`tighter` is the way, down (-1) or up (1), in which the factor makes the market dearer.

    A market for which `applies` is false has no score, and `lack` says why.
    """

    scale: Callable[[Market, float], Market]
    tighter: int
    applies: Callable[[Market], bool]
    lack: str


def _times(
    market: Market, table: str, k: float, *columns: str, where: pl.Expr | bool = True
) -> Market:
    multiplier = pl.when(where).then(k).otherwise(1.0)
    return market.replace(**{table: market[table].with_columns(pl.col(columns) * multiplier)})


def _any(rows: pl.DataFrame, *conditions: pl.Expr | str) -> bool:
    return not rows.filter(*conditions).is_empty()


def _scale_offer_prices(market: Market, k: float) -> Market:
    """Tie-break costs go along, so that they break the same ties."""
    market = _times(market, "cases", k, "movement_cost", "tie_break_cost")
    for table in ("energy_offers", "reserve_offers"):
        market = _times(market, table, k, "price", "end_price")
    return market


def _scale_carbon_price(market: Market, k: float) -> Market:
    return _times(market, "cases", k, "carbon_price")


def _scale_upper_bounds(market: Market, k: float) -> Market:
    """A unit loses its dearest MW, or its dearest tranche runs on along its own price line."""

    def moved(bound: pl.Expr) -> pl.Expr:
        floor = pl.min_horizontal(bound, "offset_mw")
        scaled = pl.when(bound > 0).then(pl.max_horizontal(k * bound, floor)).otherwise(bound)
        return pl.when(_is_unit).then(scaled).otherwise(bound)

    width, price = pl.col("quantity_mw"), pl.col("price")
    total = moved(pl.col("offset_mw") + width.sum().over(_OFFER)) - pl.col("offset_mw")
    left = (total - width.cum_sum().over(_OFFER) + width).clip(0)
    is_last = pl.struct(_OFFER).is_last_distinct()
    new = pl.when(is_last).then(left).otherwise(pl.min_horizontal(left, width))
    tranches = (
        market["energy_offers"]
        .filter(width > 0)
        .join(market["offers"].select(*_OFFER, "offset_mw"), on=_OFFER)
        .sort(*_OFFER, "price", pl.col("end_price").fill_null(price), "tranche")
        .with_columns(
            quantity_mw=new, end_price=price + (pl.col("end_price") - price) * new / width
        )
    )
    limits = {name: moved(pl.col(name)) for name in ("max_mw", "capacity_mw")}
    return market.replace(
        energy_offers=tranches.drop("offset_mw"), offers=market["offers"].with_columns(**limits)
    )


def _scale_lower_bounds(market: Market, k: float) -> Market:
    return _times(market, "offers", k, "min_mw", where=pl.col("min_mw") > 0)


def _scale_ramp_rates(market: Market, k: float) -> Market:
    return _times(market, "offers", k, "ramp_up_mw_per_h", "ramp_down_mw_per_h")


def _scale_load(market: Market, k: float) -> Market:
    return _times(market, "demand", k, "load_mw", "load_mvar", where=pl.col("load_mw") > 0)


def _scale_reserve(market: Market, k: float) -> Market:
    market = _times(market, "reserve_requirements", k, "quantity_mw", "load_share")
    return _times(_times(market, "offers", k, "reserve_need_share"), "risks", k, "factor")


def scaled_lines(market: Market) -> tuple[pl.Series, pl.Series]:
    """Which rows of `branches` and of `branch_constraints` count as line capacity.

    Where islands share reserve, the HVDC's limits also set the sharing zones, so they stay.
    """
    branches, factors = market["branches"], market["branch_constraint_factors"]
    stays = (pl.col("kind") == "hvdc") & (len(market["reserve_sharing"]) > 0)
    on_link = factors.join(branches.filter(stays), on=[*CASE_KEY, "branch"])["constraint_name"]
    sense, limit = pl.col("sense"), pl.col("limit_mw")
    is_ceiling = ((sense == "<=") & (limit > 0)) | ((sense == ">=") & (limit < 0))
    scales = is_ceiling & ~pl.col("is_ramping") & ~pl.col("constraint_name").is_in(set(on_link))
    return branches.select(~stays).to_series(), market["branch_constraints"].select(
        scales
    ).to_series()


def _scale_line_capacity(market: Market, k: float) -> Market:
    """On the DC network this would also move the loss segments, which the hot change does not."""
    lines, groups = map(pl.lit, scaled_lines(market))
    market = _times(market, "branches", k, "capacity_mw", "reverse_capacity_mw", where=lines)
    return _times(market, "branch_constraints", k, "limit_mw", where=groups)


def _has_prices(market: Market) -> bool:
    priced = (pl.col("price") != 0) | (pl.col("end_price") != 0)
    return any(_any(market[table], priced) for table in ("energy_offers", "reserve_offers"))


def _has_ramp_limits(market: Market) -> bool:
    offers = market["offers"].join(market["cases"], on=CASE_KEY)
    follows = pl.col("coupled") & (pl.col("trading_period").n_unique() > 1)
    rate = pl.coalesce("ramp_up_mw_per_h", "ramp_down_mw_per_h")
    return _any(
        offers, "in_service", rate.is_not_null(), follows | pl.col("initial_mw").is_not_null()
    )


def _has_line_limits(market: Market) -> bool:
    lines, groups = scaled_lines(market)
    rating = pl.max_horizontal("capacity_mw", "reverse_capacity_mw")
    return _any(market["branches"].filter(lines), "in_service", rating > 0) or groups.any()


FACTORS = {
    "operating_cost": Factor(_scale_offer_prices, 1, _has_prices, "every offer is at zero price"),
    "carbon_cost": Factor(
        _scale_carbon_price,
        1,
        lambda market: _any(with_carbon_cost(market), "in_service", pl.col("carbon_cost") > 0),
        "no offer has a carbon cost; give emission_rates and carbon_price in benmore.toml",
    ),
    "unit_upper_bound": Factor(
        _scale_upper_bounds,
        -1,
        lambda market: _any(market["energy_offers"], _is_unit, pl.col("quantity_mw") > 0),
        "no energy is offered",
    ),
    "unit_lower_bound": Factor(
        _scale_lower_bounds,
        1,
        lambda market: _any(market["offers"], "in_service", pl.col("min_mw") > 0),
        "no offer has a least output",
    ),
    "ramp_rate": Factor(
        _scale_ramp_rates,
        -1,
        _has_ramp_limits,
        "no offer has a ramp rate and an output to ramp from",
    ),
    "load": Factor(
        _scale_load,
        1,
        lambda market: _any(market["demand"], pl.col("load_mw") > 0),
        "there is no fixed demand",
    ),
    "reserve_requirement": Factor(
        _scale_reserve,
        1,
        lambda market: len(market["risks"]) + len(market["reserve_requirements"]) > 0,
        "there is no risk and no reserve requirement",
    ),
    "line_capacity": Factor(_scale_line_capacity, -1, _has_line_limits, "no branch has a limit"),
}
