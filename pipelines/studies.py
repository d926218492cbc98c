"""The studies that `benmore run` knows, in the order in which they run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import dagster as dg

from ..assets.equilibrium import equilibrium_bids
from ..assets.explain import coupled_lmp_decomposition, lmp_decomposition
from ..assets.sensitivity import sensitivity_scores
from ..models.errors import InputError
from ..models.names import suggest
from ..warehouse.store.workspace import Workspace
from .commands.printing.closing import Selection
from .commands.printing.equilibrium import show_equilibria
from .commands.printing.explanation import show_highest_prices
from .commands.printing.sensitivity import show_scores


@dataclass(frozen=True)
class Study:
    """What a study adds to a run.

    `perturbations` are cleared before any of its `assets` (and asset checks) runs; those that are
    partitioned by perturbation get `base` and any named with --perturbation. `all_formats` asks
    for each offer format in the settings, not only step. `closing` prints its results.
    """

    name: str
    in_plain_run: bool
    perturbations: tuple[str, ...] = ()
    all_formats: bool = False
    assets: Sequence[dg.AssetsDefinition] = ()
    closing: Callable[[Workspace, Selection], None] | None = None


STUDIES = (
    Study("replay", True, ("base",)),
    Study("volatility", True, ("base", "noise"), all_formats=True),
    Study(
        "explain",
        True,
        ("base",),
        all_formats=True,
        assets=(lmp_decomposition, coupled_lmp_decomposition),
        closing=show_highest_prices,
    ),
    Study("sensitivity", True, assets=(sensitivity_scores,), closing=show_scores),
    Study("equilibrium", False, assets=(equilibrium_bids,), closing=show_equilibria),
)


def choose_studies(names: Sequence[str] | None) -> list[Study]:
    """The studies of these names, or those of a plain run."""
    known = [study.name for study in STUDIES]
    for name in names or ():
        if name not in known:
            raise InputError(f"no study {name!r}{suggest(name, known)}")
    return [study for study in STUDIES if (study.name in names if names else study.in_plain_run)]
