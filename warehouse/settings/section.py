"""The base of every section of benmore.toml."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field


def _in_order(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] > span[1]:
        raise ValueError("give the lower end first")
    return span


Number = Annotated[float, Field(strict=True)]
Name = Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)]
"""Text, or the number of a MATPOWER bus."""
_Multiplier = Annotated[Number, Field(gt=0, le=100)]
Span = Annotated[tuple[_Multiplier, _Multiplier], AfterValidator(_in_order)]
"""The lowest and the highest multiplier."""


class Section(BaseModel):
    """An unknown key is an error, so that a misspelt setting is never ignored."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
