"""What a run prints when it ends: the closing tables of each of its studies."""

from collections.abc import Mapping, Sequence
from datetime import date

from ....warehouse.store.days import reading
from ....warehouse.store.inputs import stored_sources
from ....warehouse.store.workspace import Workspace
from ...studies import Plan
from .closing import Selection, show_clearing
from .equilibrium import show_equilibria
from .explanation import show_highest_prices
from .sensitivity import show_scores

_CLOSINGS = {
    "explain": show_highest_prices,
    "sensitivity": show_scores,
    "equilibrium": show_equilibria,
}


def show_results(workspace: Workspace, plan: Plan, sources: Mapping[date, Sequence[str]]) -> None:
    """`sources` are those of each date; none named means all of the date's."""
    names: set[str] = set()
    for day, own in sources.items():
        with reading(workspace, day) as stored:
            names.update(own or stored_sources(stored))
    if names:
        selection = Selection(
            list(sources), sorted(names), plan.options.periods, plan.cleared, plan.formats
        )
        show_clearing(workspace, selection)
        for study in plan.studies:
            if study in _CLOSINGS:
                _CLOSINGS[study](workspace, selection)
