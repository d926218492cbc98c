"""One override, and the labels of the times at which it may hold."""

import re
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import polars as pl

from ...market import Market
from ...tables.spec import CASE_KEY

KEY = list(CASE_KEY)
ALL = "All"


class Override(NamedTuple):
    """`place` is where its file has it. Labels that are not names are spelt as vSPD spells them.

    `term` is the branch or offer of a constraint's factor, or a demand override's type of load.
    `parameter` is a demand override's method.
    """

    place: str
    kind: str
    when: str
    name: str
    value: float
    parameter: str = "factor"
    term: str = ""
    reserve_class: str = ""
    reserve_type: str = ""
    tranche: int = 0

    @property
    def date_label(self) -> str | None:
        """The date in its time, if that is an interval's."""
        match = re.match(r"\d\d-[A-Z]{3}-\d{4}(?= )", self.when.upper())
        return match[0] if match else None


def as_frame(rows: Sequence[Override]) -> pl.DataFrame:
    types = {"value": pl.Float64, "tranche": pl.Int32}
    schema = {name: types.get(name, pl.String) for name in Override._fields}
    return pl.DataFrame(list(rows), schema=schema, orient="row").with_row_index("row")


def time_label(start: datetime, *, is_repeated: bool = False) -> str:
    """vSPD's name for an interval. When the clocks go back, the repeated hour has a semicolon."""
    month = "JANFEBMARAPRMAYJUNJULAUGSEPOCTNOVDEC"[3 * start.month - 3 : 3 * start.month]
    return f"{start:%d}-{month}-{start:%Y %H}{';' if is_repeated else ':'}{start:%M}"


def times(market: Market) -> pl.DataFrame:
    """Each case's four labels. An override at a label of higher `rank` takes precedence."""
    rows = []
    for case, day, period, start in market["cases"].select(*KEY, "interval_start").rows():
        interval = time_label(start, is_repeated=start.hour == 2 and period > 6)
        labels = (ALL, f"TP{period}", interval, case)
        rows += [(case, day, period, label, rank) for rank, label in enumerate(labels)]
    schema = {**market["cases"].select(KEY).schema, "label": pl.String, "rank": pl.Int32}
    return pl.DataFrame(rows, schema=schema, orient="row")
