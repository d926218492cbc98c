"""Where `pooled_cover` is set, the risks of one kind are covered as their greatest."""

from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np

from .case import Case

_Risk = tuple[str, ...]
"""Island, class of reserve, kind of risk, event, and what fails."""

_NO_RESERVE_MW = 1e-7


def scarcity_pools(case: Case, risks: Iterable[_Risk]) -> dict[_Risk, _Risk]:
    """The owner of each risk's scarcity blocks: itself, or all the risks of its kind."""
    return {key: (*key[:4], "all") if case.rules["pooled_cover"] else key for key in risks}


def pool_sizes(pools: Mapping[_Risk, _Risk]) -> dict[_Risk, int]:
    """Each generator and group brings one set of blocks. The HVDC's risks have one between them."""
    counts = Counter(pools.values())
    return {key: count if key[2] in ("generator", "link") else 1 for key, count in counts.items()}


def reserve_prices(case: Case, duals: np.ndarray, cleared_mw: np.ndarray) -> np.ndarray:
    """By run, the dual of each island's reserve.

    Where none clears, pooled cover takes Σ duals of the island's own risks. That leaves out what
    the other island would pay for a share.
    """
    prices = duals[:, case.row["island_reserve"]]
    if not case.rules["pooled_cover"] or len(case.market["reserve_requirements"]):
        return prices
    place = {key: i for i, key in enumerate(case.var["island_reserve"])}
    own = np.zeros_like(prices)
    for row, risk in case.statement.rows.named("risk", case.number):
        own[:, place[risk[:2]]] += duals[:, row]
    return np.where(cleared_mw < _NO_RESERVE_MW, own, prices)
