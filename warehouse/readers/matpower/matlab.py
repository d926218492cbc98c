"""The data in a MATPOWER case file, and the conversions of units with which some files close.

Any other MATLAB would have to be run, and is refused.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from ....models.errors import InputError
from .arithmetic import Expression, NotArithmetic

_STRING = r"""'(?:[^'\n]|'')*'|"[^"\n]*\""""
_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", re.MULTILINE | re.DOTALL)
_COMMENT = re.compile(rf"({_STRING})|[%#].*|(\.\.\.).*")
_IDLE = re.compile(r"(?:[\s;,]|(?:end|endfunction)\b)*")
_FUNCTION = re.compile(r"function\b(?:\.\.\.\n|[^\n])*")
_DATA = re.compile(
    rf"([A-Za-z][\w.]*)[ \t]*=[ \t]*(\[[^\]=]*\]|\{{(?:{_STRING}|[^}}'\"])*\}}|{_STRING})"
    r"[ \t]*(?:[;,\n]|\Z)"
)
_PIECE = re.compile(r"\.\.\.\n|[()\[\];,\n]|\Z")
_IF = re.compile(r"if[ \t]+(\w+)[ \t]*[;,\n](.*?)\b(?:end|endif)[ \t;]*$", re.DOTALL | re.MULTILINE)
_KEYWORD = re.compile(r"\b(if|else|elseif|end|for|parfor|while|switch|try|function)\b")
_SAVE_IT = "load the case in MATPOWER and write it out with savecase"


def _numbered(names: str, first: int = 1) -> dict[str, float]:
    return {name: float(number) for number, name in enumerate(names.split(), first)}


# What each of MATPOWER's index functions returns, in its order.
_INDICES = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
    | _numbered("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}


@dataclass(frozen=True)
class Matrix:
    """Numbers, and the line of the file that holds each row. Short rows end in NaN."""

    values: np.ndarray
    lines: list[int]
    widths: list[int]


@dataclass
class Field:
    """A field's first line and text, the scalars known at that line, and its numbers once read."""

    line: int
    text: str
    scalars: Mapping[str, float] = field(default_factory=dict)
    matrix: Matrix | None = None

    @property
    def is_filled(self) -> bool:
        return bool(self.text.strip("[]; \t\n"))


@dataclass(frozen=True)
class CaseFile:
    """The fields, without the name of the struct: `bus`, not `mpc.bus`."""

    name: str
    fields: dict[str, Field]

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.name}, line {line}: {cause}")

    def matrix(self, name: str, least: int, width: int = 0) -> Matrix:
        """A field whose rows have at least `least` numbers, padded with NaN to `width`."""
        matrix = self.numbers(name)
        for count, line in zip(matrix.widths, matrix.lines, strict=True):
            if count < least:
                raise self.error(line, f"a row of {name} needs {least} numbers, not {count}")
            if count != matrix.widths[0] and not name.endswith("cost"):
                cause = f"this row of {name} has {count} numbers, the first {matrix.widths[0]}"
                raise self.error(line, cause)
        more = max(least, width, matrix.values.shape[1]) - matrix.values.shape[1]
        padded = np.pad(matrix.values, ((0, 0), (0, more)), constant_values=np.nan)
        return Matrix(padded, matrix.lines, matrix.widths)

    def numbers(self, name: str) -> Matrix:
        """The field's own matrix, which a conversion changes in place."""
        own = self.fields.get(name, Field(0, ""))
        if own.matrix is None:
            found = list(self._rows(name, own))
            widths = [len(row) for _, row in found]
            width = max(widths, default=0)
            padded = [row + [np.nan] * (width - len(row)) for _, row in found]
            values = np.array(padded).reshape(len(found), width)
            own.matrix = Matrix(values, [line for line, _ in found], widths)
        return own.matrix

    def _rows(self, name: str, own: Field) -> Iterator[tuple[int, list[float]]]:
        begun = ""
        for number, line in enumerate(own.text.strip("[]").split("\n"), own.line):
            *parts, begun = (begun + line).split(";")
            if begun.endswith("..."):
                begun = begun.removesuffix("...") + " "
            else:
                parts, begun = [*parts, begun], ""
            for part in parts:
                try:
                    row = _entries(part, own.scalars)
                except NotArithmetic:
                    cause = (
                        f"{name} holds {part.strip()[:50]!r}, which is not numbers or arithmetic"
                    )
                    raise self.error(number, f"{cause}; {_SAVE_IT}") from None
                if row:
                    yield number, row


def _entries(text: str, scalars: Mapping[str, float]) -> list[float]:
    try:
        return list(map(float, text.replace(",", " ").split()))
    except ValueError:
        return Expression(text, scalars).row()


