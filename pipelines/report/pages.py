"""The report's pages: one for each market across its dates, and one for each day that fits."""

from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass
from datetime import date
from functools import cache
from typing import Any, NamedTuple

import polars as pl

from ...models.errors import InputError
from ...models.names import suggest
from ...warehouse.store.workspace import Workspace
from .across.cautions import assurances, cautions
from .across.findings import findings
from .across.record import Record, read_record
from .across.sums import main_cases_only
from .across.tables import common_tables, span_tables
from .across.words import listed
from .choice import days_in_detail
from .contents import open_day
from .markets import Market, MarketDay, key_nodes, markets_of
from .packing import pack


class Page(NamedTuple):
    label: str
    packed: str
    day: MarketDay | None = None


@dataclass(frozen=True)
class Request:
    """The `days` and `nodes` that are wanted, and the dates that are too `damaged` to read."""

    workspace: Workspace
    days: Sequence[MarketDay]
    nodes: Sequence[str]
    damaged: Collection[date]
    by_date: bool


def make_pages(request: Request, room: int) -> tuple[list[Page], list[MarketDay]]:
    """The pages, in `room` characters, and the days that none of them takes in."""
    markets = markets_of(request.workspace, request.days)
    _check_nodes(request.nodes, {node for market in markets for node in market.nodes})
    spanning = [market for market in markets if len(market.span) > 1]
    spanned = {day for market in spanning for day in market.span}
    tried, share = days_in_detail(request.days, spanned, by_date=request.by_date)
    market_of = {day: market for market in markets for day in market.days}

    @cache
    def record_of(market: Market) -> Record:
        days = {*market.span, *(day for day in tried if day in market.days)}
        nodes = key_nodes(request.workspace, market, request.nodes)
        return read_record(request.workspace, market, days, nodes)

    pages: list[Page] = []
    for market in spanning:
        record = record_of(market).only(market.span)
        pages.append(_span_page(request, record, room // 3 // len(spanning)))
    room -= sum(len(page.packed) for page in pages)

    for number, day in enumerate(tried):
        last = pages[-1].day if number else None
        # The next day of a market would be as large as the last, so it is not even read.
        if not share and last in market_of[day].days and len(pages[-1].packed) > room:
            break
        record = record_of(market_of[day]).only([day])
        own_room = room // (len(tried) - number) if share else room
        with open_day(request.workspace, day, request.nodes) as contents:
            opening = _opening(request, record), common_tables(record)
            text = contents.packed(*opening, own_room, may_cut=share or not number)
        if text is None or (number and len(text) > room):
            break
        pages.append(Page(day.label, text, day))
        room -= len(text)
    shown = spanned | {page.day for page in pages}
    return pages, [day for day in request.days if day not in shown]


def _check_nodes(asked: Sequence[str], known: set[str]) -> None:
    for node in asked:
        if node not in known:
            raise InputError(f"--node {node}: no such node in this report{suggest(node, known)}")


def _opening(request: Request, record: Record) -> dict[str, Any]:
    return {
        "currency": record.market.currency,
        "findings": [asdict(each) for each in findings(record)],
        "main_cases_only": listed(main_cases_only(record)),
        "cautions": cautions(request.workspace, record, request.damaged),
        "assurances": assurances(request.workspace, record),
    }


def _span_page(request: Request, record: Record, room: int) -> Page:
    """If it is too large, the last what-ifs lose their prices by period."""
    first, last = record.dates[0], record.dates[-1]
    sources = list(dict.fromkeys(day.source for day in record.days))
    name = sources[0] if len(sources) == 1 else f"{sources[0]} to {sources[-1]}"
    others = [day.label for day in record.market.days if day not in record.days]
    facts = _opening(request, record) | {
        "source": name,
        "sources": sources,
        "dates": list(map(str, record.dates)),
        "asked": list(request.nodes),
        "passed_over": listed(others),
    }
    tables = common_tables(record) | span_tables(record)
    series = tables["series"]
    names = series["perturbation"].unique(maintain_order=True).to_list()
    kept = len(names)
    while True:
        tables["series"] = series.filter(pl.col("perturbation").is_in(names[:kept]))
        text = pack(facts | {"not_charted": listed(names[kept:])}, tables)
        if len(text) <= room or kept <= 1:
            return Page(f"{first} to {last}: all {len(record.days)} dates of {name}", text)
        kept = max(1, min(kept - 1, kept * room // len(text)))
