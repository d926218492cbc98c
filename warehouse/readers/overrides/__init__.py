"""vSPD's override workbook, and the GDX file made from it."""

from pathlib import Path

from ....models.errors import InputError
from ....models.perturbations.overrides import Override, Overrides, Recalculation
from ...schemas.limits import check_file_size
from ..gdx.dispatch_load import with_load_from_readings
from ..gdx.starts import restarted
from .gdx import gdx_records
from .records import parsed
from .workbook import workbook_records


def read_overrides(path: Path) -> Overrides:
    """Anything wrong with the file raises an InputError that names its place and the cause."""
    readers = {".xlsx": workbook_records, ".xlsm": workbook_records, ".gdx": gdx_records}
    reader = readers.get(path.suffix.lower())
    if reader is None:
        raise InputError(f"{path.name}: overrides come in an .xlsx or .xlsm workbook, or a .gdx")
    try:
        check_file_size(path)
        records = list(reader(path))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    rows: dict[Override, Override] = {}
    for record in records:
        try:
            row = parsed(record, path.name)
        except InputError as error:
            raise InputError(f"{path.name}, {record.place}: {error}") from None
        first = rows.setdefault(_target(row), row)
        if first.value != row.value:
            raise InputError(
                f"{path.name}, {row.place}: {first.place} sets the same thing at the same time, "
                f"to {first.value:g} and not {row.value:g}"
            )
    if not rows:
        raise InputError(f"{path.name}: it holds no override")
    recalculation = Recalculation(with_load_from_readings, restarted)
    return Overrides(path.name, tuple(rows.values()), recalculation)


def _target(row: Override) -> Override:
    names = {label: getattr(row, label).lower() for label in ("when", "name", "term")}
    return row._replace(place="", value=0.0, **names)
