"""Which pairs of nodes count as one battery, in New Zealand's formulation 16."""

from collections.abc import Mapping

import polars as pl

from .tables.spec import CASE_KEY


def active_pairs(pairs: pl.DataFrame, tables: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """Those `pairs` where one trader has load at the first node and offers energy at the second."""

    def at(node: str, owner: str, tranches: pl.DataFrame) -> pl.DataFrame:
        active = tables[f"{owner}s"].join(tranches, on=[*CASE_KEY, owner], how="semi")
        return active.select(*CASE_KEY, "trader", pl.col("node").alias(node))

    shed = tables["reserve_offers"].filter(reserve_type="interruptible")
    loads = pl.concat(
        [at("load_node", "bid", tables["energy_bids"]), at("load_node", "offer", shed)]
    )
    plants = at("generation_node", "offer", tables["energy_offers"])
    owned = pairs.join(loads, on=[*CASE_KEY, "load_node"], maintain_order="left").join(
        plants, on=[*CASE_KEY, "generation_node", "trader"], how="semi", maintain_order="left"
    )
    return owned.drop("trader").unique(maintain_order=True)
