"""Input tables that only the AC network model reads."""

from .spec import Table

TABLES: tuple[Table, ...] = ()
