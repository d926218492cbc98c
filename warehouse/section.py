"""The base of every section of benmore.toml."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """An unknown key is an error, so that a misspelt setting is never ignored."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
