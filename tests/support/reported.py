"""A market with awkward names for the report's tests, and a reader of the report's data."""

import base64
import csv
import gzip
import json
import re
from collections import defaultdict

from cli import benmore, small_market

NORTH = "</script><b>N&amp;</b> %{x} $a$"
SOUTH = "__proto__"
HYDRO = '<a href="x">hydro</a><br>"\'é'
GAS = "<img src=x onerror=alert(1)>"
SOURCE = "<i>{{ 7 * 7 }} & 'odd'"
CURRENCY = "<u>kr"


def run_odd_market(folder):
    """Hydro in the north at 10 then 30, gas in the south at 70 then 90, and a line of 150 MW.

    The south takes 80, 120 and 180 MW, so only the last period fills the line.
    """
    tables = {
        "market": [("setting", "value"), ("trading_date", "2030-01-01"), ("currency", CURRENCY)],
        "buses": [("bus", "is_reference"), (NORTH, "true"), (SOUTH, "false")],
        "branches": [
            ("branch", "from_bus", "to_bus", "reactance_pu", "capacity_mw"),
            ("line", NORTH, SOUTH, 0.1, 150),
        ],
        "offers": [
            ("offer", "node", "quantity_mw", "price"),
            *((HYDRO, NORTH, 100, price) for price in (10, 30)),
            *((GAS, SOUTH, 50, price) for price in (70, 90)),
        ],
        "demand": [
            ("trading_period", "node", "load_mw"),
            *((period, SOUTH, load) for period, load in enumerate((80, 120, 180), 1)),
        ],
    }
    market, workspace = folder / SOURCE, folder / "workspace"
    market.mkdir()
    for name, lines in tables.items():
        with (market / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(lines)
    studies = ("--study", "volatility,explain,sensitivity")
    flags = (*studies, "--perturbation", "ladder", "--draws", 5, "--workers", 1)
    result = benmore("run", market, *flags, "--dir", workspace)
    assert result.status == 0, result.err
    return workspace


LOADS = {"2030-01-30": (100, 180), "2030-01-31": (120, 200), "2030-02-02": (80, 400)}


def run_three_dates(folder):
    """Water sells 200 MW at 10 in the north, and Flame 100 MW at 70 behind a line of 150 MW.

    Each date is a source, with two periods of twelve hours. The last period is 150 MW short. The
    what-if `dearer` adds a tenth to every offer's price.
    """
    for when, loads in LOADS.items():
        market = folder / "markets" / f"day-{when[5:]}"
        small_market(market, loads, trading_date=when, interval_minutes=720)
        (market / "branches.csv").write_text(
            "branch,from_bus,to_bus,reactance_pu,capacity_mw\nline,north,south,0.1,150\n"
        )
        (market / "offers.csv").write_text(
            "offer,node,trader,quantity_mw,price\nhydro,north,Water,200,10\ngas,south,Flame,100,70\n"
        )
    (workspace := folder / "workspace").mkdir()
    (workspace / "benmore.toml").write_text("[perturbations.dearer]\nscale_offer_prices = 1.1\n")
    flags = ("--study", "replay", "--perturbation", "dearer", "--workers", 1)
    result = benmore("run", folder / "markets", *flags, "--dir", workspace)
    assert result.status == 0, result.err
    return workspace


def write(workspace, *flags):
    result = benmore("report", *flags, "--dir", workspace)
    assert result.status == 0, result.err
    return workspace / "report.html"


def pages_in(path):
    blobs = re.findall(r'id="day-\d+">([^<]*)<', path.read_text(encoding="utf-8"))
    return [unpack(blob) for blob in blobs]


def days_in(path):
    return [page for page in pages_in(path) if "date" in page]


def spans_in(path):
    return [page for page in pages_in(path) if "dates" in page]


def unpack(blob):
    """A day's facts, and each of its tables as a list of dicts."""
    day = json.loads(gzip.decompress(base64.b64decode(blob)))
    for name, table in day.pop("tables").items():
        lines = zip(*map(_values, table.values()), strict=True)
        day[name] = [dict(zip(table, line, strict=True)) for line in lines]
    return day


def _values(column):
    steps, totals = iter(column["steps"]), defaultdict(int)

    def value(place):
        if (step := next(steps)) is None:
            return None
        totals[place] += step
        whole = totals[place]
        return column["names"][whole] if "names" in column else whole / column.get("scale", 1)

    if "lengths" in column:
        return [[value(place) for place in range(length)] for length in column["lengths"]]
    return [value(0) for _ in column["steps"]]


def pick(table, *columns, **wanted):
    """The `columns` of the rows that have the `wanted` values."""
    chosen = [row for row in table if wanted.items() <= row.items()]
    return [tuple(row[name] for name in columns) for row in chosen]
