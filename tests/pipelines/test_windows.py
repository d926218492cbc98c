"""Benmore with the system's calls made to behave as they do on Windows."""

import ast
import io
import os
import re
import sys
from concurrent.futures import process
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import pytest
import typer.core
from benmore.assets.execution import workers
from benmore.pipelines.cli import main
from benmore.warehouse.downloads.held import recall, remember
from benmore.warehouse.settings import Settings
from benmore.warehouse.store.workspace import Workspace
from blob_server import prices_csv, serving
from cli import benmore, rows, small_market

ROOT = Path(__file__).parents[2]
NODE = "Ōtāhuhu"

# Libraries test the platform as they load, so only Benmore's own code is denied these.
LACKING = re.compile(
    r"os\.(exec\w+|fork|wait\w*|kill\w*|get[eu]*[ugp]+id|setsid|chown|symlink|sched_\w+|mkfifo)"
    r"|signal\.(SIG(KILL|HUP|PIPE|ALRM|QUIT|CHLD|USR.)|alarm|pause|setitimer|pthread_\w+)"
    r"|(fcntl|resource|pwd|grp|termios)(\.\w+)?"
)


@pytest.fixture(scope="module")
def studied(tmp_path_factory):
    """The market, and its workspace. Both of their names and a node's have macrons."""
    market = small_market(tmp_path_factory.mktemp("windows") / NODE)
    for file in market.iterdir():
        file.write_text(file.read_text().replace("south", NODE), encoding="utf-8")
    folder = market.with_name("Tāmaki")
    Workspace.at(folder).open(create=True).settings_file.write_text(
        "workers = 1\nnoise.draws = 2\n[perturbations.Cold]\nscale_demand = 1.1"
    )
    studies = ("--study", "replay,volatility,explain,sensitivity", "--perturbation", "Cold")
    assert benmore("run", market, *studies, "--dir", folder).status == 0
    return market, folder


def under_cp1252(*arguments, given=b"", is_terminal=False):
    """The status and the bytes of both outputs. Python opens the streams like this on Windows."""

    class Stream(io.BytesIO):
        def isatty(self):
            return is_terminal

    streams = {
        name: io.TextIOWrapper(Stream(data), "cp1252", errors, newline="\r\n")
        for name, data, errors in (
            ("stdin", given, "surrogateescape"),
            ("stdout", b"", "surrogateescape"),
            ("stderr", b"", "backslashreplace"),
        )
    }
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as stop:
        for name, value in (streams | {"argv": ["benmore", *map(str, arguments)]}).items():
            patch.setattr(sys, name, value)
        main()
    return stop.value.code, *(streams[name].detach().getvalue() for name in ("stdout", "stderr"))


def test_every_command_writes_utf8_to_a_pipe_or_a_file(studied):
    market, folder = studied
    for *command, wanted in (
        ("run", market, "--study", "replay", "--periods", 1, "north"),
        ("sql", "SELECT node FROM demand", NODE),
        ("explain", NODE, NODE),
        ("report", "Tāmaki"),
        ("status", "2030-01-01"),
    ):
        status, out, _ = under_cp1252(*command, "--dir", folder)
        assert status == 0 and wanted in out.decode(), command
    status, _, err = under_cp1252("explain", f"{NODE}2", "--dir", folder)
    assert status == 2 and NODE in err.decode()


def test_a_terminal_that_lacks_a_letter_shows_its_code(studied):
    result = under_cp1252("sql", f"SELECT '{NODE} ×' AS a", "--dir", studied[1], is_terminal=True)
    assert result[0] == 0
    assert result[1].decode("cp1252").splitlines()[-1] == r"\u014ct\u0101huhu ×"


@pytest.mark.parametrize(
    ("word", "encoding"), [(NODE, "utf-8"), (NODE, "utf-8-sig"), (NODE, "utf-16"), ("é", "cp1252")]
)
def test_a_query_on_standard_input_is_read_as_it_was_saved(studied, word, encoding):
    given = f"SELECT '{word}' AS a,\r\n length(a) AS n".encode(encoding)
    result = under_cp1252("sql", "-", "--format", "csv", "--dir", studied[1], given=given)
    assert result == (0, f"a,n\n{word},{len(word)}\n".encode(), b"")


