"""`Day`: what is known so far of one day at one renewable share, and what to clear next."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from ..market import Market
from .factors import FACTORS
from .inputs import Options, period_demand
from .ranges import Range, Sides, common, range_of
from .scoring import LOCAL_STEPS, load_levels
from .trials import Findings, Task


class Day:
    """`findings` follows `problems`, and `periods` has the number of each period's `problem`."""

    def __init__(self, source: str, share: float, market: Market, options: Options) -> None:
        self.source, self.share = source, share
        self.problems = list(market.problems())
        self.findings = [Findings() for _ in self.problems]
        numbers = {
            p: n for n, own in enumerate(self.problems) for p in own["cases"]["trading_period"]
        }
        periods = period_demand(market)
        self.periods = periods.with_columns(
            load_level=pl.Series(load_levels(periods["demand_mw"].to_list())),
            problem=pl.col("trading_period").replace_strict(numbers),
        )
        self.factors = [name for name, factor in FACTORS.items() if factor.applies(market)]
        self.by_hand = {
            name: Range(ends[0], ends[1], "set_by_hand", "set_by_hand")
            for name, ends in options.ranges.items()
            if name in self.factors
        }
        self._sides: dict[str, list[Sides]] = {f: [] for f in self.factors if f not in self.by_hand}

    def range(self, factor: str) -> Range | None:
        """None until the factor has been searched."""
        if factor in self.by_hand or not self._sides.get(factor):
            return self.by_hand.get(factor)
        return range_of(common(self._sides[factor]), FACTORS[factor].tighter)

    def record(self, number: int, new: Findings) -> None:
        known = self.findings[number]
        known.base, known.failure = known.base or new.base, known.failure or new.failure
        known.penalised |= new.penalised
        known.trials |= new.trials
        for factor, sides in new.sides.items():
            self._sides[factor].append(sides)

    def next_tasks(self, network: str) -> Iterator[tuple[int, Task]]:
        """Each with the number of its problem. There are none once the day is done."""
        live = [number for number, found in enumerate(self.findings) if not found.failure]
        ranges = {factor: self.range(factor) for factor in self.factors}
        if searches := tuple(factor for factor, found in ranges.items() if found is None):
            for number in self._probes(live):
                yield number, Task(self.problems[number], network, searches, alone=len(live) == 1)
            return
        steps = {factor: found.steps for factor, found in ranges.items() if found}
        for number in live:
            found = self.findings[number]
            todo = {f: own for f, own in steps.items() if not self._has(found, f, own)}
            if todo or found.base is None:
                yield number, Task(self.problems[number], network, (), todo, tuple(self.by_hand))

    def _has(self, found: Findings, factor: str, steps: list[float]) -> bool:
        trials = [found.trials.get((factor, k)) for k in steps]
        has_local = all((factor, k) in found.trials for k in LOCAL_STEPS)
        return has_local and all(
            trial and (factor in self.by_hand or not trial.fault) for trial in trials
        )

    def _probes(self, live: list[int]) -> list[int]:
        """The problems that hold the lowest, the median and the highest load."""
        periods = self.periods.filter(pl.col("problem").is_in(live))
        by_load = periods.sort("demand_mw", "trading_period")["problem"].to_numpy()
        return np.unique(by_load[[0, len(by_load) // 2, -1]]).tolist() if live else []
