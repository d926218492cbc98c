"""Rows and columns of a program in the market's words and units."""

from collections.abc import Hashable, Sequence

import numpy as np
import polars as pl

from ..clearing.names import named, text
from ..clearing.violations import place_of
from ..formulation.case import Case
from ..solver.program import Labels, Program

_OFFERED = ("energy_offer", "reserve_offer", "energy_bid")
_SCARCITY = ("energy_scarcity", "reserve_scarcity")
_IN_MWH = ("energy_limit", "storage")


def energy_per_unit(labels: Labels, cases: Sequence[Case]) -> np.ndarray:
    """The MWh in one unit of each position, over the hours of the period that costs count in.

    A cost or a dual divided by this is per MWh.
    """
    weight = {case.number: case.weight for case in cases}
    sizes = [len(family.at) for family in labels.families]
    units = [
        1 / cases[0].hours if family.kind.startswith(_IN_MWH) else weight[family.trading_period]
        for family in labels.families
    ]
    return np.repeat(units, sizes)


def is_resource(program: Program) -> np.ndarray:
    """Offers and bids, even at a price of zero, and every other column that has a price."""
    found = program.price != 0
    found[program.columns.where(*_OFFERED, *_SCARCITY)] = True
    found[program.violations] = True
    return found


def resources(program: Program, cases: Sequence[Case], columns: np.ndarray) -> pl.DataFrame:
    """The columns that name a resource in the tables of factors."""
    stores = cases[0].market["storage"]
    stored = {"energy_offer": set(stores["offer"]), "energy_bid": set(stores["bid"])}
    case_of = {case.number: case for case in cases}

    def describe(kind: str, period: int, name: Hashable, is_violation: bool) -> tuple[str, ...]:
        parts = name if isinstance(name, tuple) else (name,)
        if kind in _OFFERED:
            is_stored = parts[0] in stored.get(kind, ())
            kind = kind.replace("energy", "storage") if is_stored else kind
            return str(parts[0]), kind, text(parts[1:])
        if kind in _SCARCITY:
            return text(parts[:-1]), kind, str(parts[-1])
        if is_violation:
            return place_of(case_of[period], kind, name)[0], "violation", kind
        return text(name), "tie_break", kind

    violated = np.isin(columns, program.violations).tolist()
    rows = [
        (*describe(kind, period, name, is_violation), period)
        for (kind, period, name), is_violation in zip(
            named(program.columns, columns), violated, strict=True
        )
    ]
    words = dict.fromkeys(("resource", "resource_kind", "resource_part"), pl.String)
    return pl.DataFrame(rows, schema={**words, "resource_period": pl.Int32}, orient="row")