def parse_case(name: str, text: str) -> CaseFile:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = _BLOCK_COMMENT.sub(lambda block: "\n" * block[0].count("\n"), text)
    text = _COMMENT.sub(lambda match: match[1] or match[2] or "", text)
    if not re.search(r"\bbus[ \t]*=", text):
        raise InputError(f"{name}: not a MATPOWER case, as it has no mpc.bus")
    struct = re.search(r"\b(\w+\.)bus[ \t]*=", text)
    script = _Script(CaseFile(name, {}), struct[1] if struct else "", {})
    at, counted, line = 0, 0, 1
    while (idle := _IDLE.match(text, at)) and (at := idle.end()) < len(text):
        line, counted = line + text.count("\n", counted, at), at
        statement = text[at : at + 60].split("\n")[0].strip()
        function = _FUNCTION.match(text, at)
        if re.match(r"return\b", statement) or (function and "bus" in script.case.fields):
            break
        try:
            at = function.end() if function else script.read(text, at, line)
        except NotArithmetic:
            cause = f"is executable MATLAB, not data or a scaling of columns; {_SAVE_IT}"
            if re.match(r"[\w.]+\s*=\s*\[[^\]]*(=|\Z)", text[at:]):
                cause = "is never closed; is the file cut short?"
            raise script.case.error(line, f"{statement!r} {cause}") from None
    return script.case


@dataclass(frozen=True)
class _Script:
    """The statements read so far. `struct` is `mpc.`, or empty in a file of the first version."""

    case: CaseFile
    struct: str
    scalars: dict[str, float]

    def read(self, text: str, at: int, line: int) -> int:
        """Take in the statement that starts `at`, and return its end."""
        if data := _DATA.match(text, at):
            self._set_data(data[1], Field(line, data[2], dict(self.scalars)))
            return data.end()
        if block := _IF.match(text, at):
            if self.scalars.get(block[1]) != 0 or _KEYWORD.search(block[2]):
                raise NotArithmetic
            return block.end()  # an option that the file itself has switched off
        end = _statement_end(text, at)
        target, _, value = (part.strip() for part in text[at:end].partition("="))
        target, value = (part.replace("...\n", " ").strip() for part in (target, value))
        if target == "define_constants" and not value:
            for names in _INDICES.values():
                self.scalars.update(names)
        elif indices := _INDICES.get(value.removesuffix("()")):
            self._set_indices(target, list(indices.values()))
        elif re.fullmatch(r"[A-Za-z][\w.]*", target):
            self._set_scalar(target, self._expression(value), line)
        else:
            self._scale_columns(target, self._expression(value))
        return end

    def _expression(self, text: str) -> Expression:
        return Expression(text, self.scalars, self._matrix)

    def _matrix(self, name: str) -> np.ndarray | None:
        own = name.removeprefix(self.struct)
        known = name.startswith(self.struct) and own in self.case.fields
        return self.case.numbers(own).values if known else None

    def _set_data(self, name: str, data: Field) -> None:
        self.scalars.pop(name, None)
        self.case.fields[name.split(".", 1)[-1]] = data

    def _set_scalar(self, name: str, expression: Expression, line: int) -> None:
        value = expression.value()
        if not isinstance(value, float):
            raise NotArithmetic
        is_base = name == "baseMVA" and f"{self.struct}baseMVA" not in self.scalars
        if "." in name or is_base or not self.struct:
            self._set_data(name, Field(line, repr(value)))
        self.scalars[name] = value

    def _set_indices(self, target: str, numbers: list[float]) -> None:
        names = target[1:-1].replace(",", " ").split()
        if not re.fullmatch(r"\[[\w\s,~]*\]", target) or len(names) > len(numbers):
            raise NotArithmetic
        self.scalars.update(pair for pair in zip(names, numbers, strict=False) if pair[0] != "~")

    def _scale_columns(self, target: str, expression: Expression) -> None:
        """`mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3`"""
        match = re.fullmatch(r"([\w.]+)\s*(\([^()]*\))", target)
        if not match or (matrix := self._matrix(match[1])) is None or match[1] in self.scalars:
            raise NotArithmetic
        columns = self._expression(match[2]).whole_columns(matrix.shape[1])
        with np.errstate(all="ignore"):
            scaled = expression.value()
        if np.shape(scaled) != (len(matrix), len(columns)):
            raise NotArithmetic
        matrix[:, columns] = scaled


def _statement_end(text: str, at: int) -> int:
    depth = 0
    for piece in _PIECE.finditer(text, at):
        depth += (piece[0] in ("(", "[")) - (piece[0] in (")", "]"))
        if piece[0] in ("", "\n", ";") or (piece[0] == "," and depth == 0):
            return piece.start()
    return len(text)
