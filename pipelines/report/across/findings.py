"""The findings with which each page of the report opens."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from ....warehouse.store.words import counted
from . import sums
from .record import Record
from .sums import IS_BASE
from .words import FORMATS, amount, interval, listed, number, period_of, signed

_MOST_IN_SENTENCES = 3


@dataclass
class Finding:
    """`figures` are (label, value, note). The first `labels` of the table's columns are text."""

    title: str
    sentences: list[str]
    figures: list[tuple[str, str, str]] = field(default_factory=list)
    rows: list[dict[str, str]] = field(default_factory=list)
    labels: int = 1


def findings(record: Record) -> list[Finding]:
    means = sums.market_means(record)
    found = (_prices(record, means), _verdict(record), _what_ifs(record, means.filter(~IS_BASE)))
    return [each for each in found if each]


def _unit(record: Record) -> str:
    return f"{record.market.currency}/MWh"


def _prices(record: Record, means: pl.DataFrame) -> Finding | None:
    periods = sums.whole_market(record).filter(IS_BASE, ~pl.col("on_penalty"))
    if periods.is_empty():
        return None
    base, unit = means.row(0, named=True), _unit(record)
    islands = sums.island_means(record).filter(IS_BASE).select("location", "price").rows()
    each = listed([f"{number(price)} in {island}" for island, price in islands])
    sentences = [
        f"Over {counted(base['periods'], 'trading period')} under {FORMATS[base['offer_format']]}, "
        f"the load-weighted price was {number(base['price'])} {unit}"
        + (f": {each}." if len(islands) > 1 else ".")
    ]
    figures = [("Load-weighted price", number(base["price"]), unit)]
    ranked = periods.sort("price", "trading_date", "trading_period")
    low, high = (ranked.row(end, named=True) for end in (0, -1))
    if number(low["price"]) != number(high["price"]):
        median, when = periods.select(pl.median("price")).item(), period_of(high, record.dates)
        sentences.append(
            f"The median period had {number(median)}. The lowest was {number(low['price'])}, in "
            f"{period_of(low, record.dates)}, and the highest {number(high['price'])}, in {when}."
        )
        figures.append(("Highest period", number(high["price"]), f"{unit}, in {when}"))
    if len(limits := sums.limit_totals(record)):
        first = limits.row(0, named=True)
        name, periods = first["name"], counted(first["periods"], "period")
        sentences.append(
            f"Of the {len(limits):,} transmission limits that bound, more room would have been "
            f"worth most on {name}, which bound in {periods}."
            if len(limits) > 1
            else f"One transmission limit bound: {name}, in {periods}."
        )
    return Finding("Prices", [" ".join(sentences)], figures)


def _word(row: dict[str, Any]) -> str:
    if row["mean_price_shift"] is None:
        return "too few draws"
    if row["sd_ratio_high"] is not None and row["sd_ratio_high"] < 1:
        return "steadier"
    return "less steady" if (row["sd_ratio_low"] or 0) > 1 else "undecided"


def _verdict(record: Record) -> Finding | None:
    rows = sums.verdicts(record).rows(named=True)
    if not rows:
        return None
    lead, unit = rows[0], _unit(record)
    under = {row["perturbation"]: row["perturbation"].removesuffix("noise")[:-1] for row in rows}
    sentences = [_verdict_at(lead, under[lead["perturbation"]], unit)]
    alike = [
        row for row in rows if all(row[k] == lead[k] for k in ("perturbation", "offer_format"))
    ]
    if len(alike) > 1:
        words = Counter(map(_word, alike)).most_common()
        said = listed([f"{word} at {count}" for word, count in words])
        said = said if len(words) > 1 else f"{words[0][0]} at each"
        sentences.append(
            f"Of {len(alike)} main nodes, among them the references and the largest loads, the "
            f"pooled verdict is {said}."
        )
    figures = []
    if lead["sd_ratio"] is not None:
        span = interval(lead["sd_ratio_low"], lead["sd_ratio_high"])
        note = _word(lead) + (f"; 95% interval {span}" if span else "")
        label = f"Pooled volatility at {lead['node']}, PWL \N{DIVISION SIGN} step"
        figures.append((label, number(lead["sd_ratio"]), note))
    table = [
        {
            "Node": row["node"],
            "Offers": ", ".join(filter(None, [row["offer_format"], under[row["perturbation"]]])),
            "Verdict": _word(row),
            "Standard deviation \N{DIVISION SIGN} step's": number(row["sd_ratio"]),
            "95% interval": interval(row["sd_ratio_low"], row["sd_ratio_high"]),
            f"Shift in mean ({unit})": signed(row["mean_price_shift"]),
            "Its 95% interval": interval(row["mean_shift_low"], row["mean_shift_high"]),
            "Periods steadier": number(row["steadier"], 0),
            "Less steady": number(row["less_steady"], 0),
            "Undecided": number(row["undecided"], 0),
        }
        for row in rows
    ]
    title = "Do piecewise-linear (PWL) offers steady the price?"
    return Finding(title, sentences, figures, table * (len(table) > 1), labels=3)


