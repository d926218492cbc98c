"""The ways in which people and spreadsheets write a date."""

import re
from datetime import datetime, timedelta

from dateutil import parser

_EXCEL_EPOCH = datetime(1899, 12, 30)
_DAY_OR_MONTH_FIRST = re.compile(r"(\d{1,2})([/.-]) ?(\d{1,2})\2 ?(\d{4}|\d\d)(?!\d)(.*)")
_YEAR_FIRST = re.compile(r"\d{4}([/.-])\d{1,2}\1\d{1,2}(?!\d)|\d{8}(T|$)")
_NAMED_ZONE = re.compile(r"\d\d:\d\d.* (?![AP]M$|UTC$|GMT$)[A-Z]{2,5}$|(UTC|GMT) ?[+-]")


def readings(text: str) -> dict[str, datetime]:
    """What `text` means, if anything, with the day first ("dmy") and the month first ("mdy")."""
    if match := _DAY_OR_MONTH_FIRST.fullmatch(text):
        first, mark, second, year, clock = match.groups()
        if len(year) == 2:
            if mark == "-":  # the year may as well come first
                return {}
            year = str(datetime.strptime(year, "%y").year)
        ways = {
            "dmy": _parse(f"{year}-{second}-{first}{clock}"),
            "mdy": None if mark == "." else _parse(f"{year}-{first}-{second}{clock}"),
        }
    elif re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", text):
        seconds = round(float(text.replace(",", ".")) * 86_400)
        ways = dict.fromkeys(("dmy", "mdy"), _EXCEL_EPOCH + timedelta(seconds=seconds))
    elif _YEAR_FIRST.match(text) or re.search("[A-Za-z]{3}", text):
        ways = dict.fromkeys(("dmy", "mdy"), _parse(text))
    else:
        ways = {}
    return {order: moment for order, moment in ways.items() if moment}


def _parse(text: str) -> datetime | None:
    """dateutil fills a missing part from a default, so a whole date is one that two agree on."""
    if _NAMED_ZONE.search(text):
        return None
    try:
        one, other = (parser.parse(text, default=datetime(2000 + 4 * n, n, n)) for n in (1, 3))
        return one if one == other and 1900 <= one.year < 2200 else None
    except (ValueError, OverflowError):
        return None
