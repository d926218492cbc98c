"""The load profile that makes a MATPOWER case a day."""

import logging
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from ....models.errors import InputError
from ....models.names import suggest
from ....models.tables.spec import REAL, TEXT, Column
from ...schemas import limits
from ..typed.cells import Spelling
from ..typed.clock import clock_of
from ..typed.headers import headers_of
from ..typed.layout import ROW
from ..typed.market_settings import stated_zone
from ..typed.periods import (
    DEFAULT_DATE,
    WHEN,
    WHEN_COLUMNS,
    Rows,
    find_periods,
    spread,
    with_periods,
    with_starts,
)
from ..typed.sheets import Sheet, read_csv, squash
from ..typed.wide import read_loads

log = logging.getLogger(__name__)

_COLUMNS = (
    Column("factor", REAL, "Multiplies a bus's load.", minimum=0),
    Column("load_mw", REAL, "Stands in place of a bus's load."),
    Column("node", TEXT, "The bus; empty for all."),
    Column("interval_minutes", REAL, "Length of the period.", minimum=0.01),
    Column("time_zone", TEXT, "Time zone of the market's clock."),
    *WHEN_COLUMNS,
)
_col = pl.col


@dataclass(frozen=True)
class Profile:
    """The cases, and rows of `factor` or `load_mw` for one `node` or, where that is null, all."""

    cases: pl.DataFrame
    rows: Rows

    def demand(self, loads: pl.DataFrame) -> pl.DataFrame:
        """Each bus's load in each period. Its power factor stays as it is in the case."""
        stated = self.rows.frame.select(*WHEN, "node", "factor", stated_mw="load_mw")
        has_load = (_col("load_mw") != 0) | (_col("load_mvar") != 0)
        given = stated.drop_nulls("stated_mw")["node"].unique()
        loads = loads.filter(has_load | _col("node").is_in(given.implode()))
        limits.check_count(
            len(self.cases) * len(loads), limits.MAX_ROWS, f"loads in {self.rows.sheet.place}"
        )
        if idle := sorted(set(stated["node"].drop_nulls()) - set(loads["node"])):
            more = f" or {len(idle) - 1} more" if idle[1:] else ""
            cause = (
                f"the case has no load at bus {idle[0]}{more}, so the profile has no effect there"
            )
            log.warning("%s: %s", self.rows.sheet.place, cause)
        for_all = stated.filter(_col("node").is_null()).select(*WHEN, general="factor")
        rows = (
            self.cases.select(WHEN)
            .join(loads, how="cross", maintain_order="left_right")
            .join(stated, on=(*WHEN, "node"), how="left", maintain_order="left")
            .join(for_all, on=WHEN, how="left", maintain_order="left")
        )
        implied = pl.when(_col("load_mw") != 0).then(_col("stated_mw") / _col("load_mw"))
        factor = pl.coalesce(implied, "factor", "general", 1.0)
        return rows.select(
            *WHEN,
            "node",
            load_mw=pl.coalesce("stated_mw", _col("load_mw") * factor),
            load_mvar=_col("load_mvar") * factor,
        )


def profile_path(case: Path) -> Path:
    return case.with_name(f"{case.stem}.profile.csv")


def read_profile(path: Path, buses: Collection[str]) -> Profile:
    """One hour at the case's own load, unless there is a profile."""
    sheet = _sheet(path)
    settings: dict[str, Any] = stated_zone(sheet, _COLUMNS)
    # No factor runs to thousands, so 1,025 is not in doubt.
    cells = [cell for _, row in sheet.rows for cell in row]
    mark = "," if any(re.fullmatch(r"\d+,\d+ ?%?", cell) for cell in cells) else "."
    in_mw = any(re.search(r"(?i)(\b|_)[kmg]w\b", cell) for cell in cells) and mark == ","
    zone = settings.get("time_zone", "UTC")
    spelling = Spelling(None if in_mw else mark, time_zone=zone, has_settings=False)
    rows = Rows(sheet, read_loads(sheet, _COLUMNS, spelling, buses, DEFAULT_DATE))
    if rows.frame.is_empty():
        raise sheet.error(None, None, "it has no rows under its column names")
    given = rows.frame.columns
    if "load_mw" not in given:
        rows.require("factor")
    absent = [column for column in _COLUMNS[:4] if column.name not in given]
    rows = rows.holding(
        rows.frame.with_columns(pl.lit(None, c.dtype).alias(c.name) for c in absent)
    )
    _check(rows, buses)
    for minutes in rows.frame["interval_minutes"].drop_nulls().head(1):
        rows.refuse(_col("interval_minutes") != minutes, "interval_minutes", "must not vary")
        settings["interval_minutes"] = minutes
    if "trading_period" not in given and "interval_start" not in given:
        day = ["trading_date"] if "trading_date" in given else []
        number = _col(ROW).cum_count().over("node", *day).cast(pl.Int32)
        rows = rows.holding(rows.frame.with_columns(trading_period=number))
    clock = clock_of(settings)
    rows = with_periods(rows, clock)
    rows.require("trading_period")
    periods = find_periods(rows, [], None, None)
    cases = with_starts(periods, clock, rows).with_columns(time_zone=pl.lit(zone))
    rows = spread(rows, periods, ["node"] if "node" in given else [])
    counts = rows.frame.group_by("node", maintain_order=True).len()
    for node in counts.filter(_col("len") < len(periods))["node"].head(1):
        what = f"bus {node}" if node else "the factor for all buses"
        log.warning("%s: %s is missing in some periods", sheet.place, what)
    return Profile(cases, rows)


def _sheet(path: Path) -> Sheet:
    if path.is_file():
        return read_csv(path, headers_of(_COLUMNS))
    for other in path.parent.glob("*.[cC][sS][vV]"):
        if squash(other.name) == squash(path.name):
            raise InputError(f"{other.name}: to be read as a load profile, name it {path.name}")
    return Sheet(path.name, [(1, ["factor"]), (2, ["1"])])


def _check(rows: Rows, buses: Collection[str]) -> None:
    factor, load = _col("factor"), _col("load_mw")
    rows.refuse(factor.is_null() & load.is_null(), "factor", "needs a value")
    rows.refuse(factor.is_not_null() & load.is_not_null(), "factor", "give this or load_mw")
    cause = "{factor:g} is too large; 1 is the case's own load. Head a bus's MW as in `14 (MW)`"
    rows.refuse(factor > 20, "factor", cause)
    rows.refuse(load.is_not_null() & _col("node").is_null(), "load_mw", "needs a bus")
    for row, node in rows.frame.filter(~_col("node").is_in(list(buses)))[ROW, "node"].iter_rows():
        raise rows.sheet.error(row, "bus", f"unknown bus {node!r}{suggest(node, buses)}")
