"""What every kind of override does alike: restate rows, change them, and put them back."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from ...case_rows import among, apart, flag
from ...errors import InputError
from ...market import Market
from ...tables import INPUT_TABLES
from ...vspd_parameters import stated, with_stated
from .rows import KEY

log = logging.getLogger("benmore")

_TARGET = ("name", "term", "reserve_class", "reserve_type", "tranche", "parameter")


@dataclass(frozen=True)
class Edit:
    """The overrides of `source` that match each case of the `stored` market."""

    source: str
    stored: Market
    rows: pl.DataFrame

    def check_cases(self) -> None:
        self.refuse(
            apart(self.rows, self.stored["vspd_parameters"]),
            "case {case_id} has no vspd_parameters, which overrides need. If it came from a GDX "
            "file, load that file again; for any other market, write the change in SQL",
        )

    def changes(self, kind: str, name: str) -> pl.DataFrame:
        """The overrides of one kind that take precedence, with their names in a column `name`."""
        rows = self.rows.filter(kind=kind).sort("rank", maintain_order=True)
        rows = rows.unique([*KEY, *_TARGET], keep="last", maintain_order=True)
        return rows.rename({"name": name})

    def kept(self, kind: str) -> pl.DataFrame:
        return self.stored["vspd_parameters"].filter(kind=kind)

    def beside(self, rows: pl.DataFrame, kind: str, name: str | None, *wanted: str) -> pl.DataFrame:
        return with_stated(rows, self.stored, kind, name, *wanted)

    def refuse(self, rows: pl.DataFrame, cause: str) -> None:
        """Stop if there are any such overrides. The cause may name the first one's values."""
        if len(rows):
            first = rows.sort("row", *KEY).row(0, named=True)
            raise InputError(f"{self.source}, {first['place']}: {cause.format(**first)}")

    def warn_idle(self, rows: pl.DataFrame, is_idle: pl.Expr, cause: str) -> None:
        """Tell of the overrides that are idle in every case that they match."""
        idle = rows.filter(is_idle.all().over("row")).unique("row").sort("row")["place"]
        if len(idle):
            more = f" and {len(idle) - 1} more" if len(idle) > 1 else ""
            day = rows["trading_date"].min()
            log.warning("%s, %s%s: no effect on %s, as %s", self.source, idle[0], more, day, cause)


def sets(*parameters: str) -> pl.Expr:
    return pl.col("parameter").is_in(parameters)


def joined(rows: pl.DataFrame, others: pl.DataFrame, *on: str) -> pl.DataFrame:
    return rows.join(others, on=[*KEY, *on], how="left", maintain_order="left")


def overlaid(rows: pl.DataFrame, changes: pl.DataFrame, *on: str) -> pl.DataFrame:
    """The rows with each override's value in the column of its parameter."""
    for (parameter,), own in changes.group_by("parameter"):
        values = own.select(*KEY, *on, pl.col("value").alias(str(parameter)))
        rows = rows.update(values, on=[*KEY, *on])
    return rows


def extended(known: Sequence[pl.DataFrame], changes: pl.DataFrame, *on: str) -> pl.DataFrame:
    """As `overlaid`, where an override may add a row. That row's other parameters are zero."""
    rows = pl.concat([*known, changes.select(*KEY, *on)], how="diagonal")
    rows = rows.unique([*KEY, *on], keep="first", maintain_order=True)
    return overlaid(rows.with_columns(pl.col(pl.Float64).fill_null(0.0)), changes, *on)


def put(market: Market, table: str, rows: pl.DataFrame, touched: pl.DataFrame, *on: str) -> Market:
    """The market with `rows` in place of the `touched` ones.

    A row keeps its position, so that ties fall as they did.
    """
    spec, old = INPUT_TABLES[table], market[table].with_row_index("position")
    new = spec.conform(rows.select(name for name in spec.schema if name in rows.columns))
    positions = among(old, touched, *on).select(*spec.key, "position")
    new = new.join(positions, on=spec.key, how="left", nulls_equal=True, maintain_order="left")
    whole = pl.concat([apart(old, touched, *on), new], how="diagonal")
    whole = whole.sort("position", nulls_last=True, maintain_order=True)
    return market.replace(**{table: whole.drop("position")})


def tranches(
    edit: Edit, kind: str, owners: pl.DataFrame, owner: str, *by: str, **more: pl.Expr
) -> pl.DataFrame:
    """Every tranche of the `owners` once overridden, with those that the reader set aside."""
    keys, changes = (*by, "tranche"), edit.changes(kind, owner)
    live = among(edit.stored[f"{kind}s"], owners, owner)
    live = live.select(*KEY, owner, *keys, "price", limitMW="quantity_mw", **more)
    aside = among(
        stated(edit.stored, kind, owner, "limitMW", "price", *more, by=keys), owners, owner
    )
    rows = extended([live, aside], changes, owner, *keys)
    edit.warn_idle(
        joined(changes, rows, owner, *keys),
        ~sets("limitMW") & ~flag("limitMW"),
        "the tranche has no limitMW",
    )
    return joined(rows.rename({"limitMW": "quantity_mw"}), owners, owner)
