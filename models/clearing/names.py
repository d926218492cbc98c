"""What the rows and columns of a program are called."""

from collections.abc import Hashable

import numpy as np

from ..solver.program import Labels


def named(labels: Labels, at: np.ndarray) -> list[tuple[str, int, Hashable]]:
    """The kind, trading period and name of some positions."""
    ends = np.cumsum([len(family.at) for family in labels.families])
    families = [labels.families[i] for i in np.searchsorted(ends, at, side="right")]
    return [
        (family.kind, family.trading_period, family.names[position - family.at[0]])
        for family, position in zip(families, at.tolist(), strict=True)
    ]


def text(name: Hashable) -> str:
    return " ".join(map(str, name)) if isinstance(name, tuple) else str(name)
