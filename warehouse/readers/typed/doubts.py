"""Warnings of what is lawful in a typed market, but more often a mistake than meant."""

import logging
from collections.abc import Mapping

import polars as pl

from ....models.market import Market
from ....models.tables.spec import CASE_KEY
from .idle import idle_rules
from .layout import ROW
from .names import folded, is_slip, warn_of_names
from .periods import Rows

log = logging.getLogger(__name__)

_col = pl.col


def warn_of_doubts(
    market: Market, tables: Mapping[str, Rows], source: str, is_coupling_inferred: bool
) -> None:
    """The rows of `tables` are those of `market`, in the same order."""
    warn_of_names(tables)
    frames = {
        name: frame.with_columns(tables[name].frame[ROW])
        if name in tables and name != "cases"
        else frame.with_columns(pl.lit(None, pl.Int64).alias(ROW))
        for name, frame in market.frames.items()
    }
    for table, frame, is_idle, cause in idle_rules(frames, is_coupling_inferred):
        if table == "cases":
            if frame.select(is_idle.all()).item():
                log.warning("%s: %s", source, cause)
        elif len(frame):
            # A row that holds in many periods may well have no effect in some.
            marked = frame.with_columns(is_idle=is_idle.fill_null(False))
            if marked["is_idle"].any():
                tables[table].holding(marked).warn(_col("is_idle").all().over(ROW), cause)
    _warn_of_gaps(market, source)
    _warn_of_namesakes(market, source)


def _warn_of_gaps(market: Market, source: str) -> None:
    counts = market["demand"].group_by("node", maintain_order=True).len()
    patchy = counts.filter(_col("len") < len(market["cases"]))["node"]
    if len(patchy):
        log.warning(
            "%s: demand at %s is missing in some periods, and 0 there", source, _few(patchy)
        )
    ends = pl.concat([market["branches"]["from_bus"], market["branches"]["to_bus"]]).unique()
    places = market["node_buses"].select("node", "bus").unique()
    fed = places.filter(_col("node").is_in(market["offers"]["node"].unique().implode()))["bus"]
    loaded = market["demand"].filter(_col("load_mw") > 0)["node"].unique()
    cut_off = places.filter(
        _col("node").is_in(loaded.implode()), ~_col("bus").is_in(pl.concat([ends, fed]).implode())
    )["bus"]
    if len(cut_off):
        log.warning("%s: no branch or offer reaches the demand at %s", source, _few(cut_off))


def _warn_of_namesakes(market: Market, source: str) -> None:
    """Only its name ties interruptible load to the bid whose purchase limits it."""
    loads = market["reserve_offers"].filter(reserve_type="interruptible")
    offers = market["offers"].join(loads, on=(*CASE_KEY, "offer"), how="semi")
    alone = offers.join(
        market["bids"], left_on=(*CASE_KEY, "offer"), right_on=(*CASE_KEY, "bid"), how="anti"
    )
    pairs = alone.join(market["bids"], on=(*CASE_KEY, "node")).select("offer", "bid").unique()
    for offer, bid in pairs.sort("offer", "bid").iter_rows():
        if folded(offer) == folded(bid) or is_slip(offer, bid):
            cause = f"the bid {bid!r} does not limit the interruptible load {offer!r}"
            log.warning("%s: %s, as their names differ", source, cause)


def _few(names: pl.Series) -> str:
    distinct = names.unique().sort()
    more = f" and {len(distinct) - 3} more" if len(distinct) > 3 else ""
    return ", ".join(map(repr, distinct[:3])) + more
