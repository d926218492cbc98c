"""Finished days as the sensitivity tables."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import polars as pl

from ..tables.sensitivity import LOAD_LEVELS, SENSITIVITIES, SENSITIVITY_PERIODS, SENSITIVITY_SCORES
from .day import Day
from .factors import FACTORS
from .ranges import Trial
from .scoring import STEPS, score

_ZERO_PRICE = 1e-4
_DAY = ("source", "trading_date", "renewable_share")
_log = logging.getLogger(__name__)


def sensitivity_frames(days: Sequence[Day]) -> dict[str, pl.DataFrame]:
    steps = pl.DataFrame(
        [row for day in days for row in _step_rows(day)], schema=SENSITIVITIES.schema
    )
    return {
        SENSITIVITY_PERIODS.name: pl.concat([SENSITIVITY_PERIODS.empty(), *map(_periods, days)]),
        SENSITIVITIES.name: steps,
        SENSITIVITY_SCORES.name: _scores(steps),
    }


def _periods(day: Day) -> pl.DataFrame:
    rows = []
    for number, found in enumerate(day.findings):
        for place, period in enumerate(day.periods.filter(problem=number)["trading_period"]):
            if found.base is None or found.failure:
                _log.warning(
                    "%s: sensitivity leaves out period %d: %s", day.source, period, found.failure
                )
                rows.append((period, None, str(found.failure)))
            else:
                price = found.base.prices[place] if found.base.energy[place] > 0 else None
                rows.append((period, price and round(price, 6), None))
    schema = {"trading_period": pl.Int32, "base_price": pl.Float64, "reason": pl.String}
    return SENSITIVITY_PERIODS.conform(
        day.periods.select("case_id", "trading_date", "trading_period", "load_level", "demand_mw")
        .join(pl.DataFrame(rows, schema, orient="row"), on="trading_period", maintain_order="left")
        .with_columns(source=pl.lit(day.source), renewable_share=day.share)
    )


def _step_rows(day: Day) -> Iterator[dict[str, Any]]:
    key = dict(zip(_DAY, (day.source, day.periods["trading_date"][0], day.share), strict=True))
    for level in LOAD_LEVELS:
        within = {
            number: (own["load_level"] == level).to_numpy()
            for (number,), own in day.periods.group_by("problem", maintain_order=True)
            if level in own["load_level"] and not day.findings[number].failure
        }
        for factor in FACTORS:
            for step, row in enumerate(_cell(day, factor, level, within), 1):
                yield key | {"factor": factor, "load_level": level, "step": step} | row


def _cell(day: Day, factor: str, level: str, within: dict[int, np.ndarray]) -> list[dict[str, Any]]:
    """The six steps of a factor. `within` marks the level's periods in each problem."""

    def price_of(trials: Sequence[Trial | None]) -> float | None:
        pairs = [(t, mask) for t, mask in zip(trials, within.values(), strict=True) if t]
        energy = sum(trial.energy[mask].sum() for trial, mask in pairs)
        return float(sum(t.payment[mask].sum() for t, mask in pairs) / energy) if energy else None

    findings = [day.findings[number] for number in within]
    span, base = day.range(factor), price_of([found.base for found in findings])
    if factor not in day.factors:
        return [{"reason": FACTORS[factor].lack}] * STEPS
    if level not in day.periods["load_level"]:
        return [{"reason": "too few periods for this load level"}] * STEPS
    if span is None or base is None:
        return [{"reason": "no period of this level clears with load"}] * STEPS
    shared = {
        f"range_{name}" if name in ("low", "high") else name: v for name, v in asdict(span).items()
    }
    shared["base_price"] = round(base, 6)
    if not span.steps:
        return [shared | {"reason": "the market does not clear with a change of 1%"}] * STEPS
    rows = []
    for k in span.steps:
        trials = [found.trials[factor, k] for found in findings]
        row, price = shared | {"multiplier": k}, price_of(trials)
        if (fault := next((trial.fault for trial in trials if trial.fault), None)) or price is None:
            row["reason"] = f"the market does not clear at some steps: {fault or 'no load'}"
        elif abs(base) < _ZERO_PRICE:
            row |= {"price": round(price, 6), "reason": "the base price is zero"}
        else:
            sensitivity = round((price / base - 1) / (k - 1), 6) + 0.0
            row |= {
                "price": round(price, 6),
                "sensitivity": sensitivity,
                "score": score(sensitivity),
            }
        rows.append(row)
    return rows


def _scores(steps: pl.DataFrame) -> pl.DataFrame:
    place = pl.col("mean_score").rank("min", descending=True)
    return SENSITIVITY_SCORES.conform(
        steps.group_by(SENSITIVITY_SCORES.key, maintain_order=True)
        .agg(
            mean_score=pl.col("score").mean(),
            mean_sensitivity=pl.col("sensitivity").mean().round(6),
            steps=pl.col("score").count(),
            reason=pl.col("reason").drop_nulls().first(),
        )
        .with_columns(rank=place.over(_DAY), level_rank=place.over(*_DAY, "load_level"))
    )
