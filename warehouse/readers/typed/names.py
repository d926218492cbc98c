"""Names that match nothing, or nearly match another. The tables' definitions say which."""

import logging
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import combinations

import polars as pl

from ....models.market import Market
from ....models.names import suggest
from ....models.tables import INPUT_TABLES
from ....models.tables.spec import TEXT, Column, Table
from ...schemas.checks import check_known
from ...schemas.validation import TableError
from .layout import ROW
from .periods import Rows

log = logging.getLogger(__name__)

Kind = tuple[str | None, str]
"""The table whose key defines some names, if one does, and their column there."""

_MAY_GO_UNOFFERED = ("risks", "reserve_scarcity", "reserve_sharing", "shared_free_reserve")
"""Free reserve or scarcity blocks may meet a risk, so their class needs no offers."""
_MOST_WARNINGS = 5
_MOST_ALIKE = 30


def name_columns() -> Iterator[tuple[Table, Column, Kind]]:
    """Every column that holds names. Places are left out, since many are nearly alike."""
    for table in INPUT_TABLES.values():
        for column in table.columns[1:] if table.name not in ("cases", "case_weights") else ():
            if column.dtype != TEXT or column.choices or column.name == "place":
                continue
            home = INPUT_TABLES[column.refers or table.name]
            if column.refers or (home.key[3:] == (column.name,) and not column.drawn_from):
                yield table, column, (home.name, home.key[-1])
            else:
                yield table, column, (None, column.name)


def check_drawn_names(market: Market) -> None:
    """Refuse an island or a class of reserve that the market does not have."""
    for table, column, _ in name_columns():
        frame, name = market[table.name], column.name
        if not column.drawn_from or frame.is_empty() or _is_lenient(table, column):
            continue
        if not column.optional:
            check_known(market, table.name, name, column.drawn_from, name)
            continue
        others = [market[other] for other in (column.drawn_from, "risks")]
        known = {each for other in others if name in other.columns for each in other[name].unique()}
        for row in (~frame[name].is_in(list(known))).arg_true().head(1):
            value = frame[name][row]
            cause = f"unknown {name} {value!r}: it is not in {column.drawn_from}"
            raise TableError.at(table, frame, row, name, cause + suggest(value, known))


def _is_lenient(table: Table, column: Column) -> bool:
    return table.name in _MAY_GO_UNOFFERED and column.drawn_from == "reserve_offers"


def warn_of_names(tables: Mapping[str, Rows]) -> None:
    """`tables` hold each row in each of its periods."""
    uses: dict[Kind, list[pl.DataFrame]] = defaultdict(list)
    for table, column, kind in name_columns():
        if (rows := tables.get(table.name)) and column.name in rows.frame.columns:
            own = rows.frame.select(ROW, name=column.name).drop_nulls().unique().sort(ROW, "name")
            uses[kind].append(own.with_columns(place=pl.lit(rows.sheet.place)))
            if column.drawn_from and _is_lenient(table, column):
                _warn_of_unknown(rows, column.name, tables.get(column.drawn_from))
    for kind, frames in uses.items():
        mentions = pl.concat(frames).unique(maintain_order=True)
        names = mentions.group_by("name", maintain_order=True).agg(pl.all().first(), count=pl.len())
        found = {row["name"]: row for row in names.iter_rows(named=True)}
        counts = {name: row["count"] for name, row in found.items()}
        doubts = [*_same_but_for_case(counts), *_one_slip_apart(counts, _places(kind, tables))]
        for name, other, how in doubts[:_MOST_WARNINGS]:
            log.warning(
                "%s, row %d: %s %r and %r %s, and count as two",
                *(found[name]["place"], found[name][ROW], kind[1], name, other, how),
            )
        if more := doubts[_MOST_WARNINGS:]:
            log.warning("%s: %d more names are nearly alike", found[more[0][0]]["place"], len(more))


def _warn_of_unknown(rows: Rows, column: str, home: Rows | None) -> None:
    known = home.frame[column].unique().to_list() if home else []
    for name in sorted(set(rows.frame[column].unique()) - set(known))[:_MOST_WARNINGS]:
        hint = suggest(name, known).replace("{", "{{").replace("}", "}}")
        rows.warn(pl.col(column) == name, f"nobody offers the {column} {{{column}!r}}{hint}")


def folded(name: str) -> str:
    """A name without its case and spacing. A gap between digits counts: `1 12` is not `11 2`."""
    spaced = re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", name).casefold())
    return re.sub(r"(?<!\d) | (?!\d)", "", spaced)


def _same_but_for_case(counts: Mapping[str, int]) -> Iterator[tuple[str, str, str]]:
    first: dict[str, str] = {}
    for name in counts:
        if (other := first.setdefault(folded(name), name)) != name:
            yield name, other, "differ only in case or spacing"


def _places(kind: Kind, tables: Mapping[str, Rows]) -> dict[str, tuple[str, ...]] | None:
    """Where each offer, bid or branch is. None for names whose misspelling shows in other ways."""
    home, name = kind
    if home is None:
        return {}
    at = [c.name for c in INPUT_TABLES[home].columns if c.refers and not c.optional]
    if not at or home not in tables:
        return None
    return {
        row[0]: row[1:]
        for row in tables[home].frame.select(name, *at).unique(name, keep="first").rows()
    }


def _one_slip_apart(
    counts: Mapping[str, int], places: Mapping[str, tuple[str, ...]] | None
) -> Iterator[tuple[str, str, str]]:
    """A name that one row alone has, beside another in the same place with the same digits."""
    if places is None:
        return
    groups = defaultdict(list)
    for name in counts:
        groups[places.get(name), re.sub(r"\D", "", name)].append(name)
    for group in (group for group in groups.values() if len(group) > 1):
        alike = defaultdict(list)
        for name in group:
            text = folded(name)[:100]
            for shorter in sorted({text[:n] + text[n + 1 :] for n in range(len(text) + 1)}):
                alike[shorter].append(name)
        pairs = (pair for own in alike.values() for pair in combinations(own[:_MOST_ALIKE], 2))
        for one, other in dict.fromkeys(pairs):
            if 1 in (counts[one], counts[other]) and is_slip(one, other):
                rare, usual = (other, one) if counts[other] == 1 else (one, other)
                yield rare, usual, "are one slip of the hand apart"


def is_slip(one: str, other: str) -> bool:
    """Whether a letter is lost, swapped or changed, but not as in `unit A`, `line4b`, `OCGT`."""
    short, long = sorted((folded(one), folded(other)), key=len)
    if len(short) != len(long):
        if long[:-1] == short and re.search(r"\d[a-d]$", long):
            return False
        return any(long[:n] + long[n + 1 :] == short for n in range(len(long)))
    at = [n for n in range(len(long)) if short[n] != long[n]]
    if len(at) == 2:
        return at[1] == at[0] + 1 and (short[at[0]], short[at[1]]) == (long[at[1]], long[at[0]])
    words = [set(re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[^\W\d_]", n)) for n in (one, other)]
    changed = words[0] ^ words[1]
    return len(at) == 1 and not all(map(_is_label, changed))


def _is_label(word: str) -> bool:
    is_abbreviation = word.isupper() or word.casefold() in ("ccgt", "ocgt", "scgt")
    return len(word) <= (4 if is_abbreviation else 2)
