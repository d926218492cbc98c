"""The Electricity Authority's table of network supply points, as one row for each site."""

import logging
import re
from pathlib import Path

import polars as pl

from ....models.tables.spec import FLAG, REAL, TEXT, Column
from ...schemas.place_tables import SUPPLY_POINTS
from ..typed.cells import Spelling, type_cells
from ..typed.headers import headers_of
from ..typed.layout import ROW, Grid, body_of, header_row, place_columns, text_of
from ..typed.sheets import Sheet, read_csv
from .files import is_named, reading_published

log = logging.getLogger(__name__)

_CODE = Column("POC code", TEXT, "Point of connection.")
_KIND = Column("Reconciliation type", TEXT, "What is connected there.")
_CURRENT = Column("Current flag", FLAG, "The row is still in force.")
_NAME = Column("Description", TEXT, "The name of the point.")
_REGION = Column("Network reporting region", TEXT, "A region, and its lines company in brackets.")
_EASTING = Column("NZTM easting", REAL, "Metres.")
_NORTHING = Column("NZTM northing", REAL, "Metres.")
_COLUMNS = (_CODE, _KIND, _CURRENT, _NAME, _REGION, _EASTING, _NORTHING)

# The kinds on the grid, by how surely they bear the site's name: a network's is its substation's,
# and a generator's or consumer's may be its own. Other kinds may share a site's letters by chance.
_ON_THE_GRID = ("GN", "GG", "GD")
_SITE = pl.col(_CODE.name).str.to_uppercase().str.extract(r"^([A-Z]{3})[0-9]{3}[0-9A-Z]$")
_RANK = pl.col(_KIND.name).str.to_uppercase().replace_strict(_ON_THE_GRID, range(3), default=None)
_IN_NEW_ZEALAND = pl.col(_EASTING.name).is_between(1.0e6, 2.2e6) & pl.col(
    _NORTHING.name
).is_between(4.7e6, 6.3e6)


def is_supply_points_file(path: Path) -> bool:
    return is_named(path, "supplypoints")


def read_supply_points(path: Path) -> pl.DataFrame:
    """Rows of `supply_points`. Old rows count too, since old cases have nodes that are gone."""
    with reading_published(path):
        sheet = read_csv(path, headers_of(_COLUMNS))
        rows = _rows(sheet)
    rows = rows.with_columns(
        site=_SITE,
        rank=_RANK,
        place=pl.col(_NAME.name).map_elements(_in_title_case, TEXT),
        region=pl.col(_REGION.name).str.replace(r"\s*\([^()]*\)$", "").replace("", None),
        position=pl.when(_IN_NEW_ZEALAND).then(
            pl.struct(easting=_EASTING.name, northing=_NORTHING.name)
        ),
    )
    _warn_of_strays(sheet, rows)
    sites = rows.select("site").unique()
    for column in ("place", "region", "position"):
        sites = sites.join(_best(rows, column), on="site", how="left")
    return SUPPLY_POINTS.conform(sites.unnest("position").sort("site"))


def _rows(sheet: Sheet) -> pl.DataFrame:
    """The points on the grid. Other rows and columns are not read, so their faults do no harm."""
    at = header_row(sheet, _COLUMNS)
    places, _, _ = place_columns(sheet, at, _COLUMNS)
    if absent := [column.name for column in _COLUMNS if column.name not in places]:
        raise sheet.error(None, None, f"it has no column {', '.join(absent)}")
    text = text_of(body_of(sheet, at, places.values(), ()), places)
    text = text.filter(_SITE.is_not_null(), _RANK.is_not_null())
    if text.is_empty():
        cause = "it has no point on the grid: a POC code such as HAY2201, of type GN, GG or GD"
        raise sheet.error(None, None, cause)
    return type_cells(sheet, Grid(text), _COLUMNS, Spelling())


def _best(rows: pl.DataFrame, column: str) -> pl.DataFrame:
    """Each site's value: that of the best kind, then one still current, then the most usual."""
    return (
        rows.drop_nulls(column)
        .group_by("site", column)
        .agg(pl.min("rank"), is_past=~pl.col(_CURRENT.name).any(), rarity=-pl.len().cast(pl.Int64))
        .sort("rank", "is_past", "rarity", column)
        .unique("site", keep="first")
        .select("site", column)
    )


def _in_title_case(name: str) -> str:
    """The table has most names in capitals, and some as they are written."""
    if not name.isupper():
        return name
    name = re.sub(r"(?<=\w['’])S\b", "s", name.title())
    name = re.sub(r"(?<=\d)Kv\b", "kV", name)
    return re.sub(r"(?<=\bMc)\w", lambda letter: letter[0].upper(), name)


def _warn_of_strays(sheet: Sheet, rows: pl.DataFrame) -> None:
    is_given = pl.any_horizontal(pl.col(_EASTING.name, _NORTHING.name) != 0)
    if len(strays := rows.filter(is_given, pl.col("position").is_null())):
        more = f" (and {len(strays) - 1:,} more)" * (len(strays) > 1)
        cause = f"this is no NZTM position in New Zealand, so it is left out{more}"
        log.warning("%s", sheet.error(strays[ROW][0], None, cause))
