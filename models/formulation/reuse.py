"""Stating a case once for all the forms of its energy offers.

Step and PWL offers, and a what-if on offers, mostly differ only in the numbers of their pieces. The
program is then the last one with other numbers: the same, to the bit, as if it were stated anew.
"""

from copy import copy
from dataclasses import replace

import polars as pl

from ..market import Market
from ..solver.program import Program
from . import formulate
from .case import Case
from .energy import offered_pieces, piece_numbers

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
    others = (name for name in market.frames if name != "energy_offers")
    if old.rules["tie_break_cost"] or not all(_same(market[n], old.market[n]) for n in others):
        return None
    case = copy(old)
    case.market, case.offer_pieces = market, pieces
    del case.offered_mw
    own, at = offered_pieces(case), case.column["energy_offer"]
    names = [name for _, name in case.named_columns("energy_offer")]
    if own["offer", "piece"].rows() != names or case.offered_mw != old.offered_mw:
        return None
    vectors = {name: getattr(program, name).copy() for name in ("upper", "price", "slope")}
    for name, values in piece_numbers(case, own).items():
        vectors[name][at] = values
    return replace(program, **vectors), [case]


def _same(one: pl.DataFrame, other: pl.DataFrame) -> bool:
    return one is other or one.equals(other)
