"""Clearing on the full AC network, with HVDC converters. It needs the `ac` extra."""

from .checks import check_ac
from .engine import AcEngine

__all__ = ["AcEngine", "check_ac"]
