"""What an engine offers on any network model, and the engine of each."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Protocol, TypeVar

import numpy as np
import polars as pl

from ..errors import InputError
from ..formulation.reuse import formulate_or_reuse
from ..market import Market
from ..solver.search import BRIEF, Effort
from .engine import Engine, Outcome
from .result_frames import result_frames

if TYPE_CHECKING:
    from ..ac import AcEngine

Result = TypeVar("Result")
_Taken = TypeVar("_Taken", contravariant=True)
Frames = Mapping[str, pl.DataFrame]
Factors = Mapping[int, Mapping[str, float]]
"""The demand factor by trading period and island."""


class Tabulator(Protocol[_Taken]):
    def tables(self, results: Sequence[_Taken]) -> Frames:
        """Rows with `trading_period` and `run`, the place of their result in `results`."""
        ...


class NetworkEngine(Tabulator[Result], Protocol[Result]):
    """One problem, stated once and cleared for any number of draws."""

    @property
    def size(self) -> int:
        """Roughly how many numbers one result holds on to."""
        ...

    def clear_scaled(self, factors: Factors) -> Result:
        """Clear with each node's positive load scaled by its island's factor."""
        ...


class DcEngine(Engine):
    _formulate = staticmethod(formulate_or_reuse)

    @property
    def size(self) -> int:
        return self.program.columns.size

    def clear_scaled(self, factors: Factors) -> Outcome:
        loads = []
        for case in self.cases:
            factor = np.array([factors[case.number][island] for island in case.islands])
            loads.append(case.demand * np.where(case.demand > 0, factor[case.island_numbers], 1))
        is_as_given = all(f == 1 for period in factors.values() for f in period.values())
        self.solver.effort = Effort() if is_as_given else BRIEF
        return self.clear(loads)

    def tables(self, results: Sequence[Outcome]) -> Frames:
        return result_frames(self, results)


def ac_engine(problem: Market, pieces: pl.DataFrame) -> "AcEngine":
    from ..ac import AcEngine  # CasADi is an extra

    return AcEngine(problem, pieces)


ENGINES = {"dc": DcEngine, "ac": ac_engine}


def check_network(market: Market, network: str) -> None:
    """Raise `InputError` unless `market` can be cleared on this network model."""
    if network not in ENGINES:
        raise InputError(f"no network model {network!r}; use {' or '.join(ENGINES)}")
    if network == "ac":
        from ..ac import check_ac

        check_ac(market)
