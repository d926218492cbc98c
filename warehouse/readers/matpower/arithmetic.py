"""The arithmetic in a case file, by MATLAB's order of operations. Nothing in the file is run."""

import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress

import numpy as np

Value = float | np.ndarray
"""A number, or whole columns of a matrix."""

_TOKEN = re.compile(
    r"(\s*)((?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?|[A-Za-z]\w*(?:\.[A-Za-z]\w*)*|\.[*/^]|\S)"
)
_CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    "abs": abs,
    **{
        name: getattr(math, name)
        for name in ("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan")
    },
}
_DEEPEST = 40


class NotArithmetic(ValueError):
    """The text needs MATLAB itself."""


class Expression:
    """Reads from left to right. `matrix` gives the matrix of a name, or None if it has none."""

    def __init__(
        self,
        text: str,
        scalars: Mapping[str, float],
        matrix: Callable[[str], np.ndarray | None] = lambda name: None,
    ) -> None:
        self._tokens: list[tuple[str, str]] = [*_TOKEN.findall(text.rstrip()), ("", ""), ("", "")]
        self._scalars, self._matrix = scalars, matrix
        self._at = self._depth = 0

    def value(self) -> Value:
        value = self._sum()
        self._expect("")
        return value

    def row(self, end: str = "") -> list[float]:
        """The entries of a matrix's row, in which `1 -2` is two and `1 - 2` is one."""
        entries = []
        while not self._take(end):
            entries.append(_number(self._sum(in_row=True)))
            if not self._tokens[self._at][0] and self._next not in (",", end):
                raise NotArithmetic
            self._take(",")
        return entries

    def whole_columns(self, width: int) -> list[int]:
        """The places, from 0, of the columns that `(:, …)` names."""
        self._expect("(", ":", ",")
        columns = self._columns(width)
        self._expect(")")
        return columns

    @property
    def _next(self) -> str:
        return self._tokens[self._at][1]

    def _take(self, *texts: str) -> bool:
        found = self._next in texts
        self._at += found and self._next != ""
        return found

    def _expect(self, *texts: str) -> None:
        if not all(map(self._take, texts)):
            raise NotArithmetic

    def _sum(self, in_row: bool = False) -> Value:
        self._depth += 1
        if self._depth > _DEEPEST:
            raise NotArithmetic
        total = self._product()
        while (sign := self._next) in ("+", "-"):
            if in_row and self._tokens[self._at][0] and not self._tokens[self._at + 1][0]:
                break
            self._take(sign)
            total = _number(total) + _number(self._product()) * (1 if sign == "+" else -1)
        self._depth -= 1
        return total

    def _product(self) -> Value:
        """Columns may only be multiplied or divided by a number."""
        value = self._signs() * self._power()
        while (operator := self._next) in ("*", ".*", "/", "./"):
            self._take(operator)
            other = self._signs() * self._power()
            if operator.endswith("*"):
                value = value * (other if isinstance(value, float) else _number(other))
            elif _number(other):
                value = value / other
            else:
                raise NotArithmetic
        return value

    def _signs(self) -> float:
        sign = 1.0
        while self._next in ("+", "-"):
            sign *= 1 if self._next == "+" else -1
            self._take("+", "-")
        return sign

    def _power(self) -> Value:
        value = self._operand()
        while self._take("^", ".^"):
            value = _real(math.pow, _number(value), self._signs() * _number(self._operand()))
        return value

    def _operand(self) -> Value:
        token = self._next
        if token == "(":
            return self._bracketed()
        self._take(token)
        if re.match(r"\.?\d", token):
            return float(token.lower().replace("d", "e"))
        if token in self._scalars:
            return self._scalars[token]
        if token in _CONSTANTS:
            return _CONSTANTS[token]
        if token in _FUNCTIONS:
            return _real(_FUNCTIONS[token], _number(self._bracketed()))
        if (matrix := self._matrix(token)) is None:
            raise NotArithmetic
        if self._tokens[self._at + 1][1] == ":":
            return matrix[:, self.whole_columns(matrix.shape[1])]
        self._expect("(")
        row = _place(self._sum(), len(matrix))
        self._expect(",")
        column = _place(self._sum(), matrix.shape[1])
        self._expect(")")
        return float(matrix[row, column])

    def _bracketed(self) -> Value:
        self._expect("(")
        value = self._sum()
        self._expect(")")
        return value

    def _columns(self, width: int) -> list[int]:
        """One column, a list in square brackets, or a range."""
        if self._take("["):
            return [_place(number, width) for number in self.row("]")]
        first = _place(self._sum(), width)
        return list(range(first, 1 + (_place(self._sum(), width) if self._take(":") else first)))


def _number(value: Value) -> float:
    if not isinstance(value, float):
        raise NotArithmetic
    return value


def _real(function: Callable[..., float], *numbers: float) -> float:
    with suppress(ValueError, OverflowError):
        return function(*numbers)
    raise NotArithmetic


def _place(value: Value, count: int) -> int:
    number = _number(value)
    if not (1 <= number <= count and number.is_integer()):
        raise NotArithmetic
    return int(number) - 1
