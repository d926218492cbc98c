"""Whether a market can be cleared on the AC network."""

from importlib.util import find_spec

import polars as pl

from ..errors import InputError
from ..market import Market
from ..tables.spec import CASE_KEY

_UNSTATED_TABLES = {
    "risks": "reserve against risks",
    "reserve_sharing": "reserve sharing",
    "reserve_scarcity": "reserve scarcity blocks",
    "batteries": "batteries that may only charge or generate",
}

_is_line = (pl.col("kind") == "ac") & pl.col("in_service")
_UNSTATED_ROWS = (
    ("bids", pl.col("is_discrete"), "discrete bids"),
    ("offers", pl.col("primary_offer").is_not_null(), "primary offers"),
    ("cases", pl.col("movement_cost") > 0, "a movement cost"),
    ("cases", pl.col("tie_break_cost") > 0, "a tie-break cost"),
    ("cases", pl.col("shortfall_transfer"), "shortfall transfer"),
    ("cases", pl.col("price_transfer"), "price transfer"),
    ("branches", _is_line & (pl.col("loss_factor") > 0), "a loss_factor on an AC branch"),
    (
        "cases",
        pl.col("coupled") & (pl.col("base_mva").n_unique().over("case_id", "trading_date") > 1),
        "a base_mva that changes within a coupled day",
    ),
)

_CONVERTER_RANGES = (
    ("min_tap", "max_tap"),
    ("min_firing_deg", "max_angle_deg"),
    ("min_extinction_deg", "max_angle_deg"),
    ("min_dc_voltage_pu", "max_dc_voltage_pu"),
)


def check_ac(market: Market) -> None:
    """Raise an InputError that says what the market or the installation lacks."""
    if lacking := _lacking_data(market):
        raise InputError(
            f"the AC network model needs data that this market lacks: {'; '.join(lacking)}. "
            "Add it, or use --network dc"
        )
    if unstated := _unstated_parts(market):
        raise InputError(
            f"the AC network model does not state {', '.join(unstated)}, which this market has. "
            "Use --network dc"
        )
    _check_converters(market)
    if find_spec("casadi") is None:
        raise InputError(
            'the AC network model needs casadi, from the `ac` extra: run pip install ".[ac]" in '
            "Benmore's folder"
        )


def _lacking_data(market: Market) -> list[str]:
    lacking = []
    unlimited = market["buses"].filter(
        pl.col("electrical_island").ne_missing(0),
        pl.col("min_voltage_pu").is_null() | pl.col("max_voltage_pu").is_null(),
    )
    if len(unlimited):
        lacking.append(f"min_voltage_pu and max_voltage_pu {_at(unlimited['bus'], 'bus')}")
    if market["offers"].filter(pl.coalesce("min_mvar", "max_mvar").is_not_null()).is_empty():
        lacking.append("reactive limits (min_mvar and max_mvar) on its offers")
    shorts = market["branches"].filter(
        _is_line,
        pl.col("reactance_pu").is_null()
        | (pl.col("reactance_pu") == 0) & (pl.col("resistance_pu") == 0),
    )
    if len(shorts):
        lacking.append(f"an impedance {_at(shorts['branch'], 'branch')}")
    return lacking


def _at(names: pl.Series, noun: str) -> str:
    others = names.n_unique() - 1
    return f"at {noun} {names[0]}" + (f" and {others:,} more" if others else "")


def _unstated_parts(market: Market) -> list[str]:
    tables = [words for table, words in _UNSTATED_TABLES.items() if len(market[table])]
    rows = [words for table, rule, words in _UNSTATED_ROWS if len(market[table].filter(rule))]
    return tables + rows


def _check_converters(market: Market) -> None:
    link = (*CASE_KEY, "branch")
    converters = market["converters"].join(market["branches"], on=link, maintain_order="left")
    at_an_end = (pl.col("bus") == pl.col("from_bus")) | (pl.col("bus") == pl.col("to_bus"))
    faults = [
        (pl.col("kind") != "hvdc", "the branch must be of kind hvdc"),
        (~at_an_end, "the bus is not an end of the branch"),
        (pl.len().over(link) != 2, "the branch needs a converter at its other end too"),
        (pl.col("loss_factor") > 0, "the branch's loss comes from resistance_pu, not loss_factor"),
        *(
            (pl.col(low) > pl.col(high), f"{low} is above {high}")
            for low, high in _CONVERTER_RANGES
        ),
    ]
    for fault, cause in faults:
        for branch, bus in converters.filter(fault).select("branch", "bus").head(1).iter_rows():
            raise InputError(f"converters, branch {branch} at bus {bus}: {cause}")
