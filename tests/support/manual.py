"""The manual's pages, and the blocks and commands in them."""

import re
import shlex
from dataclasses import dataclass, field
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = [
    "README.md",
    *sorted(f"docs/{page.name}" for page in (ROOT / "docs").glob("*.md")),
]
TASK_PAGES = [
    "README.md",
    "docs/backfills.md",
    "docs/steadier-prices.md",
    "docs/price-spike.md",
    "docs/counterfactuals.md",
    "docs/from-vspd.md",
]
PRINTING = ("sh", "sql", "python")


@dataclass
class Block:
    """`file` is the name that heads it, and `printed` the text blocks that show its output."""

    place: str
    language: str
    text: str
    file: str | None = None
    printed: list[str] = field(default_factory=list)


def _tokens(page):
    return MarkdownIt().enable("table").parse((ROOT / page).read_text("utf-8"))


def blocks(page, language=None):
    """A text block is the output of the last command or query above it in its section, if any."""
    found, printing, lead = [], None, ""
    for token in _tokens(page):
        if token.type == "heading_open":
            printing = None
        elif token.type == "inline":
            lead = token.content
        elif token.type in ("fence", "code_block"):
            name = re.search(r"`([\w./-]+\.(\w+))`[:.]?$", lead)
            block = Block(f"{page}:{token.map[0] + 1}", token.info.partition(" ")[0], token.content)
            lead = ""
            if name and name[2] == block.language and not name[1].endswith("benmore.toml"):
                block.file = name[1]
            elif block.language in PRINTING:
                printing = block
            elif block.language == "text" and printing:
                printing.printed.append(block.text)
                continue
            found.append(block)
    return [block for block in found if language in (None, block.language)]


def inline_code(page):
    children = (child for token in _tokens(page) for child in token.children or ())
    return [child.content for child in children if child.type == "code_inline"]


def commands(text):
    """A shell block's commands. One goes on past a backslash, and inside quotes."""
    command = ""
    for line in text.replace("\\\n", "").splitlines(keepends=True):
        command += line
        try:
            words = shlex.split(command, comments=True)
        except ValueError:
            continue
        if words:
            yield command.strip()
        command = ""
    assert not command, f"a quote is not closed: {command}"


def words_of(command):
    words = shlex.split(command, comments=True)
    return [words[0].removeprefix(".venv/bin/"), *words[1:]]


def shows(printed, output):
    """Whether these lines stand together in the output, spaces aside. `…` stands for any text."""

    def plain(text):
        lines = (re.sub("-{2,}", "--", " ".join(line.split())) for line in text.splitlines())
        return "\n".join(filter(None, lines))

    pattern = "(?s:.*)".join(map(re.escape, re.split("(?m)^…\n|\n…$(?!\n)|…", plain(printed))))
    return bool(re.search(f"^{pattern}$", plain(output), re.MULTILINE))
