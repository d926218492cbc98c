"""Doing what a page of the manual says, block by block, in a workspace that holds the demo.

| Block | What is done |
|---|---|
| `sh` | Each command must exit with 0, unless `manual_unrun.py` lists it. |
| `sql` | It must return rows, unless the page prints its answer. |
| `toml` | It joins benmore.toml. A what-if that no command clears is cleared at the page's end. |
| `python` | It runs, and keeps its names for the next. |
| Any, after a line that ends in a file's name | It is saved as that file. |
| `text`, after one of those in its section | It must stand in that one's output. |
"""

import contextlib
import io
import json
import os
import re
import shlex
import shutil
import subprocess
import tomllib
from functools import cache
from pathlib import Path
from unittest import mock

import manual_data
import tomlkit
from benmore.models.sensitivity.factors import FACTORS
from benmore.pipelines import api
from benmore.warehouse.settings import load_settings
from blob_server import serving
from cli import Result, benmore
from filelock import FileLock
from manual import blocks, commands, shows, words_of
from manual_unrun import NOT_RUN_LANGUAGES, benmore_flags_exist, check_unrun, flags_in
from served import serving_ui

FILE_COMMANDS = ("mkdir", "cp", "mv", "touch", "ls", "cat", "head")
READING = ("sql", "explain", "status")
# Settings that make the studies quick, once the demo has run with the defaults. A page's own
# settings and flags override them, and must do so wherever it prints output that they would change.
SHRUNK = {
    "noise": {"draws": 5},
    "sensitivity": {"ranges": {factor: [0.99, 1.01] for factor in FACTORS}},
    "equilibrium": {"starts": 1, "coefficient_step": 0.25},
}


def merged(below, above):
    return below | {
        key: merged(below.get(key, {}), value) if isinstance(value, dict) else value
        for key, value in above.items()
    }


def replace_files(source):
    """Every page works at one path, since a workspace that has moved must rewrite its views."""
    for path in Path().iterdir():
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    shutil.copytree(source, ".", dirs_exist_ok=True)


