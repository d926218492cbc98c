"""A what-if: vSPD's overrides, plain keys, SQL and batteries, applied in that order."""

import logging
import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

import polars as pl
from pydantic import Field, PrivateAttr, StrictBool, model_validator

from ...models.battery import Battery, Spread, add_battery
from ...models.errors import InputError, UnmatchedError
from ...models.market import Market, of_cases
from ...models.perturbations import Perturbation
from ...models.perturbations.changes import Changes, check_names, check_new_offers
from ...models.perturbations.edits import Edits, differences
from ...models.perturbations.fields import Number, listed
from ...models.source_days import whole_days
from ...models.tables.spec import CASE_KEY
from ...models.tables.what_ifs import WHAT_IF_CHANGES
from ..schemas.checks import check_tables
from ..store.versions import digest, file_digest, settings_digest
from ..store.words import dates_in_words

if TYPE_CHECKING:
    from ...models.perturbations.overrides import Overrides

log = logging.getLogger(__name__)

Warn = Callable[[str], None]

_Identifier = Annotated[str, Field(pattern=r"^[A-Za-z_]\w*$")]


class WhatIf(Changes):
    """One `[perturbations.NAME]` table, with one value of each list that it sweeps."""

    add_battery: Annotated[tuple[Battery, ...], listed] = ()
    overrides: Path | None = None
    sql: str | None = None
    sql_file: Path | None = None
    tables: dict[_Identifier, Any] = Field(default={})
    parameters: dict[_Identifier, Number] = Field(default={})
    all_cases: StrictBool | None = None
    noise: StrictBool = False

    _folder: Path = PrivateAttr(default=Path())

    @model_validator(mode="after")
    def _has_its_sql(self) -> Self:
        if self.sql is not None and self.sql_file:
            raise ValueError("give sql or sql_file, not both")
        if (self.tables or self.parameters) and not self.has_sql:
            raise ValueError("tables and parameters need sql or sql_file")
        for name, table in self.tables.items():
            if not isinstance(table, str | Path | pl.DataFrame):
                raise ValueError(f"tables.{name} must name a CSV, Excel or Parquet file")
        return self

    @classmethod
    def of(cls, keys: Mapping[str, Any], folder: Path) -> "WhatIf":
        """The paths among the `keys` are relative to `folder`."""
        what_if = cls.model_validate(keys)
        what_if._folder = folder
        return what_if

    @property
    def has_sql(self) -> bool:
        return self.sql is not None or self.sql_file is not None

    @property
    def takes_all_cases(self) -> bool:
        implied = self.has_sql or self.overrides is not None
        return implied if self.all_cases is None else self.all_cases

    @property
    def plain(self) -> Changes:
        return Changes.model_construct(**{key: getattr(self, key) for key in Changes.model_fields})

    @property
    def is_simple(self) -> bool:
        """It has only keys of the first release, in which a what-if could change nothing."""
        has_more = self.has_sql or self.overrides or self.add_battery
        return not has_more and settings_digest(self.plain) == digest(self.plain)

    def definition(self, name: str) -> str:
        """What its results must share to be compared. Its `what_if_changes` tell the rest."""
        if self.is_simple and not self.takes_all_cases:
            return settings_digest(Perturbation(name, self.plain))
        return digest(self.takes_all_cases)

    def fingerprint(self) -> str:
        """Changes with any key, and with the contents of any file that it names."""
        named = [self.overrides, self.sql_file, *self.tables.values()]
        files = [self._path(_file_and_sheet(name)[0]) for name in named if name]
        keys = self.model_dump_json(exclude_defaults=True, exclude={"noise"})
        return digest(keys, *map(_contents, files))

    def check(self, market: Market) -> None:
        """Refuse plain keys that do not fit the market, if it has one of the what-if's dates."""
        if self.is_due(market["cases"]):
            super().check(market)
            batteries = [each for each in self.add_battery if each.is_due(market["cases"])]
            check_names([("node", tuple(each.node for each in batteries))], market)
            added = (*self.add_generator, *self.add_battery)
            check_new_offers([each.name for each in added], market)

    def is_meant_for(self, cases: pl.DataFrame) -> bool:
        """False if its own `dates`, or the dates of each of its changes, leave the cases out."""
        timed = [*(change for _, change in self.tables_of_keys()), *self.add_battery]
        overrides = self._overrides()
        untimed = (self.remove_offers, self.remove_branches, self.response_minutes)
        always = self.has_sql or any(untimed) or bool(overrides and overrides.on(cases).rows)
        return self.is_due(cases) and (always or any(each.is_due(cases) for each in timed))

    def __call__(self, market: Market) -> Market:
        return Edits(self.changes(market, "", market["cases"]))(market)

    def changes(
        self,
        market: Market,
        name: str,
        cases: pl.DataFrame,
        *,
        is_strict: bool = True,
        spread: Spread = map,
        warn: Warn = log.warning,
    ) -> pl.DataFrame:
        """The rows of `what_if_changes` for these cases. It sees one source's date at a time.

        If it `is_strict`, a name that none of the cases has is an error, and so is no change.
        """
        asked = of_cases(market, cases) if len(cases) < len(market["cases"]) else market
        if is_strict:
            self.check(asked)
            if self.is_due(asked["cases"]) and (overrides := self._overrides()):
                overrides.check(asked, warn)
        found = [WHAT_IF_CHANGES.empty()]
        for day, own in whole_days(market, cases):
            if self.is_meant_for(day["cases"]):
                rows = differences(day, self._changed(day, spread, warn), name)
                found.append(rows.join(own, on=CASE_KEY, how="semi", maintain_order="left"))
        changes = pl.concat(found)
        if (
            is_strict
            and changes.is_empty()
            and self.is_meant_for(asked["cases"])
            and not self.is_simple
        ):
            raise UnmatchedError(
                f"it changes nothing on {dates_in_words(set(cases['trading_date']))}"
            )
        return changes

    def _changed(self, day: Market, spread: Spread, warn: Warn) -> Market:
        overrides = self._overrides()
        changed = self.plain(overrides.apply(day) if overrides else day)
        if self.has_sql:
            from .statements import run_sql

            changed = run_sql(changed, *self._script(), self._frames(), self.parameters, warn)
        if self.periods:
            changed = Edits(differences(day, changed, "").filter(self.in_time))(day)
        for battery in self.add_battery:
            changed = add_battery(changed, battery, self.in_time, spread)
        check_tables(changed, since=day)
        return changed

    def _overrides(self) -> "Overrides | None":
        if self.overrides is None:
            return None
        file = self._path(self.overrides)
        return _read_overrides(file, _contents(file))

    def _script(self) -> tuple[str, str]:
        """The SQL, and its place for a message."""
        if self.sql_file is None:
            return self.sql or "", "sql"
        from ..readers.typed.sheets import decode

        file = self._path(self.sql_file)
        try:
            return decode(file.read_bytes(), file.name, None), file.name
        except OSError as error:
            raise InputError(f"{file}: {error.strerror}") from None

    def _frames(self) -> dict[str, pl.DataFrame]:
        from ..readers.user_tables import read_user_table

        frames = {}
        for name, table in self.tables.items():
            if not isinstance(table, pl.DataFrame):
                file, sheet = _file_and_sheet(table)
                table = read_user_table(self._path(file), name, sheet)
            frames[name] = table
        return frames

    def _path(self, name: str | Path) -> Path:
        return self._folder / Path(name).expanduser()


def _contents(file: Path) -> str | None:
    """A fingerprint. The file's reader says why one cannot be read."""
    try:
        return file_digest([file])
    except OSError:
        return None


@lru_cache(maxsize=2)
def _read_overrides(file: Path, contents: str | None) -> "Overrides":
    from ..readers.overrides import read_overrides

    return read_overrides(file)


def _file_and_sheet(name: str | Path) -> tuple[str, str]:
    """`costs.xlsx#Gas` names a sheet."""
    match = re.fullmatch(r"(.*?\.xls[xm])#(.*)", str(name), re.IGNORECASE)
    return (match[1], match[2]) if match else (str(name), "")
