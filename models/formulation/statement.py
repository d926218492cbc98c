"""Stating a problem in Pyomo, and compiling it to a `Program`.

The Pyomo model has one variable for each market quantity. The pieces that make up a quantity share
its coefficients, so they are multiplied out after compilation: that keeps the model a third of the
size, and lets a solver cut a sloped piece further. The rows of the grid, one for each bus, loop and
branch, are three quarters of all. They are stated in the same variables, but as a matrix.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from ..solver.program import Choice, Labels, Program
from . import light_import  # noqa: F401

# isort: split
from pyomo.common.gc_manager import PauseGC
from pyomo.core import Block, ConcreteModel, Constraint, Var
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

INF = float("inf")
Row = tuple[float | None, Any, float | None]
"""A constraint as Pyomo takes it: least value, expression, greatest value."""
Term = tuple[ArrayLike, ArrayLike, ArrayLike]
"""Entries of some rows: each one's place among them, its variable's position and its weight."""


def weighted(terms: Iterable[tuple[float, Any]]) -> Any:
    """The sum of weight × variable."""
    return LinearExpression([MonomialTermExpression(term) for term in terms])


def compare(expression: Any, sense: str, limit: float) -> Row:
    return (None if sense == "<=" else limit, expression, None if sense == ">=" else limit)


class Variables(dict[Any, Any]):
    """Pyomo variables by name. `at` holds their positions in the program, in the same order."""

    def __init__(self, members: Iterable[tuple[Any, Any]] = (), at: ArrayLike = ()) -> None:
        super().__init__(members)
        self.at = np.asarray(at, dtype=int)

    @cached_property
    def _places(self) -> dict[Any, int]:
        return dict(zip(self, self.at.tolist(), strict=True))

    def positions(self, names: Iterable[Hashable]) -> np.ndarray:
        return np.fromiter(map(self._places.__getitem__, names), dtype=int)


class Statement:
    """A Pyomo model and the pieces, choices and labels that go with it."""

    def __init__(self) -> None:
        self.model: Any = ConcreteModel()
        # In every constraint, so that none is dropped for having no variable. It is always zero.
        self.model.nothing = Var()
        self.variables, self.columns, self.rows = Labels(), Labels(), Labels()
        self.order: dict[int, int] = {}
        self.numbers: dict[str, list[np.ndarray]] = defaultdict(list)
        self.choices: list[Choice] = []

    def building(self) -> PauseGC:
        """A block in which the garbage collector leaves the many new objects alone."""
        return PauseGC()

    def note(self, **arrays: ArrayLike) -> None:
        """Append to the arrays of the program, each stretched to the length of the longest."""
        shape = np.broadcast(*arrays.values()).shape
        for name, array in arrays.items():
            self.numbers[name].append(np.full(shape, array, dtype=float).ravel())

    def _joined(self, name: str, dtype: type = float) -> np.ndarray:
        return np.concatenate([np.zeros(0), *self.numbers[name]]).astype(dtype)

    def _sparse(self, prefix: str, rows: int, columns: int | None = None) -> csr_array:
        at = self._joined(f"{prefix}_row", int), self._joined(f"{prefix}_column", int)
        shape = rows, self.columns.size if columns is None else columns
        return csr_array((self._joined(f"{prefix}_weight"), at), shape=shape)

    def _terms(self) -> csr_array:
        one_row_each = StandardFormFormat.EXTENDED_MIXED_STANDARD_FORM
        form = LinearStandardFormCompiler().write(self.model, format=one_row_each)
        rows = np.array([self.order[id(row.constraint)] for row in form.rows], dtype=int)
        columns = np.array([self.order.get(id(each), -1) for each in form.columns], dtype=int)
        entries = form.A.tocoo()
        real = columns[entries.col] >= 0
        self.note(
            term_row=rows[entries.row[real]],
            term_column=columns[entries.col[real]],
            term_weight=entries.data[real],
        )
        # Pyomo moves an expression's constant into the right-hand side.
        lower, upper = self._joined("row_lower"), self._joined("row_upper")
        constant = np.zeros(self.rows.size)
        constant[rows] = np.where(np.isfinite(upper), upper, lower)[rows] - np.asarray(form.rhs)
        self.numbers["constant"] = [constant]
        terms = self._sparse("term", self.rows.size, self.variables.size)
        terms.eliminate_zeros()
        return terms

    def compile(self) -> Program:
        terms = self._terms()
        # Freed now, the expressions cost the garbage collector nothing.
        for constraints in self.model.component_objects(Constraint):
            constraints.clear()
        composition = self._sparse("piece", self.variables.size)
        nudge = np.zeros(self.rows.size)
        nudge[self._joined("nudged", int)] = self._joined("nudge")
        onset = np.full(self.columns.size, -INF)
        onset[self._joined("heading_column", int)] = self._joined("onset")
        return Program(
            variables=self.variables,
            columns=self.columns,
            rows=self.rows,
            terms=terms,
            composition=composition,
            matrix=csr_array(terms @ composition + self._sparse("slack", self.rows.size)),
            row_lower=self._joined("row_lower") - self._joined("constant"),
            row_upper=self._joined("row_upper") - self._joined("constant"),
            nudge=nudge,
            heading=csr_array(self._sparse("heading", self.variables.size).T),
            onset=onset,
            choices=self.choices,
            **{name: self._joined(name) for name in ("given", "price", "slope", "lower", "upper")},
            **{name: self._joined(name, bool) for name in ("held_rows", "held_columns")},
            **{
                name: self._joined(name, int)
                for name in ("cuts", "violations", "start_columns", "start_rows")
            },
        )


class Period:
    """One trading period's block of a statement. Its costs count `weight` times.

    By kind, `var` has its variables, and `row` and `column` their positions in the program.
    """

    def __init__(self, statement: Statement, number: int, weight: float) -> None:
        self.statement, self.number, self.weight = statement, number, weight
        self.block: Any = Block()
        statement.model.add_component(f"period_{number}", self.block)
        self.var: dict[str, Variables] = defaultdict(Variables)
        self.row: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(0, dtype=int))
        self.column: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(0, dtype=int))

    def variables(self, kind: str, names: Iterable[Hashable], given: ArrayLike = 0.0) -> Variables:
        """Quantities that stay at `given` until `pieces` are added to them."""
        names = list(names)
        if names:
            component = Var(range(len(names)))
            self.block.add_component(kind, component)
            at = self.statement.variables.add(kind, self.number, names)
            members = list(component.values())
            self.statement.order.update(zip(map(id, members), at.tolist(), strict=True))
            self.statement.note(given=np.broadcast_to(given, len(names)))
            self.var[kind] = Variables(zip(names, members, strict=True), at)
        return self.var[kind]

    def pieces(
        self,
        kind: str,
        names: Sequence[Hashable],
        effects: Iterable[tuple[np.ndarray, ArrayLike]],
        upper: ArrayLike = INF,
        price: ArrayLike = 0.0,
        *,
        lower: ArrayLike = 0.0,
        slope: ArrayLike = 0.0,
        held: ArrayLike = False,
        violation: bool = False,
    ) -> np.ndarray:
        """Columns. Each effect gives, for each column, a variable's position and what it gains."""
        at = self.statement.columns.add(kind, self.number, names)
        self.column[kind] = np.concatenate([self.column[kind], at])
        note = self.statement.note
        note(
            lower=np.broadcast_to(lower, len(names)),
            upper=upper,
            price=np.multiply(price, self.weight),
            slope=np.multiply(slope, self.weight),
            held_columns=held,
        )
        for variables, weight in effects:
            note(piece_row=variables, piece_column=at, piece_weight=weight)
        if violation:
            note(violations=at)
        return at

    def amounts(self, kind: str, names: Iterable[Hashable], **piece: Any) -> Variables:
        """Variables of one piece each."""
        variables = self.variables(kind, names)
        self.pieces(kind, list(variables), [(variables.at, 1.0)], **piece)
        return variables

    def constraints(
        self, kind: str, rows: Mapping[Any, Row], penalty: float | None = None, held: bool = False
    ) -> np.ndarray:
        """Rows by name. With a `penalty` each may be violated at that price."""
        names, stated = list(rows), list(rows.values())
        lower = np.array([-INF if row[0] is None else row[0] for row in stated])
        upper = np.array([INF if row[2] is None else row[2] for row in stated])
        at = self.matrix_rows(kind, names, [], (lower, upper), penalty, held)
        if not names:
            return at
        nothing = self.statement.model.nothing
        component = Constraint(range(len(names)))
        self.block.add_component(f"{kind}_from_{at[0]}", component)
        for i, (least, expression, most) in enumerate(stated):
            component[i] = least, expression + nothing, most
        self.statement.order.update(zip(map(id, component.values()), at.tolist(), strict=True))
        return at

    def matrix_rows(
        self,
        kind: str,
        names: Sequence[Hashable],
        terms: Iterable[Term],
        bounds: tuple[np.ndarray, np.ndarray],
        penalty: float | None = None,
        held: bool = False,
    ) -> np.ndarray:
        """`constraints` for many rows of one form, given as arrays."""
        at = self.statement.rows.add(kind, self.number, names)
        self.row[kind] = np.concatenate([self.row[kind], at])
        if not names:
            return at
        for rows, variables, weights in terms:
            self.statement.note(
                term_row=np.add(rows, at[0]), term_column=variables, term_weight=weights
            )
        self.statement.note(row_lower=bounds[0], row_upper=bounds[1], held_rows=held)
        if penalty is not None:
            for side, sign, bound in zip(("deficit", "surplus"), (1, -1), bounds, strict=True):
                keep = np.flatnonzero(np.isfinite(bound)).tolist()
                self.slacks(f"{kind}_{side}", [names[i] for i in keep], at[keep], sign, penalty)
        return at

    def column_limits(
        self,
        kind: str,
        names: Sequence[Hashable],
        terms: Iterable[tuple[np.ndarray, np.ndarray]],
        upper: float,
    ) -> None:
        """Held rows on pieces, not variables. Each term has a line of columns for each row."""
        at = self.statement.rows.add(kind, self.number, names)
        self.statement.note(row_lower=np.full(len(at), -INF), row_upper=upper, held_rows=True)
        for columns, weights in terms:
            self.statement.note(slack_row=at[:, None], slack_column=columns, slack_weight=weights)

    def slacks(
        self,
        kind: str,
        names: Sequence[Hashable],
        rows: np.ndarray,
        sign: float,
        price: float,
        held: ArrayLike = True,
        violation: bool = True,
    ) -> None:
        """Columns that each add `sign` to one row."""
        at = self.pieces(kind, names, [], price=price, held=held, violation=violation)
        self.statement.note(slack_row=rows, slack_column=at, slack_weight=sign)

    def named_columns(self, kind: str) -> list[tuple[int, Any]]:
        """The position and name of each of this period's columns of one kind."""
        return self.statement.columns.named(kind, self.number)

    def choose(self, choice: Choice) -> None:
        self.statement.choices.append(choice)
