"""The manual's commands that no page's test runs: why not, and what is checked in its place."""

import re
import shlex
import tomllib
from functools import cache
from importlib.metadata import entry_points

import typer
from benmore.pipelines.cli import app
from manual import ROOT


def flags_in(words):
    return [word.partition("=")[0] for word in words if re.match("--[a-z]", word)]


def flags_exist(command, words):
    """For a Click command, or Typer's copy of one."""
    words = list(words)
    while words and hasattr(command, "get_command") and not words[0].startswith("-"):
        name = words.pop(0)
        command = command.get_command(command.context_class(command), name)
        assert command, f"there is no command {name}"
    known = {"--help", *(flag for each in command.params for flag in each.opts)}
    assert not set(flags_in(words)) - known, f"unknown flags in {shlex.join(words)}"


@cache
def _benmore():
    return typer.main.get_command(app)


def benmore_flags_exist(words):
    flags_exist(_benmore(), words[1:])


def targets_exist(words):
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    for word in words[1:]:
        assert "=" in word or word in targets, f"the Makefile has no target {word}"


def _installable(words):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    text = " ".join(words)
    for extras in re.findall(r"\.\[(.*?)\]", text):
        assert set(extras.split(",")) <= project["optional-dependencies"].keys()
    assert all((ROOT / file).is_file() for file in re.findall(r" -c (\S+)", text))


def _scripts_exist(words):
    """Each flag must stand in the script's source."""
    paths = [word.partition("::")[0] for word in words if re.match("(tests|benchmarks)/", word)]
    for path in paths:
        start, choices, end = re.fullmatch(r"([^{]*)(?:\{(.*)\})?(.*)", path).groups("")
        assert all((ROOT / f"{start}{each}{end}").exists() for each in choices.split(",")), path
    if "pytest" not in words:
        source = (ROOT / paths[0]).read_text("utf-8")
        assert all(f'"{flag}"' in source for flag in flags_in(words))


def _run_in_a_checkout(words):
    source = (ROOT / "tests/pipelines/test_checkout.py").read_text("utf-8")
    assert all(f'"{word}"' in source for word in words)


def _dask_flags_exist(words):
    flags_exist(entry_points(group="dask_cli")[words[1]].load(), words[2:])


NOT_RUN = (
    (r"make ", "It installs packages, or runs these tests.", targets_exist),
    (r"python3 -m venv \.venv$|\. \.venv/bin/activate$", "The tests run inside one.", _installable),
    (r"(python -m |uv )?pip install ", "It installs packages.", _installable),
    (r"(\w+=\S+ )*(pytest|python) .*tests/", "It is one of these tests.", _scripts_exist),
    (r"(\w+=\S+ )*python benchmarks/", "A benchmark takes minutes.", _scripts_exist),
    (r"(dagster|dg) ", "test_checkout.py runs it, in a checkout.", _run_in_a_checkout),
    (r"dask (scheduler|worker) ", "It names another machine.", _dask_flags_exist),
)
# No test here runs a block in these languages, unless it is headed by its file's name.
NOT_RUN_LANGUAGES = {
    "text": "It follows no command, so it is a diagram.",
    "mermaid": "test_docs.py holds the lineage to the definitions.",
    "csv": "It is part of a file, and shows a layout.",
    "yaml": "test_postgres.py runs the server's settings.",
    "ini": "It needs systemd.",
    "powershell": "It needs Windows.",
}


def check_unrun(words):
    """Whether the command is in the table, once it has passed the table's check."""
    for pattern, _, check in NOT_RUN:
        if re.match(pattern, " ".join(words)):
            check(words)
            return True
    return False


def check_mention(code):
    """A command in a sentence may be a pattern, as in `benmore check [--repair]`."""
    words = re.sub(r'".*?"|[][]', " ", code).removeprefix(".venv/bin/").split()
    if words[:1] == ["benmore"]:
        benmore_flags_exist(words)
    elif words[:1] != ["dagster"]:
        check_unrun(words)
