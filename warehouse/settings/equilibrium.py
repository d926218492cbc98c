"""The `[equilibrium]` section of benmore.toml."""

from typing import Annotated

from pydantic import Field

from ...models.equilibrium.players import Options
from ...models.perturbations.fields import listed
from .section import Name, Number, Section, Span

_Names = Annotated[tuple[Name, ...], listed]
_Share = Annotated[Number, Field(ge=0, le=1)]


class EquilibriumSettings(Section):
    generators: _Names = ()
    owners: _Names = ()
    outside: _Names = ()
    r2: Annotated[tuple[_Share, ...], listed, Field(max_length=1000)] = ()
    call_probability: _Share = Options.call_probability
    energy_bounds: Span = Options.energy_bounds
    reserve_bounds: Span = Options.reserve_bounds
    starts: int = Field(default=Options.starts, ge=1, le=1000)
    rounds: int = Field(default=Options.rounds, ge=1, le=10_000)
    seed: int = Field(default=Options.seed, ge=0)
    coefficient_step: Number | None = Field(default=None, ge=1e-6, le=1, repr=False)
