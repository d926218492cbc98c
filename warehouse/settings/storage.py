"""The setting `draw_tables`: which tables keep the rows of each draw of noise and ladder."""

from typing import Annotated

from pydantic import AfterValidator

from ...models.names import suggest
from ...models.perturbations.fields import listed

DRAW_TABLES = (
    "reserve_prices",
    "dispatch",
    "reserve_dispatch",
    "bid_dispatch",
    "branch_flows",
    "storage_levels",
    "bus_voltages",
    "converter_states",
)
# The summaries are made of these.
_ALWAYS_KEPT = ("clearing_runs", "nodal_prices", "demand_draws")


def _known(names: tuple[str, ...]) -> tuple[str, ...]:
    known = (*DRAW_TABLES, *_ALWAYS_KEPT)
    for name in names:
        if name not in known:
            raise ValueError(f"no table of draws {name!r}{suggest(name, known)}")
    return names


DrawTables = Annotated[tuple[str, ...], listed, AfterValidator(_known)]
