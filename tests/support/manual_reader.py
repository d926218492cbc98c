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
import hashlib
import io
import json
import os
import re
import shlex
import shutil
import subprocess
import tomllib
from pathlib import Path
from tempfile import mkdtemp
from unittest import mock

import manual_data
import tomlkit
from benmore.pipelines import api
from benmore.warehouse.settings import load_settings
from blob_server import serving
from cli import Result, benmore
from manual import blocks, commands, shows, words_of
from manual_unrun import NOT_RUN_LANGUAGES, benmore_flags_exist, check_unrun, flags_in
from served import serving_ui

FILE_COMMANDS = ("mkdir", "cp", "mv", "touch", "ls", "cat", "head")
READING = ("sql", "explain", "status")
# Laid over a page's own settings, once the demo has run with the defaults. A command whose output
# a page prints must not depend on them, or must override them with its flags.
SHRUNK = {"workers": 1, "noise": {"draws": 5}, "equilibrium": {"starts": 1}}


def merged(below, above):
    return below | {
        key: merged(below.get(key, {}), value) if isinstance(value, dict) else value
        for key, value in above.items()
    }


class Reader:
    """Works in a folder of its own, as if in the root of a checkout.

    `history` is all that has changed that folder. Pages that begin alike share their first runs,
    through the copies in `cache`.
    """

    def __init__(self, page, scratch, cache, server, real_cases):
        self.page, self.scratch, self.cache = page, scratch, cache
        self.server, self._real_cases = server, real_cases
        self.history, self.settings, self.names, self.cleared = [], {}, {}, set()
        os.chdir(mkdtemp(dir=scratch))
        self.workspace.mkdir()
        self.write_settings({"workers": 1})
        self.demo = self.run(["demo"])
        assert self.demo.status == 0, self.demo.err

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
            benmore("sql", "SELECT 1")  # points the views of a copied workspace at the copy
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
        self.write_settings(merged(own, SHRUNK))

    def write_settings(self, settings):
        if settings != self.settings:
            self.settings = settings
            self.history.append(text := tomlkit.dumps(settings))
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
        if arguments[0] == "ui":
            if not (self.cache / "ui").exists():
                with serving_ui(self.workspace):
                    (self.cache / "ui").touch()
            return Result(0, "", "")
        assert "--scheduler" not in flags_in(arguments), "no test may reach another machine"
        if arguments[0] in READING:
            return benmore(*arguments)
        return self.demo if arguments == ["demo"] else self.run(arguments)

    def run(self, arguments):
        self.cleared.update(",".join(arguments).split(","))
        self.history.append(arguments)
        saved = self.cache / hashlib.sha256(json.dumps(self.history).encode()).hexdigest()
        if saved.exists():
            os.chdir(shutil.copytree(saved / "home", mkdtemp(dir=self.scratch), dirs_exist_ok=True))
            return Result(*json.loads((saved / "result").read_text()))
        result = benmore(*arguments)
        if len(self.history) <= 4:
            draft = Path(mkdtemp(dir=self.cache))
            shutil.copytree(".", draft / "home")
            (draft / "result").write_text(json.dumps(result))
            with contextlib.suppress(OSError):  # if the other test process has just saved it
                draft.rename(saved)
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


def read_page(page, scratch, cache, real_cases):
    """The reader's folder and Python names, as the page leaves them."""
    with (
        serving() as server,
        contextlib.chdir(scratch),
        mock.patch.dict(os.environ, BENMORE_DOWNLOAD_URL=server.url, BENMORE_DIR=""),
        mock.patch("benmore.warehouse.readers.gdx.read_symbols", manual_data.symbols),
        mock.patch("benmore.warehouse.schemas.trading_dates.days_from", manual_data.few_days),
    ):
        reader = Reader(page, scratch, cache, server, real_cases)
        reader.read()
        return reader.workspace, reader.names
