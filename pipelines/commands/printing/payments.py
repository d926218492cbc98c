"""Who pays under a run's what-ifs: the tables of consumers and of traders."""

from collections.abc import Iterator, Sequence

import polars as pl

from .output import Layout, print_table

_WIDTH, _MAIN_TRADERS, _NEW_TRADERS = 80, 5, 2
_KEY = ["source", "perturbation", "offer_format"]
_UNITS = ((1e8, 1e6, " in millions"), (1e5, 1e3, " in thousands"), (0, 1.0, ""))


def show_payments(
    sums: pl.DataFrame, weights: pl.DataFrame, shown: pl.DataFrame, order: Sequence[str]
) -> None:
    """Given the rows of closing_payments.sql, closing_weights.sql and closing_periods.sql."""
    periods = weights.unique([*_KEY, "trading_date", "trading_period"])
    counts = periods.group_by("perturbation", "offer_format", source="market").agg(
        priced=(pl.col("status") == "priced").sum(),
        penalty=(pl.col("status") == "on_penalty").sum(),
    )
    place = pl.col("perturbation").cast(pl.Enum(order))
    counts = counts.sort("source", place, pl.col("offer_format") != "step", "offer_format")
    for (market,), rows in counts.group_by("source", maintain_order=True):
        total = len(shown.filter(pl.col("cases") > 0, market=market))
        where = f", for {market or 'the other sources'}" if (shown["market"] != "").any() else ""
        _show_consumers(rows, sums, total, where)
        _show_traders(rows.filter(pl.col("priced") > 0), sums.filter(source=market), where)


def _show_consumers(rows: pl.DataFrame, sums: pl.DataFrame, total: int, where: str) -> None:
    totals = sums.group_by(_KEY).agg(pl.col(pl.Float64).sum())
    price, base_price = (
        (pl.col(f"{side}weighted") / pl.col(f"{side}load_mwh")).fill_nan(None)
        for side in ("", "base_")
    )
    change, base_cost = pl.col("cost") - pl.col("base_cost"), pl.col("base_cost").abs()
    figures = rows.join(totals, on=_KEY, how="left", maintain_order="left").select(
        base_price.alias("base price"),
        price.alias("price"),
        (price - base_price).alias("change"),
        change.alias("cost change"),
        pl.when(base_cost > 0).then(100 * change / base_cost).alias("%"),
    )
    figures, unit, decimals = _in_units(figures, ["cost change"])
    labels = _labels(rows)
    title = f"Load-weighted price per MWh, and the cost to consumers{unit}{where}"
    places = [0] * labels.width + [2, 2, 2, decimals, 1]
    table = labels.hstack(figures)
    print_table(table.columns, table.rows(), title=title, decimals=places)
    for *label, priced, penalty in labels.hstack(rows["priced", "penalty"]).rows():
        gaps = {"on penalties": penalty, "without prices": total - priced - penalty}
        if said := " and ".join(f"{count:,} {why}" for why, count in gaps.items() if count):
            name = ", ".join(label)
            print(f"{name} leaves out {total - priced:,} of {total:,} periods: {said}.")


def _show_traders(rows: pl.DataFrame, sums: pl.DataFrame, where: str) -> None:
    """A column for each main trader, in as many tables as the width needs."""
    sums = sums.filter((pl.col("revenue") != 0) | (pl.col("base_revenue") != 0))
    if sums.is_empty():
        return
    main = _main_traders(sums)
    groups = [(name, pl.col("trader") == name) for name in main]
    is_other = ~pl.col("trader").is_in(main).fill_null(False)
    if len(sums.filter(is_other)):
        groups.append(("others" if main else "all", is_other))
    change = pl.col("revenue") - pl.col("base_revenue")
    # The columns are numbered, since a trader may have any name.
    own = {str(n): change.filter(holds).sum() for n, (_, holds) in enumerate(groups)}
    figures = rows.join(sums.group_by(_KEY).agg(**own), on=_KEY, how="left", maintain_order="left")
    figures, unit, decimals = _in_units(figures.select(list(own)).fill_null(0.0), list(own))
    labels = _labels(rows)
    header, cells = [*labels.columns, *(name for name, _ in groups)], labels.hstack(figures).rows()
    print(f"\nChange in revenue from energy and reserve{unit}{where}")
    for number, part in enumerate(_side_by_side(header, cells, labels.width, decimals)):
        print(end="\n" * bool(number))
        part_cells = [[row[n] for n in part] for row in cells]
        print_table([header[n] for n in part], part_cells, decimals=decimals)


def _main_traders(sums: pl.DataFrame) -> list[str]:
    """Those that earn most, and then the largest of those that a what-if adds."""
    traders = (
        sums.drop_nulls("trader")
        .group_by("trader")
        .agg(
            size=pl.max_horizontal(pl.col("revenue", "base_revenue").abs()).sum(),
            is_new=(pl.col("base_revenue") == 0).all(),
        )
    )
    ranked = traders.sort(-pl.col("size"), "trader")
    main = (
        ranked.filter(is_new=False).head(_MAIN_TRADERS),
        ranked.filter("is_new").head(_NEW_TRADERS),
    )
    return pl.concat(main)["trader"].to_list()


def _labels(rows: pl.DataFrame) -> pl.DataFrame:
    labels = rows.select("perturbation", offers="offer_format")
    return labels.drop("offers") if (labels["offers"] == "step").all() else labels


def _in_units(figures: pl.DataFrame, columns: list[str]) -> tuple[pl.DataFrame, str, int]:
    """With these amounts in a unit that keeps them short; its name; and the decimals to show."""
    largest = figures.select(pl.max_horizontal(pl.col(columns).abs().max())).item() or 0
    _, unit, name = next(each for each in _UNITS if largest >= each[0])
    return figures.with_columns(pl.col(columns) / unit), name, int(unit > 1)


def _side_by_side(
    header: list[str], cells: list[tuple[object, ...]], labels: int, decimals: int
) -> Iterator[list[int]]:
    """The numbers of the columns that fit in each table. All start with the labels."""
    layout = Layout(header, decimals)
    layout.measure(cells)
    widths = [len(rule) + 2 for rule in layout.heading()[1]]
    part = list(range(labels + 1))
    for column in range(labels + 1, len(header)):
        if sum(widths[n] for n in (*part, column)) - 2 > _WIDTH:
            yield part
            part = part[:labels]
        part.append(column)
    yield part
