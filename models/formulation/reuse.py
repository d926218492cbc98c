"""Stating a case once for all the forms of its energy offers and its demand.

Step and PWL offers, and a what-if on offers or demand, mostly differ only in numbers. The program
is then the last one with those numbers: the same, to the bit, as if it were stated anew.
"""

from copy import copy
from dataclasses import replace

import polars as pl

from ..market import Market
from ..solver.program import Program
from . import formulate
from .case import Case
from .energy import offered_pieces, piece_numbers
from .grid import loaded_parts

_latest: list[tuple[Program, Case]] = []


def formulate_or_reuse(market: Market, pieces: pl.DataFrame) -> tuple[Program, list[Case]]:
    """`formulate`, spared if the last single case to be stated here will serve."""
    for program, case in _latest[:]:
        if reused := _with_pieces(program, case, market, pieces):
            return reused
    program, cases = formulate(market, pieces)
    _latest[:] = [(program, cases[0])] if len(cases) == 1 else []
    return program, cases


def _with_pieces(
    program: Program, old: Case, market: Market, pieces: pl.DataFrame
) -> tuple[Program, list[Case]] | None:
    """None if more would differ than those numbers. Tie-breaks pair the pieces by their prices."""
    others = (name for name in market.frames if name not in ("energy_offers", "demand"))
    if old.rules["tie_break_cost"] or not all(_same(market[n], old.market[n]) for n in others):
        return None
    case = copy(old)
    case.market, case.offer_pieces = market, pieces
    del case.offered_mw, case.demand
    own, at = offered_pieces(case), case.column["energy_offer"]
    names = [name for _, name in case.named_columns("energy_offer")]
    if own["offer", "piece"].rows() != names or _built_in(case) != _built_in(old):
        return None
    vectors = {name: getattr(program, name).copy() for name in ("upper", "price", "slope")}
    for name, values in piece_numbers(case, own).items():
        vectors[name][at] = values
    return replace(program, **vectors), [case]


def _built_in(case: Case) -> tuple[object, ...]:
    """All that the statement takes from offered quantities and from demand."""
    offered = [
        (name, mw if case.offers[name]["capacity_mw"] is None else None)
        for name, mw in case.offered_mw.items()
    ]
    return offered, [flags.tolist() for flags in (case.demand > 0, *loaded_parts(case))]


def _same(one: pl.DataFrame, other: pl.DataFrame) -> bool:
    return one is other or one.equals(other)
