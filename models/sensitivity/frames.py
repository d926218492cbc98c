"""Finished days as the sensitivity tables."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import polars as pl

from ..tables.sensitivity import LOAD_LEVELS, SENSITIVITIES, SENSITIVITY_PERIODS, SENSITIVITY_SCORES
from ..tables.spec import CASE_KEY
from .day import Day
from .factors import FACTORS
from .ranges import Trial
from .scoring import ALIKE, LOCAL_STEPS, STEPS, score

_ZERO_PRICE = 1e-4
_DAY = ("source", "trading_date", "renewable_share")
_log = logging.getLogger(__name__)


def sensitivity_frames(days: Sequence[Day]) -> dict[str, pl.DataFrame]:
    periods = pl.concat([SENSITIVITY_PERIODS.empty(), *map(_periods, days)])
    steps = pl.DataFrame(
        [row for day in days for row in _step_rows(day)],
        schema={**SENSITIVITIES.schema, "elasticity": pl.Float64},
    )
    return {
        SENSITIVITY_PERIODS.name: periods,
        SENSITIVITIES.name: steps.drop("elasticity"),
        SENSITIVITY_SCORES.name: _scores(steps, periods),
    }


def _periods(day: Day) -> pl.DataFrame:
    rows = []
    for number, found in enumerate(day.findings):
        for place, period in enumerate(day.periods.filter(problem=number)["trading_period"]):
            if found.base is None or found.failure:
                _log.warning(
                    "%s: sensitivity leaves out period %d: %s", day.source, period, found.failure
                )
                rows.append((period, None, str(found.failure), None))
            else:
                price = found.base.prices[place] if found.base.energy[place] > 0 else None
                reason = found.penalised.get(period)
                rows.append((period, price and round(price, 6), reason, reason is not None))
    names = ("trading_period", "base_price", "reason", "on_penalty")
    schema = {name: SENSITIVITY_PERIODS.schema[name] for name in names}
    known = day.periods.select(*CASE_KEY, "load_level", "demand_mw", "hours")
    return SENSITIVITY_PERIODS.conform(
        known.join(
            pl.DataFrame(rows, schema, orient="row"), on="trading_period", maintain_order="left"
        ).with_columns(source=pl.lit(day.source), renewable_share=day.share)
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
    if base is None and any(found.penalised for found in findings):
        return [{"reason": "every price of this level rests on a penalty"}] * STEPS
    if span is None or base is None:
        return [{"reason": "no period of this level clears with load"}] * STEPS
    shared = {
        f"range_{name}" if name in ("low", "high") else name: v for name, v in asdict(span).items()
    }
    shared["base_price"] = round(base, 6)
    local = [[found.trials[factor, k] for found in findings] for k in LOCAL_STEPS]
    if abs(base) >= _ZERO_PRICE and not any(trial.fault for own in local for trial in own):
        less, more = (price_of(own) or 0.0 for own in local)
        shared["elasticity"] = round((more - less) / base / float(np.ptp(LOCAL_STEPS)), 6) + 0.0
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
            broken_mw = [
                trial.violation_mw[mask].max()
                for trial, mask in zip(trials, within.values(), strict=True)
            ]
            row |= {
                "price": round(price, 6),
                "sensitivity": sensitivity,
                "score": score(sensitivity),
                "violation_mw": round(max(broken_mw), 7) + 0.0,
            }
        rows.append(row)
    return rows


def _scores(steps: pl.DataFrame, periods: pl.DataFrame) -> pl.DataFrame:
    place = pl.col("mean_score").rank("min", descending=True)
    mw, hours = pl.col("demand_mw"), pl.col("hours")
    levels = (
        periods.drop_nulls("base_price")
        .group_by(*_DAY, "load_level")
        .agg(demand_mw=((mw * hours).sum() / hours.sum()).round(6))
        .with_columns(levels_alike=((pl.len() > 1) & (mw.max() < ALIKE * mw.min())).over(_DAY))
    )
    return SENSITIVITY_SCORES.conform(
        steps.group_by(SENSITIVITY_SCORES.key, maintain_order=True)
        .agg(
            pl.col("range_low", "range_high", "elasticity").first(),
            mean_score=pl.col("score").mean(),
            mean_sensitivity=pl.col("sensitivity").mean().round(6),
            steps=pl.col("score").count(),
            reason=pl.col("reason").drop_nulls().first(),
        )
        .with_columns(rank=place.over(_DAY), level_rank=place.over(*_DAY, "load_level"))
        .join(levels, on=[*_DAY, "load_level"], how="left", maintain_order="left")
    )
