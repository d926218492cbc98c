"""The SQL that Benmore ships."""

from pathlib import Path

_FOLDER = Path(__file__).parents[1] / "sql"


def read_sql(name: str) -> str:
    """The text of sql/NAME.sql."""
    return (_FOLDER / f"{name}.sql").read_text(encoding="utf-8")


def read_folder(name: str) -> list[str]:
    """The text of each file in sql/NAME/."""
    return [file.read_text(encoding="utf-8") for file in sorted((_FOLDER / name).glob("*.sql"))]
