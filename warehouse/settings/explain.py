"""The `[explain]` section of benmore.toml."""

from typing import Literal

from .section import Section


class ExplainSettings(Section):
    reference: Literal["node", "load-weighted"] = "node"
