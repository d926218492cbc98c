"""`benmore explain`."""

import logging
from datetime import date
from typing import Annotated

import typer

from ...models.errors import InputError
from ...warehouse.store.workspace import Workspace
from .options import Dir


def explain(
    node: Annotated[
        str,
        typer.Argument(
            help="Pricing node, MATPOWER bus number, or place.",
        ),
    ],
    day: Annotated[
        str | None, typer.Option("--date", metavar="YYYY-MM-DD", help="Trading date.")
    ] = None,
    period: Annotated[int | None, typer.Option(min=1, metavar="N", help="Trading period.")] = None,
    case: Annotated[
        str | None,
        typer.Option(metavar="ID", help="One of the period's cases; by default its main case."),
    ] = None,
    offer_format: Annotated[
        str | None, typer.Option(metavar="NAME", help="step, pwl or pwl-local; by default step.")
    ] = None,
    perturbation: Annotated[str, typer.Option(metavar="NAME", help="By default base.")] = "base",
    draw: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="Its draw; by default the first.")
    ] = None,
    folder: Dir = None,
) -> None:
    """Say why a price is what it is. Without a date and period, the node's highest."""
    from ...warehouse.store.query import query
    from ...warehouse.store.sql_files import read_sql
    from .printing.explanation import show_explanation
    from .printing.explanation_choice import choose_clearing

    try:
        trading_date = None if day is None else date.fromisoformat(day.strip())
    except ValueError:
        raise InputError(f"--date {day}: give a date as in 2025-02-26") from None
    workspace = Workspace.at(folder).open()
    is_stored = trading_date is not None and (workspace.days / str(trading_date)).exists()
    chosen = choose_clearing(
        workspace.on([trading_date]) if trading_date and is_stored else workspace,
        node.strip(),
        perturbation,
        trading_date=trading_date,
        trading_period=period,
        case_id=case,
        offer_format=offer_format and offer_format.lower(),
        draw=draw,
    )
    workspace = workspace.on([chosen.price["trading_date"]])
    show_explanation(workspace, chosen)
    key = ("case_id", "trading_period", "offer_format", "perturbation")
    stale = query(
        workspace, read_sql("explain_stale"), **{name: chosen.price[name] for name in key}
    )
    for reason in stale["reason"].head(1):
        logging.getLogger(__name__).warning(
            "this result is stale, as %s; run `benmore run --study explain` again", reason
        )
