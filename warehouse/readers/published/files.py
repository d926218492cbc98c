"""What the Electricity Authority's CSV files have in common."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ....models.errors import InputError
from ...schemas.limits import check_file_size
from ..typed.sheets import is_visible, squash


def is_named(path: Path, pattern: str) -> bool:
    """A published file is told by the name that the Authority gives it."""
    is_text = path.suffix.lower() in (".csv", ".tsv")
    named = re.search(pattern, squash(path.stem))
    return bool(named) and is_text and is_visible(path) and path.is_file()


@contextmanager
def reading_published(path: Path) -> Iterator[None]:
    """Anything wrong with the file is an InputError, whose advice suits a published file."""
    try:
        check_file_size(path)
        yield
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except InputError as error:
        advice = r"(, or|;) set \w+ .*in market\.csv"  # this file has no market.csv beside it
        raise InputError(re.sub(advice, "; use the file as it was published", str(error))) from None
