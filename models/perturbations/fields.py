"""The kinds of value that a what-if's keys take."""

import re
from collections.abc import Iterable
from datetime import date
from typing import Annotated, Any

import polars as pl
from pydantic import AliasChoices, BaseModel, BeforeValidator, ConfigDict, Field


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _text(value: Any) -> Any:
    """A MATPOWER bus is named by a number."""
    return str(value) if type(value) is int else value


def _date_span(value: Any) -> tuple[date, date]:
    first, dots, last = str(value).partition("..")
    try:
        span = (
            date.fromisoformat(first.strip()),
            date.fromisoformat((last if dots else first).strip()),
        )
    except ValueError:
        raise ValueError(
            f'give a date or a range, as in "2025-02-01..2025-02-28", not {value}'
        ) from None
    return _in_order(span)


def _period_span(value: Any) -> tuple[int, int]:
    match = re.fullmatch(r"\s*([1-9]\d{0,4})\s*(?:(?:-|–|\.\.)\s*(\d{1,5})\s*)?", str(value))
    if not match:
        raise ValueError(f'give a period or a range, as in "35..42", not {value}')
    return _in_order((int(match[1]), int(match[2] or match[1])))


def _in_order(span: tuple[Any, Any]) -> tuple[Any, Any]:
    if span[0] > span[1]:
        raise ValueError("give the earlier end first")
    return span


listed = BeforeValidator(_listed)
"""Lets one value stand for a list of one."""
Name = Annotated[str, BeforeValidator(_text), Field(min_length=1)]
Names = Annotated[tuple[Name, ...], listed, Field(min_length=1)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
Minutes = Annotated[Number, Field(gt=0, le=1440)]
Wanted = Iterable[tuple[str, tuple[str, ...]]]
"""The names that must be in the market, by their column."""

_Dates = tuple[Annotated[tuple[date, date], BeforeValidator(_date_span)], ...]
_Periods = tuple[Annotated[tuple[int, int], BeforeValidator(_period_span)], ...]


def either(one: str, many: str, **field: Any) -> Any:
    """A key that may be written in the singular or the plural."""
    return Field(default=(), validation_alias=AliasChoices(one, many), **field)


class Timed(BaseModel):
    """A table of keys that holds on some dates and in some periods; by default, in all."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    dates: Annotated[_Dates, listed, Field(min_length=1)] = either("date", "dates", repr=False)
    periods: Annotated[_Periods, listed, Field(min_length=1)] = either(
        "period", "periods", repr=False
    )

    @property
    def in_time(self) -> pl.Expr:
        return _within("trading_date", self.dates) & _within("trading_period", self.periods)

    def is_due(self, cases: pl.DataFrame) -> bool:
        """Whether any of the cases lies on one of its dates."""
        return len(cases.filter(_within("trading_date", self.dates))) > 0


def _within(column: str, spans: tuple[tuple[Any, Any], ...]) -> pl.Expr:
    value = pl.col(column)
    inside = [value.is_between(*span) for span in spans]
    return pl.any_horizontal(inside) if inside else value.is_not_null()
