"""The SQL that Benmore ships."""

from pathlib import Path


def read_sql(name: str) -> str:
    """The text of sql/NAME.sql."""
    return (Path(__file__).parents[1] / "sql" / f"{name}.sql").read_text(encoding="utf-8")
