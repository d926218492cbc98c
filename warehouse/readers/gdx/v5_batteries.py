"""Batteries, from formulation 16: a load node and a generation node that are one plant."""

from collections.abc import Mapping

import polars as pl

from ....models.battery_pairs import active_pairs
from ....models.case_rows import among
from .eras import in_force
from .intervals import KEY, Intervals

_MATCHES = "i_busUnitAndKey3Match"
# vSPD pairs these too, although their equipment codes do not match.
_NAMED = pl.DataFrame(
    [
        ("BRB0331 RUK99", "BRB0331 RUK0"),
        ("HLY0331 RHO99", "HLY0331 RHO0"),
        ("GLN0332 GLB99", "GLN0332 GLB0"),
    ],
    schema=["load_node", "generation_node"],
    orient="row",
)


def batteries(file: Intervals, tables: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """Matched nodes, where one trader has load at the first and offers energy at the second."""
    cases = file.times.filter(in_force("formulation_16")).select(KEY)
    if len(cases) and _MATCHES not in file.symbols:
        file.symbols.warn(
            "only the three batteries that vSPD names are paired, for want of", [_MATCHES]
        )
    stated = file.members(_MATCHES, *_NAMED.columns, optional=True)
    matched = among(stated, cases)
    if len(matched) < len(stated):
        file.symbols.too_early(_MATCHES, "formulation_16")
    pairs = pl.concat([matched, cases.join(_NAMED, how="cross")], how="diagonal")
    plants = tables["offers"].rename({"node": "generation_node"})
    file.keep_pairs("battery", among(pairs, plants, "generation_node"), *_NAMED.columns)
    return active_pairs(pairs, tables)
