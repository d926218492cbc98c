"""The studies, and the plan of a run: which of them it makes, and what it clears for them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from ..assets.execution.run_options import RunOptions
from ..models.errors import InputError
from ..models.names import suggest
from ..models.perturbations import has_draws, without_noise
from ..warehouse.settings import Settings
from ..warehouse.store.days import reading
from ..warehouse.store.inputs import stored_cases
from ..warehouse.store.words import dates_in_words
from ..warehouse.what_ifs.parsing import named_faults


@dataclass(frozen=True)
class Study:
    """`perturbations` are cleared for it; `all_formats` in each of the settings', not only step."""

    name: str
    in_plain_run: bool
    perturbations: tuple[str, ...] = ()
    all_formats: bool = False


STUDIES = (
    Study("replay", True, ("base",)),
    Study("volatility", True, ("base", "noise"), all_formats=True),
    Study("explain", True, ("base",), all_formats=True),
    Study("sensitivity", True),
    Study("equilibrium", False),
)


@dataclass(frozen=True)
class Plan:
    """`cleared` and `explained` are perturbations. The `options` state the run's formats."""

    options: RunOptions
    studies: list[str]
    cleared: list[str]
    explained: list[str]

    @property
    def formats(self) -> list[str]:
        return self.options.formats or []


def make_plan(
    options: RunOptions, studies: Sequence[str] = (), perturbations: Sequence[str] = ()
) -> Plan:
    """A plain run, which names neither, has the workspace's `studies` and `what_ifs`.

    Perturbations named without a study are cleared with `base`, and nothing else is made.
    """
    settings = options.settings()
    settings.expand(perturbations)
    only_perturbations = bool(perturbations and not studies)
    chosen = _choose(["replay"] if only_perturbations else studies or settings.studies)
    if not studies and not perturbations:
        perturbations = settings.what_ifs
    names = [study.name for study in chosen]
    all_formats = only_perturbations or any(study.all_formats for study in chosen)
    formats = options.formats or (settings.formats if all_formats else ["step"])
    named = settings.expand(["base", *perturbations])
    # Explaining every draw of a what-if's noise is slow, so it must be asked for by its own name.
    explained = [name for name in named if name in perturbations or not has_draws(name)]
    cleared = [name for study in chosen for name in study.perturbations]
    return Plan(
        options.replace(replay="replay" in names, formats=formats),
        names,
        list(dict.fromkeys(cleared + (named if perturbations else []))),
        explained if "explain" in names else [],
    )


def check_dates(settings: Settings, perturbations: Sequence[str], days: Collection[date]) -> None:
    """Refuse a what-if whose `dates` leave out all of these days."""
    dated = pl.DataFrame({"trading_date": list(days)}, schema={"trading_date": pl.Date})
    for name in settings.expand(perturbations) if days else ():
        what_if = settings.own.get(without_noise(name))
        with named_faults(name):
            if what_if and not what_if.is_meant_for(dated):
                raise InputError(
                    f"it changes nothing, as its dates leave out {dates_in_words(days)}"
                )


def left_out(plan: Plan, day: date) -> list[str]:
    """What the workspace asks for on this date, and the plan does not make."""
    options = plan.options
    plain = make_plan(RunOptions(dir=options.dir))
    with reading(options.workspace(), day) as stored:
        every, own = stored_cases(stored), stored_cases(stored, options.sources)
    periods = set(every["trading_period"])
    gaps = {
        "sources": not own.equals(every),
        "periods": not periods <= set(options.periods or periods),
        "studies": not set(plain.studies) <= set(plan.studies),
        "what-ifs": not set(plain.cleared) <= set(plan.cleared)
        or not set(plain.explained) <= set(plan.explained),
        "offer formats": not set(plain.formats) <= set(plan.formats),
    }
    return [what for what, is_missing in gaps.items() if is_missing]


def _choose(names: Sequence[str] | None) -> list[Study]:
    known = [study.name for study in STUDIES]
    for name in names or ():
        if name not in known:
            raise InputError(f"no study {name!r}{suggest(name, known)}")
    return [study for study in STUDIES if (study.name in names if names else study.in_plain_run)]
