"""Converting stored offers to the pieces that the clearing uses."""

from datetime import date

import polars as pl

from ...models.market import Market
from ...models.offer_formats import offer_pieces
from ...models.tables import INPUT_TABLES
from ...models.tables.results import PWL_OFFERS
from ...models.tables.spec import CASE_KEY
from ...warehouse.settings import Settings
from ...warehouse.store.days import Day, reading
from ...warehouse.store.ledger import as_conversions, missing, store
from ...warehouse.store.workspace import Workspace

_PIECES = (*CASE_KEY, "offer_format")


def convert(workspace: Workspace, settings: Settings, day: date, entries: pl.DataFrame) -> None:
    """Store the pieces that these entries need, unless they are stored."""
    with reading(workspace, day) as stored:
        todo = missing(stored, as_conversions(entries))
        if todo.is_empty():
            return
        offers = stored.read(INPUT_TABLES["energy_offers"])
    pieces = []
    for (offer_format,), own in todo.group_by("offer_format", maintain_order=True):
        chosen = offers.join(own, on=CASE_KEY, how="semi", maintain_order="left")
        market = Market.of(energy_offers=chosen)
        pieces.append(offer_pieces(market, offer_format, settings.local_ramp_mw))
    store(workspace, day, todo, {PWL_OFFERS.name: pl.concat(pieces)})


def stored_pieces(day: Day, entries: pl.DataFrame) -> pl.DataFrame:
    """These entries' pieces, but for any that another run has just made with other settings."""
    wanted = as_conversions(entries)
    current = wanted.join(missing(day, wanted), on=_PIECES, how="anti")
    return day.read(PWL_OFFERS).join(current, on=_PIECES, how="semi", maintain_order="left")
