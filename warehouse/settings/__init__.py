"""Settings: benmore.toml, under an example's own file and the command line's flags."""

import codecs
import os
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, Field, PrivateAttr, ValidationError

from ...models.errors import InputError
from ...models.market import Market
from ...models.names import suggest
from ...models.offer_formats import LOCAL_RAMP_MW
from ...models.perturbations import BASE, Ladder, Noise, Perturbation, without_noise
from ...models.perturbations.changes import Changes
from ...models.perturbations.fields import Minutes
from ..schemas.limits import MAX_DRAWS
from ..store.versions import settings_digest
from ..what_ifs import WhatIf
from ..what_ifs.parsing import parse_what_ifs
from .equilibrium import EquilibriumSettings
from .explain import ExplainSettings
from .section import Section
from .sensitivity import SensitivitySettings
from .storage import DRAW_TABLES, DrawTables
from .unattended import DownloadSettings, InboxSettings


def _cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def _unapplied(market: Market) -> Market:
    raise RuntimeError("a task's what-if must be given its stored changes")


class NoiseSettings(Section):
    draws: int = Field(default=Noise.draws, ge=1, le=MAX_DRAWS)
    seed: int = Field(default=Noise.seed, ge=0)
    sigma: float = Field(default=Noise.sigma, ge=0, le=1)
    correlation: float = Field(default=Noise.correlation, ge=0, lt=1)
    sampling: Literal["random", "sobol"] = Field(default="random", repr=False)
    response_minutes: Minutes | None = Field(default=None, repr=False)

    def perturbation(self) -> Noise:
        minutes = self.response_minutes
        change = Changes(response_minutes=minutes) if minutes else None
        return Noise(change=change, **self.model_dump(exclude={"response_minutes"}))


class Settings(Section):
    studies: list[str] | None = Field(default=None, min_length=1)
    what_ifs: list[str] = Field(default_factory=list)
    formats: list[Literal["step", "pwl", "pwl-local"]] = Field(
        default=["step", "pwl"], min_length=1
    )
    network: Literal["dc", "ac"] = "dc"
    local_ramp_mw: float = Field(default=LOCAL_RAMP_MW, gt=0)
    workers: int = Field(default_factory=_cores, ge=1, le=1024)
    scheduler: str = ""
    draw_tables: DrawTables = DRAW_TABLES
    noise: NoiseSettings = NoiseSettings()
    explain: ExplainSettings = ExplainSettings()
    sensitivity: SensitivitySettings = SensitivitySettings()
    equilibrium: EquilibriumSettings = EquilibriumSettings()
    download: DownloadSettings = DownloadSettings()
    inbox: InboxSettings = InboxSettings()
    perturbations: dict[str, dict[str, Any]] = Field(default_factory=dict)

    _folder: Path = PrivateAttr(default=Path())

    @cached_property
    def own(self) -> dict[str, WhatIf]:
        """The user's what-ifs by name, with a sweep as one for each value."""
        parsed = (parse_what_ifs(*item, self._folder) for item in self.perturbations.items())
        return {name: what_if for sweep in parsed for name, what_if in sweep.items()}

    def all_perturbations(self) -> dict[str, Perturbation]:
        """The built-in perturbations and the user's own, by name.

        A what-if is applied to a whole date, so a task gets its `change` from `what_if_changes`.
        """
        noise = self.noise.perturbation()
        every = [BASE, noise, Ladder()]
        for name, what_if in self.own.items():
            every.append(Perturbation(name, _unapplied))
            every += [replace(noise, name=f"{name}:noise", change=_unapplied)] * what_if.noise
        return {perturbation.name: perturbation for perturbation in every}

    def definition(self, name: str) -> str:
        """A fingerprint of what a perturbation's results must share to be compared."""
        if name in self.own:
            return self.own[name].definition(name)
        is_under_what_if = without_noise(name) in self.own
        return settings_digest(self.perturbation(Noise.name if is_under_what_if else name))

    def takes_all_cases(self, name: str) -> bool:
        return name in self.own and self.own[name].takes_all_cases

    def expand(self, names: Iterable[str]) -> list[str]:
        """A what-if's name stands for each value of its sweep, and for the noise under it."""
        known, found = self.all_perturbations(), []
        for name in names:
            within = [other for other in known if f"{other}:".startswith(f"{name}:")]
            found += within or [self.perturbation(name).name]
        return list(dict.fromkeys(found))

    def perturbation(self, name: str) -> Perturbation:
        known = self.all_perturbations()
        if name not in known:
            raise InputError(f"no perturbation {name!r} in benmore.toml{suggest(name, known)}")
        return known[name]


def load_settings(*files: Path, flags: Mapping[str, Any] | None = None) -> Settings:
    """Each file that exists overrides those before it, and `flags` override them all.

    Paths in them are relative to the folder of the first.
    """
    folder = files[0].parent if files else Path()
    values: dict[str, Any] = {}
    for file in files:
        if file.exists():
            values = _merge(values, _read_toml(file))
            _validate(values, str(file), folder)
    return _validate(_merge(values, flags or {}), "the options", folder)


def _read_toml(file: Path) -> dict[str, Any]:
    data = file.read_bytes()
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return tomllib.loads(data.decode("utf-16" if wide else "utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError(f"{file}: save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{file}: {error}") from None


def _merge(below: Mapping[str, Any], above: Mapping[str, Any]) -> dict[str, Any]:
    """Sections merge key by key. None stands for a flag that was not given."""
    merged = dict(below)
    for key, value in above.items():
        if isinstance(value, Mapping):
            given = {name: item for name, item in value.items() if item is not None}
            merged[key] = {**below[key], **given} if isinstance(below.get(key), dict) else given
        elif value is not None:
            merged[key] = value
    return merged


def _validate(values: Mapping[str, Any], place: str, folder: Path) -> Settings:
    try:
        settings = Settings.model_validate(values)
        settings._folder = folder
        known = {*settings.all_perturbations(), *settings.perturbations}
        for name in settings.what_ifs:
            if name not in known:
                raise InputError(f"what_ifs: no perturbation {name!r}{suggest(name, known)}")
    except ValidationError as error:
        raise InputError(f"{place}: {'; '.join(map(_explain, error.errors()))}") from None
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    return settings


def _explain(fault: Mapping[str, Any]) -> str:
    path = [part for part in fault["loc"] if isinstance(part, str)]
    if fault["type"] != "extra_forbidden":
        return f"{'.'.join(path)} = {fault['input']!r}: {fault['msg'].lower()}"
    return f"no setting {'.'.join(path)}{suggest('.'.join(path), _names(Settings))}"


def _names(section: type[BaseModel]) -> list[str]:
    names = list(section.model_fields)
    for name, field in section.model_fields.items():
        if isinstance(field.default, BaseModel):
            names += [f"{name}.{inner}" for inner in _names(type(field.default))]
    return names
