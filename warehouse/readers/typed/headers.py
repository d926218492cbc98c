"""The column that a header stands for, and the unit that it gives."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

from ....models.tables.spec import FLAG, REAL, Column
from .sheets import squash

ONE, PERCENT = Fraction(1), Fraction(1, 100)

_OTHER_NAMES = {
    "period": "trading_period",
    "date": "trading_date",
    "bus": "node",
    "lat": "latitude",
    **dict.fromkeys(("lon", "long", "lng"), "longitude"),
}
_NOTES = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
_CURRENCY = re.compile(
    r"^((nz|au?|us|ca?|s|hk|r)?\$|[€£¥₹]|nzd|aud|usd|cad|eur|gbp|jpy|cny|rmb|inr|chf|sgd|[nsd][oek]k"
    r"|pln|brl|zar|mxn|krw|php|dollars?|euros?|yuan)(?=/|$)"
)
_THOUSAND = Fraction(1000)


def _same(*units: str) -> dict[str, Fraction]:
    return dict.fromkeys(units, ONE)


def _metric(unit: str) -> dict[str, Fraction]:
    return {f"m{unit}": ONE, f"k{unit}": 1 / _THOUSAND, f"g{unit}": _THOUSAND}


# By the end of a column's name: each unit that a header may give, the column's own first.
_SUFFIX_UNITS = {
    "_mw_per_h": {"mw/h": ONE, "mw/min": Fraction(60), "kw/h": 1 / _THOUSAND},
    "_t_per_mwh": _same("t/mwh", "tco2/mwh", "tco2e/mwh", "kg/kwh")
    | dict.fromkeys(("kg/mwh", "kgco2/mwh", "g/kwh", "gco2/kwh"), 1 / _THOUSAND),
    "_mwh": _metric("wh"),
    "_mw": _metric("w"),
    "_mvar": _metric("var"),
    "_mva": _metric("va"),
    "_pu": _same("pu", "/unit") | {"%": PERCENT},
    "_deg": _same("deg", "degrees", "°"),
    "_minutes": _same("min") | {"h": Fraction(60)},
}
_PRICE = _same("$/mwh", "$", "/mwh", "$/mw", "$/mw/h") | {"$/kwh": _THOUSAND}
_NAME_UNITS = {
    **dict.fromkeys(("price", "end_price", "movement_cost", "tie_break_cost"), _PRICE),
    "carbon_price": _same("$/t", "$", "/t", "$/tco2", "$/tco2e"),
    "fixed_cost": _same("$/h", "$", "/h"),
    **dict.fromkeys(("longitude", "latitude"), _SUFFIX_UNITS["_deg"]),
    **dict.fromkeys(("easting", "northing"), _same("m") | {"km": _THOUSAND}),
}


@dataclass(frozen=True)
class Header:
    """`scale` turns the header's unit into the column's. `fault` says why none does."""

    name: str
    scale: Fraction = ONE
    fault: str | None = None


def headers_of(columns: Sequence[Column]) -> dict[str, str]:
    """Each squashed header that is understood, and the column that it stands for."""
    names = {column.name for column in columns}
    others = {other: name for other, name in _OTHER_NAMES.items() if name in names}
    return others | {squash(name): name for name in names}


def is_skipped(header: str) -> bool:
    return not header or header.startswith("_") or squash(header) in _NOTES


def is_share(name: str) -> bool:
    """Whether a column may hold a percentage."""
    return bool(re.search("share|factor|efficiency|retention|_pu$|_tap$|ratio$|scale$", name))


def find_header(text: str, columns: Sequence[Column]) -> Header | None:
    """`Price ($/MWh)`, `load_mw [MW]` and `Load, kW` all name a column."""
    if len(text) > 100 or text.startswith("_") or not re.search(r"[^\W\d]", text):
        return None
    known, stems = _names(tuple(columns))
    whole = known.get(squash(text))
    if whole and not re.search("[%％¢]", text):
        return Header(whole)
    fault = None
    for label, unit, is_bracketed in splits(text):
        for column in stems.get(squash(label), ()):
            if scale := scale_of(column, unit):
                return Header(column.name, scale)
            if is_bracketed or whole:
                fault = Header(column.name, fault=_unit_fault(column, unit))
    return fault or (Header(whole) if whole else None)


def splits(text: str) -> Iterator[tuple[str, str, bool]]:
    """Each way to read a header as a label and a unit, and whether that is in brackets."""
    text = unicodedata.normalize("NFKC", text)
    for gap in re.finditer(r"(?<=[^\W_])(?=[\W_])", text):
        label, rest = text[: gap.start()], text[gap.start() :].lstrip(" \n\t_,:")
        bracketed = re.fullmatch(r"[(\[](.*)[)\]]", rest, re.DOTALL)
        yield label, bracketed[1] if bracketed else rest, bool(bracketed)


def scale_of(column: Column, unit: str) -> Fraction | None:
    unit = re.sub(r"^in ", "", unit.casefold().replace("_", " ").strip())
    unit = re.sub(r"[\s.]", "", re.sub(r"\bper\b", "/", unit))
    unit = re.sub(r"(hours?|hrs?)$", "h", re.sub(r"min(ute)?s?$", "min", unit))
    unit = _CURRENCY.sub("$", re.sub(r"tonnes?", "t", unit))
    return _units(column).get(unit)


def _units(column: Column) -> dict[str, Fraction]:
    if column.dtype == FLAG:
        return _same("y/n", "yes/no", "true/false", "0/1", "1/0")
    if column.dtype != REAL:
        return {}
    if suffix := _suffix(column):
        return _SUFFIX_UNITS[suffix]
    ratios = _same("pu", "-", "fraction", "0-1") | {
        "%": PERCENT,
        "/cent": PERCENT,
        "percent": PERCENT,
    }
    return _NAME_UNITS.get(column.name, ratios if is_share(column.name) else {})


def _suffix(column: Column) -> str:
    return next((suffix for suffix in _SUFFIX_UNITS if column.name.endswith(suffix)), "")


def _unit_fault(column: Column, unit: str) -> str:
    if column.name == "interval_start":
        return f"leave {unit!r} out of the header; a zone is set with time_zone"
    if column.dtype != REAL or not (units := _units(column)):
        return f"{column.name} has no unit; leave {unit!r} out of the header"
    own = next(iter(units)).replace("mw", "MW").replace("mvar", "Mvar").replace("mva", "MVA")
    return f"{unit!r} is no unit of {column.name}; give it in {own}"


@cache
def _names(columns: tuple[Column, ...]) -> tuple[dict[str, str], dict[str, list[Column]]]:
    """The whole names, and the columns that each may mean with or without its own unit."""
    known, by_name = headers_of(columns), {column.name: column for column in columns}
    stems = {text: [by_name[name]] for text, name in known.items()}
    for column in reversed(columns):
        if suffix := _suffix(column):
            stems.setdefault(squash(column.name.removesuffix(suffix)), []).append(column)
    return known, stems