def _verdict_at(row: dict[str, Any], what_if: str, unit: str) -> str:
    where = f"At {row['node']}" + (f", under {what_if}" if what_if else "")
    offers = FORMATS[row["offer_format"]]
    if row["mean_price_shift"] is None:
        return f"{where}, there are too few draws to tell: an interval needs five in a period."
    effect = {
        "steadier": "make the price steadier",
        "less steady": "make the price less steady",
        "undecided": "have no clear effect on how steady the price is",
    }[_word(row)]
    if row["sd_ratio"] is None:
        ratio = "Under step offers it does not move with random demand, so there is no ratio."
    else:
        span = interval(row["sd_ratio_low"], row["sd_ratio_high"])
        ratio = (
            f"Under random demand, its standard deviation is "
            f"{number(row['sd_ratio'])} times that under step offers"
            + (f" (95% interval {span})." if span else ".")
        )
    fewer, more = sorted((row["steadier"], row["less_steady"]))
    apart = "Period by period the answer is mixed:" if 2 * fewer > more else "Taken one by one,"
    return (
        f"{where}, with all periods pooled, {offers} {effect}. {ratio} {apart} "
        f"{row['steadier']:,} of the {counted(row['periods'], 'period')} are steadier, "
        f"{row['less_steady']:,} less steady and {row['undecided']:,} undecided. The mean price "
        f"shifts by {signed(row['mean_price_shift'])} {unit} "
        f"({interval(row['mean_shift_low'], row['mean_shift_high'])})."
    )


def _what_ifs(record: Record, means: pl.DataFrame) -> Finding | None:
    if means.is_empty():
        return None
    unit, currency = _unit(record), record.market.currency
    change, cost = pl.col("price") - pl.col("base_price"), pl.col("cost") - pl.col("base_cost")
    rows = means.with_columns(change=change, cost=pl.when(pl.col("settled") > 0).then(cost))
    few = rows.rows(named=True) if len(rows) <= _MOST_IN_SENTENCES else []
    gains = sums.trader_gains(record).drop_nulls("trader")
    sentences = [_effect(row, gains, currency) for row in few]
    figures = [
        (f"Change under {row['perturbation']}", signed(row["change"]), f"{unit}, load-weighted")
        for row in few
        if row["change"] is not None
    ]
    if names := sums.main_cases_only(record):
        sentences.append(
            f"Only the main case of each period was cleared under {listed(names)}. The base price "
            "given with it is of those cases alone, and so differs from the one above."
        )
    if few:
        return Finding("What-ifs", sentences, figures)
    table = [
        {
            "What-if": row["perturbation"],
            "Offers": row["offer_format"],
            "Periods": number(row["periods"], 0),
            f"Base price ({unit})": number(row["base_price"]),
            "Its price": number(row["price"]),
            "Change": signed(row["change"]),
            f"Change in cost to consumers ({currency})": signed(row["cost"], 0),
        }
        for row in rows.rows(named=True)
    ]
    sentence = "Each load-weighted price stands beside that of the same cases in base."
    return Finding("What-ifs", [sentence, *sentences], rows=table, labels=2)


def _effect(row: dict[str, Any], gains: pl.DataFrame, currency: str) -> str:
    name, offers = row["perturbation"], FORMATS[row["offer_format"]]
    if row["change"] is None:
        return f"Under {name}, every period has a price that rests on a penalty."
    start = f"Over {counted(row['periods'], 'period')} under {offers}, {name}"
    base, price = number(row["base_price"]), f"{number(row['price'])} {currency}/MWh"
    if round(row["change"], 2):
        way = "raises" if row["change"] > 0 else "lowers"
        said = f"{start} {way} the load-weighted price from {base} to {price}."
    else:
        said = f"{start} leaves the load-weighted price at {price}."
    if row["cost"] is not None and round(row["cost"]):
        way = "more" if row["cost"] > 0 else "less"
        said += f" Consumers pay {amount(row['cost'], currency)} {way}."
    own = gains.filter(perturbation=name, offer_format=row["offer_format"])
    gain = pl.col("gain")
    own = own.filter(gain.abs() > 0.5, gain.abs() > 0.01 * gain.abs().max())
    ends = (("gains", own.filter(gain > 0).head(1)), ("loses", own.filter(gain < 0).tail(1)))
    most = [
        f"{trader} {verb} most ({amount(size, currency)})"
        for verb, end in ends
        for trader, size in end.select("trader", "gain").rows()
    ]
    return said + (f" Among traders, {listed(most)}." if most else "")