def test_only_the_arguments_of_run_are_expanded(studied, monkeypatch):
    market, folder = studied
    monkeypatch.setattr(typer.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setenv("price", "changed")
    assert rows(folder, "SELECT '$price' AS a") == [{"a": "$price"}]
    assert benmore("run", market / "*.csv", "--study", "replay", "--dir", folder).status == 0


def test_no_file_has_a_name_that_windows_forbids(studied):
    forbidden = r'[<>:"|?*\\\x00-\x1f]|[ .]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)'
    paths = [path.relative_to(studied[1]) for path in studied[1].rglob("*")]
    assert any("nodal_prices" in path.parts for path in paths)
    assert {path.name for path in paths if re.search(forbidden, path.name, re.I)} == set()
    assert len({str(path).lower() for path in paths}) == len(paths)
    assert max(len(str(path)) for path in paths) < 160, "of the 260 that a whole path may have"


def test_more_than_61_workers_are_no_fault(monkeypatch):
    windows = SimpleNamespace(**vars(sys) | {"platform": "win32"})
    for module in (process, workers):
        monkeypatch.setattr(module, "sys", windows, raising=False)
    with workers.Workers(Settings(workers=64)) as pool:
        assert pool.map(abs, [-1, -2], "tasks") == [1, 2]


def hold(monkeypatch, held, tries):
    """A reader has the file open, so that this many tries to delete it are refused."""
    unlink, refusals = Path.unlink, iter(range(tries))

    def refusing(path, missing_ok=False):
        if path == held and next(refusals, None) is not None:
            raise PermissionError(13, "The file is being used by another process", str(path))
        unlink(path, missing_ok)

    monkeypatch.setattr(Path, "unlink", refusing)


def test_interim_prices_that_are_open_in_excel_do_not_stop_a_fetch(tmp_path, monkeypatch):
    day, name = "2025-02-26", "FinalEnergyPrices/20250226_FinalEnergyPrices"
    with serving() as server:
        folder = server.workspace(tmp_path / "w")
        server.publish(f"{name}_I.csv", prices_csv(day, HAY=49))
        benmore("fetch", day, "--dir", folder)
        (interim,) = (folder / "downloads").rglob("*.csv")
        hold(monkeypatch, interim, tries=1)
        server.publish(f"{name}.csv", prices_csv(day, HAY=50))
        for is_left in (True, False):
            assert benmore("fetch", day, "--dir", folder).status == 0
            assert rows(folder, "SELECT DISTINCT price FROM published_prices") == [{"price": 50}]
            assert interim.exists() == is_left


def test_a_note_is_forgotten_once_its_reader_has_closed_it(tmp_path, monkeypatch):
    workspace, day = Workspace.at(tmp_path), date(2025, 2, 26)
    remember(workspace, "faults", day, NODE)
    hold(monkeypatch, workspace.private / "faults" / str(day), tries=3)
    remember(workspace, "faults", day, None)
    assert recall(workspace, "faults", day) is None


def sources():
    for package in ("models", "warehouse", "assets", "pipelines"):
        for file in (ROOT / package).rglob("*.py"):
            for node in ast.walk(ast.parse(file.read_bytes())):
                yield file.relative_to(ROOT).as_posix(), node


def test_no_call_is_one_that_windows_lacks():
    used = set()
    for file, node in sources():
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") in ("os", "signal"):
            used.add((file, ast.unparse(node)))
        elif isinstance(node, ast.Import | ast.ImportFrom):
            module = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            used.update((file, module + alias.name) for alias in node.names)
    assert ("pipelines/cli.py", "os.environ") in used
    used.remove(("warehouse/what_ifs/sandbox.py", "resource"))  # it does without, if it must
    assert [(file, name) for file, name in used if LACKING.fullmatch(name)] == []


def test_no_text_file_is_left_to_the_code_page():
    """The workspace's format is exempt, being a number."""
    opens_text = r"open\(|.*\.(read_text\(|write_text\(|open\('[rwax+t]+')"
    calls = [
        (file, ast.unparse(node))
        for file, node in sources()
        if isinstance(node, ast.Call) and file != "warehouse/store/workspace.py"
        if re.search(r"(open|_text)$", ast.unparse(node.func))
        if re.match(opens_text, ast.unparse(node))
    ]
    assert len(calls) > 10
    assert [call for call in calls if not re.search(r"encoding=|'utf-8'|'[rwa]b'", call[1])] == []
