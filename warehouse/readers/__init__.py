"""Finding markets on disk and reading them: GDX, MATPOWER, a folder of CSV files, a workbook."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from ...models.errors import InputError
from ...models.market import Market
from ...models.names import suggest
from ..schemas.checks import check_market
from ..schemas.limits import check_file_size
from .matpower import profile_path, read_matpower_market
from .typed.market import read_folder_market, read_workbook_market
from .typed.sheets import is_visible, table_files, table_named

__all__ = [
    "EXAMPLES_DIR",
    "example_names",
    "find_sources",
    "read_market",
    "source_files",
    "source_name",
]

EXAMPLES_DIR = Path(__file__).resolve().parents[1] / "examples"

_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_SUFFIXES = (".gdx", ".m", *_WORKBOOKS)
_KINDS = "a .gdx file, a MATPOWER .m file, an .xlsx workbook or a folder of CSV files"


def example_names() -> list[str]:
    return sorted(path.name for path in EXAMPLES_DIR.iterdir() if _is_csv_market(path))


def find_sources(paths: Iterable[str | Path]) -> list[Path]:
    """The markets at or under `paths`, each once. Every path must hold at least one."""
    sources: list[Path] = []
    given = [Path(path).expanduser() for path in paths]
    with_cases = {path.parent for path in given if path.suffix.lower() == ".gdx"}
    for path in given:
        if path.parent in with_cases and path.suffix.lower() == ".csv" and path.is_file():
            continue  # results beside their case, swept up by `folder/*`
        try:
            found = list(_search(path)) if path.is_dir() else [_source_of(path)]
        except OSError as error:
            raise InputError(f"{error.filename or path}: {error.strerror}") from None
        if not found:
            raise InputError(
                f"{path}: no market here; give {_KINDS} (buses.csv, offers.csv and demand.csv)"
            )
        sources += [source.parent.resolve() / source.name for source in map(_named, found)]
    return list(dict.fromkeys(sources))


def source_name(path: Path) -> str:
    """The name of the file or folder: `source` in `case_weights` and `period_prices`."""
    return _named(path).name


def source_files(path: Path) -> list[Path]:
    """The files whose contents decide what `read_market(path)` gives."""
    if path.is_dir():
        return table_files(path)
    if path.suffix.lower() == ".m" and profile_path(path).is_file():
        return [path, profile_path(path)]
    return [path]


def read_market(path: str | Path) -> Market:
    """Read one market and check it. Anything wrong with it raises an InputError."""
    path = _named(Path(path))
    try:
        if not path.is_dir():
            path = _source_of(path)
        for file in source_files(path):
            check_file_size(file)
        if path.is_dir():
            return read_folder_market(path)
        if path.suffix.lower() in _WORKBOOKS:
            return read_workbook_market(path)
        if path.suffix.lower() == ".m":
            return read_matpower_market(path)
        from .gdx import read_gdx_market

        market = read_gdx_market(path)
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror or error}") from None
    check_market(market, path.name)
    return market


def _named(path: Path) -> Path:
    """`.` and `..` have no name of their own. A link keeps its name."""
    return path.resolve() if path.name in ("", "..") else path


def _is_csv_market(folder: Path) -> bool:
    return folder.is_dir() and any(table_named(file.stem) for file in table_files(folder))


def _source_of(file: Path) -> Path:
    """A table stands for its folder and a load profile for its case, so `market/*` works."""
    if not file.exists():
        beside = [other.name for other in file.parent.glob("*") if is_visible(other)]
        near = suggest(file.name, beside)
        raise InputError(f"{file}: no such file or folder{near if near.endswith('?') else ''}")
    if file.is_file() and file.suffix.lower() in _SUFFIXES:
        return file
    case = file.with_name(file.name.removesuffix(".profile.csv") + ".m")
    if file == profile_path(case) and case.is_file():
        return case
    if _is_csv_market(file.parent) and file.suffix.lower() in (".csv", ".tsv", ".md", ".toml"):
        return _named(file.parent)
    raise InputError(f"{file}: not a market; give {_KINDS}")


def _search(folder: Path) -> Iterator[Path]:
    entries = sorted(filter(is_visible, folder.iterdir()))
    files = [path for path in entries if path.suffix.lower() in _SUFFIXES and path.is_file()]
    cases = [path for path in files if path.suffix.lower() not in _WORKBOOKS]
    tables = {table_named(file.stem) for file in table_files(folder)} - {None}
    if {"buses", "offers"} <= tables:
        yield from (folder, *cases)
        return
    # Part of a market is still a source, so that reading it says what is missing.
    yield from [folder] if tables and not files else files
    for path in entries:
        if path.is_dir() and not path.is_symlink():
            yield from _search(path)
