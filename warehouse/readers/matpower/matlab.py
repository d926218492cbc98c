"""The data in a MATPOWER case file. MATLAB that would have to be run is refused."""

import re
from dataclasses import dataclass

import numpy as np

from ....models.errors import InputError

_STRING = r"""'(?:[^'\n]|'')*'|"[^"\n]*\""""
_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", re.MULTILINE | re.DOTALL)
_COMMENT = re.compile(rf"({_STRING})|[%#].*|(\.\.\.).*")
_IDLE = re.compile(r"(?:[\s;,]|function\b[^\n]*|(?:end|endfunction)\b)*")
_ASSIGNMENT = re.compile(
    rf"([A-Za-z][\w.]*)[ \t]*=[ \t]*"
    rf"(\[[^\]=]*\]|\{{(?:{_STRING}|[^}}'\"])*\}}|{_STRING}|[-+]?[\d.]+(?:[eE][-+]?\d+)?)"
    r"[ \t]*(?:[;,\n]|\Z)"
)


@dataclass(frozen=True)
class Matrix:
    """Numbers, and the line of the file on which each row starts. Short rows end in NaN."""

    values: np.ndarray
    lines: list[int]


@dataclass(frozen=True)
class CaseFile:
    """Each field's text and first line, without the name of the struct: `bus`, not `mpc.bus`."""

    name: str
    fields: dict[str, tuple[int, str]]

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.name}, line {line}: {cause}")

    def matrix(self, field: str, least: int, width: int = 0) -> Matrix:
        """A field whose rows have at least `least` numbers, padded with NaN to `width`."""
        first, text = self.fields.get(field, (0, ""))
        rows: list[list[float]] = []
        lines: list[int] = []
        row: list[float] = []
        for number, line in enumerate(text.strip("[]").split("\n"), first):
            continued = line.endswith("...")
            parts = line.removesuffix("...").replace(",", " ").split(";")
            for index, part in enumerate(parts, 1):
                try:
                    row += map(float, part.split())
                except ValueError:
                    cause = f"{field} holds {part.strip()[:50]!r}, which is not plain numbers"
                    raise self.error(number, f"{cause}; {_SAVE_IT}") from None
                if row and not (continued and index == len(parts)):
                    rows.append(row)
                    lines.append(number)
                    row = []
        for row, line in zip(rows, lines, strict=True):
            if len(row) < least:
                raise self.error(line, f"a row of {field} needs {least} numbers, not {len(row)}")
            if len(row) != len(rows[0]) and not field.endswith("cost"):
                cause = f"this row of {field} has {len(row)} numbers, the first {len(rows[0])}"
                raise self.error(line, cause)
        width = max([least, width, *map(len, rows)])
        padded = [row + [np.nan] * (width - len(row)) for row in rows]
        return Matrix(np.array(padded).reshape(len(rows), width), lines)


_SAVE_IT = "load the case in MATPOWER and write it out with savecase"


def parse_case(name: str, text: str) -> CaseFile:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = _BLOCK_COMMENT.sub(lambda block: "\n" * block[0].count("\n"), text)
    text = _COMMENT.sub(lambda match: match[1] or match[2] or "", text)
    case = CaseFile(name, {})
    if not re.search(r"\bbus[ \t]*=", text):
        raise InputError(f"{name}: not a MATPOWER case, as it has no mpc.bus")
    at = 0
    while (idle := _IDLE.match(text, at)) and (at := idle.end()) < len(text):
        line, statement = text.count("\n", 0, at) + 1, text[at : at + 60].split("\n")[0].strip()
        if re.match(r"return\b", statement):
            break
        match = _ASSIGNMENT.match(text, at)
        if match is None:
            if re.match(r"[\w.]+\s*=\s*\[[^\]]*(=|\Z)", text[at:]):
                raise case.error(line, f"{statement!r} is never closed; is the file cut short?")
            raise case.error(line, f"{statement!r} is executable MATLAB, not data; {_SAVE_IT}")
        case.fields[match[1].split(".", 1)[-1]] = line, match[2]
        at = match.end()
    return case
