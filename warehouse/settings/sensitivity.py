"""The `[sensitivity]` section of benmore.toml."""

from typing import Annotated

from pydantic import AfterValidator, Field

from ...models.names import suggest
from ...models.perturbations.fields import listed
from ...models.tables.sensitivity import FACTOR_NAMES
from .section import Name, Number, Section, Span

_Amount = Annotated[Number, Field(ge=0, le=1e6)]


def _known_factors(ranges: dict[str, Span]) -> dict[str, Span]:
    for name, (low, high) in ranges.items():
        if name not in FACTOR_NAMES:
            raise ValueError(f"no factor {name!r}{suggest(name, FACTOR_NAMES)}")
        if high - low < 1e-4:
            raise ValueError(f"the range of {name} must be at least 0.0001 wide")
    return ranges


def _has_output(profile: tuple[float, ...]) -> tuple[float, ...]:
    if not any(profile):
        raise ValueError("at least one value must be above zero")
    return profile


class SensitivitySettings(Section):
    renewable_shares: Annotated[list[Annotated[Number, Field(ge=0, le=1)]], listed] = Field(
        default=[0.0], min_length=1, max_length=20
    )
    renewable_nodes: Annotated[tuple[Name, ...], listed] = ()
    renewable_profile: Annotated[tuple[_Amount, ...], AfterValidator(_has_output)] = (1.0,)
    ranges: Annotated[dict[str, Span], AfterValidator(_known_factors)] = Field(default={})
    emission_rates: dict[str, Annotated[Number, Field(ge=0, le=10)]] = Field(default={})
    carbon_price: _Amount | None = None
    carbon_quota_t_per_mwh: _Amount | None = None