class Reader:
    """Works in the current folder, as if in the root of a checkout.

    `history` is all that has changed that folder. Pages that begin alike share their first run:
    `done` has its result and a copy of the folder, by history.
    """

    def __init__(self, page, done, server, real_cases):
        self.page, self.done, self.server, self._real_cases = page, done, server, real_cases
        self.history, self.settings, self.names, self.cleared = [], {}, {}, set()

    @property
    def workspace(self):
        return Path("workspace").resolve()

    def real_cases(self):
        """Skips the rest of the page if there are none."""
        data = self._real_cases()
        if not self.server.files:
            manual_data.publish(self.server, data)
        return data

    def read(self):
        self.configure("")
        for block in blocks(self.page):
            try:
                self.provide(block.text)
                output = self.follow(block)
                for printed in block.printed:
                    assert shows(printed, output), f"the page has\n{printed}but it prints\n{output}"
            except Exception as error:
                error.add_note(f"In the block at {block.place}:\n{block.text}")
                raise
        self.clear_other_what_ifs()

    def follow(self, block):
        if block.file:
            Path(block.file).parent.mkdir(parents=True, exist_ok=True)
            Path(block.file).write_text(block.text, "utf-8")
            self.history.append([block.file, block.text])
        elif block.language == "sh":
            return "".join(self.command(each, block.printed) for each in commands(block.text))
        elif block.language == "sql":
            return self.command(shlex.join(["benmore", "sql", block.text]), block.printed)
        elif block.language == "toml":
            self.configure(block.text)
        elif block.language == "python":
            self.history.append(block.text)
            with contextlib.redirect_stdout(io.StringIO()) as out:
                exec(block.text, self.names)
            return out.getvalue()
        else:
            assert block.language in NOT_RUN_LANGUAGES, "fence it as sh, sql, toml or python"
        return ""

    def provide(self, text):
        if re.search(r"2025-?02|yesterday", text):
            self.real_cases()
        for name, write in (manual_data.REAL_FILES | manual_data.SYNTHETIC_FILES).items():
            path = Path(name)
            if name.removeprefix("workspace/") in text and not path.exists():
                path.parent.mkdir(exist_ok=True)
                write(path, self.real_cases()) if name in manual_data.REAL_FILES else write(path)
                self.history.append(name)

    def configure(self, text):
        """Whatever a page says, work stays in this process and downloads stay on loopback."""
        own = merged(self.settings, tomllib.loads(text))
        own.get("download", {}).pop("url", None)
        own.pop("scheduler", None)
        self.settings = own
        self.history.append(text := tomlkit.dumps(merged(SHRUNK, own) | {"workers": 1}))
        (self.workspace / "benmore.toml").write_text(text, "utf-8")

    def command(self, text, printed=()):
        words = words_of(text)
        if check_unrun(words):
            return ""
        if words[0] == "export":
            with mock.patch.dict(os.environ, PWD=os.getcwd()):
                values = dict(os.path.expandvars(word).split("=", 1) for word in words[1:])
            assert "BENMORE_DOWNLOAD_URL" not in values
            os.environ.update(values)
            self.history.append(text)
            return ""
        if words[0] in FILE_COMMANDS:
            self.history.append(text)
            return subprocess.run(text, shell=True, check=True, capture_output=True).stdout.decode()
        assert words[0] == "benmore", f"{words[0]} is neither run nor listed in manual_unrun.py"
        assert not {"|", ">", "<", "&&", "&", ";"} & set(words), "give one command a line"
        benmore_flags_exist(words)
        result = self.benmore(words[1:])
        assert result.status == 0, f"{text}\nexits with {result.status}:\n{result.err}"
        if words[1] == "sql" and "--output" not in words and not printed:
            lines = result.out.splitlines()
            assert len(lines) > (1 if "csv" in words else 2), f"{text}\nreturns no rows"
        return result.out + result.err

    def benmore(self, arguments):
        assert "--scheduler" not in flags_in(arguments), "no test may reach another machine"
        if arguments[0] in READING:
            return benmore(*arguments)
        if arguments == ["demo"]:
            return self.done["demo"]
        if arguments[0] == "ui":
            with serving_ui(self.workspace):
                return Result(0, "", "")
        self.cleared.update(",".join(arguments).split(","))
        self.history.append(arguments)
        if (key := repr(self.history)) in self.done:
            result, copy = self.done[key]
            replace_files(copy)
            return result
        result = benmore(*arguments)
        if len(self.history) <= 3:
            self.done[key] = result, shutil.copytree(".", f"../run-{len(self.done)}")
        return result

    def clear_other_what_ifs(self):
        """On the demo's evening peak, or on the real day if that is the market that it fits."""
        for name, what_if in load_settings(self.workspace / "benmore.toml").own.items():
            if name.partition(":")[0] in self.cleared:
                continue
            try:
                changed = what_if(api.example().select(trading_period=37))
            except api.InputError:
                changed = what_if(api.read_market(self.real_cases() / "nz/stitched-day"))
            assert set(api.clear(changed)["clearing_runs"]["status"]) == {"optimal"}, name


def run_demo(folder):
    """Once for all test processes."""
    with FileLock(f"{folder}.lock"):
        if not (saved := folder / "printed.json").exists():
            result = benmore("demo", "--workers", 1, "--dir", folder / "workspace")
            assert result.status == 0, result.err
            saved.write_text(json.dumps(result))
        return Result(*json.loads(saved.read_text()))


def page_reader(scratch, demo, real_cases):
    """A function that follows a page, once, and returns the workspace and names that it leaves."""
    done, home = {"demo": run_demo(demo)}, scratch / "checkout"
    shutil.copytree(demo / "workspace", home / "workspace")
    benmore("sql", "SELECT 1", "--dir", home / "workspace")
    start = shutil.copytree(home, scratch / "start")

    @cache
    def follow(page):
        with (
            serving() as server,
            contextlib.chdir(home),
            mock.patch.dict(os.environ, BENMORE_DOWNLOAD_URL=server.url, BENMORE_DIR=""),
            mock.patch("benmore.warehouse.readers.gdx.read_symbols", manual_data.symbols),
            mock.patch("benmore.warehouse.schemas.trading_dates.days_from", manual_data.few_days),
        ):
            replace_files(start)
            reader = Reader(page, done, server, real_cases)
            reader.read()
            return Path("workspace").rename(scratch / Path(page).stem), reader.names

    return follow
