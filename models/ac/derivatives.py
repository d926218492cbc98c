"""A program's exact sparse derivatives, as casadi functions.

casadi differentiates each element's few equations. The nonzeros of the whole Jacobian and Hessian
are then constant linear maps of the members' small ones, so nothing symbolic grows with the grid.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from .program import Element, Equations, Program

ca: Any = casadi


@dataclass(frozen=True)
class Derivatives:
    """The program in the form that `casadi.nlpsol` takes. The Hessian is its upper triangle."""

    problem: dict[str, Any]
    jacobian: Any
    hessian: Any

    def ipopt(self, options: dict[str, Any]) -> Any:
        """An Ipopt instance for the program."""
        exact = {"jac_g": self.jacobian, "hess_lag": self.hessian}
        return ca.nlpsol("ac", "ipopt", self.problem, options | exact)

    def at(
        self, x: np.ndarray, multipliers: np.ndarray
    ) -> tuple[sparse.csc_array, sparse.csc_array]:
        """The rows' Jacobian and the Lagrangian's whole Hessian."""
        upper = _to_scipy(self.hessian(x.tolist(), [], 1.0, multipliers.tolist()))
        whole = sparse.csc_array(upper + sparse.triu(upper, 1).T)
        return _to_scipy(self.jacobian(x.tolist(), [])[1]), whole


def differentiate(program: Program, stated: np.ndarray) -> Derivatives:
    """The `stated` rows, the objective and their derivatives."""
    width, height = len(program.lower), len(stated)
    x, multipliers = ca.MX.sym("x", width), ca.MX.sym("multipliers", height)
    unused, weight = ca.MX.sym("p", 0), ca.MX.sym("weight")
    linear, nonlinear = (sparse.csc_array(matrix[stated]) for matrix in program.matrices())
    elements = list(_by_used_terms(program, np.diff(nonlinear.indptr) > 0))
    used = np.concatenate([np.empty(0, int), *(element.terms.ravel() for element in elements)])
    nonlinear = nonlinear[:, used]
    term_multipliers = ca.mtimes(_to_casadi(nonlinear.T), multipliers)

    jacobian, hessian = _Assembly(height, width), _Assembly(width, width)
    constant = linear.tocoo()
    jacobian.add(ca.MX(1), constant.row, constant.col, np.zeros(constant.nnz, int), constant.data)
    sloped = np.flatnonzero(program.slope)
    hessian.add(weight, sloped, sloped, np.zeros(len(sloped), int), program.slope[sloped])

    terms, first = [ca.MX(0, 1)], 0
    for element in elements:
        value, gradient, curvature = _member_functions(element)
        arguments, (count, size) = len(element.columns), element.terms.shape
        own = ca.reshape(x[element.columns.T.ravel().tolist()], arguments, count)
        parameters = ca.reshape(ca.DM(element.parameters.T.ravel().tolist()), -1, count)
        weights = ca.reshape(term_multipliers[first : first + size * count], size, count)
        terms.append(value.mapped(count, own, parameters))

        term = first + size * np.arange(count)[:, None] + gradient.rows
        reach = nonlinear[:, term.ravel()].tocoo()
        columns = element.columns[gradient.columns].T.ravel()
        values = gradient.mapped(count, own, parameters)
        jacobian.add(values, reach.row, columns[reach.col], reach.col, reach.data)

        i, j = (element.columns[side].T for side in (curvature.rows, curvature.columns))
        # Where two arguments are one variable, both mirror entries fall on the diagonal.
        times = 1.0 + ((i == j) & (curvature.rows != curvature.columns))
        values = curvature.mapped(count, own, parameters, weights)
        hessian.add(values, np.minimum(i, j), np.maximum(i, j), np.arange(i.size), times)
        first += size * count

    rows = ca.mtimes(_to_casadi(linear), x) + ca.mtimes(_to_casadi(nonlinear), ca.vertcat(*terms))
    rows = ca.densify(rows)
    marginal = ca.DM(program.cost.tolist()) + ca.DM((program.slope / 2).tolist()) * x
    return Derivatives(
        {"x": x, "p": unused, "f": ca.dot(marginal, x), "g": rows},
        ca.Function("jacobian", [x, unused], [rows, jacobian.matrix()]),
        ca.Function("hessian", [x, unused, weight, multipliers], [hessian.matrix()]),
    )


def _by_used_terms(program: Program, is_used: np.ndarray) -> Iterator[Element]:
    """The elements, split and cut down to the terms in use by a row."""
    for element in program.elements:
        patterns = is_used[element.terms] @ 2 ** np.arange(element.terms.shape[1])
        for pattern in np.unique(patterns[patterns > 0]):
            members = patterns == pattern
            kept = np.flatnonzero(is_used[element.terms[members.argmax()]])
            yield Element(
                partial(_some_terms, element.equations, kept),
                element.columns[:, members],
                element.parameters[:, members],
                element.terms[members][:, kept],
            )


def _some_terms(equations: Equations, kept: np.ndarray, *arguments: Any) -> list[Any]:
    terms = equations(*arguments)
    return [terms[term] for term in kept]


@dataclass(frozen=True)
class _Nonzeros:
    """A function that gives the nonzeros of one member's matrix, and where they stand in it."""

    function: Any
    rows: np.ndarray
    columns: np.ndarray

    @classmethod
    def of(cls, matrix: Any, *inputs: Any) -> "_Nonzeros":
        rows, columns = matrix.sparsity().get_triplet()
        function = ca.Function("member", inputs, [ca.vertcat(*matrix.nonzeros())], {"cse": True})
        return cls(function, np.array(rows, int), np.array(columns, int))

    def mapped(self, count: int, *inputs: Any) -> Any:
        return ca.vec(self.function.map(count)(*inputs))


def _member_functions(element: Element) -> tuple[_Nonzeros, _Nonzeros, _Nonzeros]:
    """One member's terms, their Jacobian, and the Hessian of their weighted sum."""
    x, parameters = ca.SX.sym("x", len(element.columns)), ca.SX.sym("p", len(element.parameters))
    terms = ca.vertcat(*element.equations(ca, ca.vertsplit(x), ca.vertsplit(parameters)))
    weights = ca.SX.sym("weights", terms.numel())
    return (
        _Nonzeros.of(terms, x, parameters),
        _Nonzeros.of(ca.jacobian(terms, x), x, parameters),
        _Nonzeros.of(ca.triu(ca.hessian(ca.dot(weights, terms), x)[0]), x, parameters, weights),
    )


class _Assembly:
    """A sparse matrix whose entries are weighted sums of symbolic values."""

    def __init__(self, height: int, width: int) -> None:
        self.height, self.width = height, width
        self.values: list[Any] = []
        self.parts: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def add(
        self, values: Any, rows: np.ndarray, columns: np.ndarray, picks: np.ndarray, by: np.ndarray
    ) -> None:
        """Add by[k]·values[picks[k]] at (rows[k], columns[k])."""
        offset = sum(value.numel() for value in self.values)
        place = columns.astype(np.int64) * self.height + rows
        self.parts.append((place.ravel(), offset + picks.astype(np.int64), by.ravel()))
        self.values.append(values)

    def matrix(self) -> Any:
        place, picks, by = (np.concatenate(part) for part in zip(*self.parts, strict=True))
        places, nonzero = np.unique(place, return_inverse=True)
        starts = np.searchsorted(places, self.height * np.arange(self.width + 1))
        rows = (places % self.height).tolist()
        pattern = ca.Sparsity(self.height, self.width, starts.tolist(), rows)
        values = ca.vertcat(*self.values)
        gather = sparse.csc_array((by, (nonzero, picks)), shape=(len(places), values.numel()))
        return ca.MX(pattern, ca.densify(ca.mtimes(_to_casadi(gather), values)))


def _to_casadi(matrix: Any) -> Any:
    # casadi reads a list ten times as fast as an array.
    matrix = matrix.tocsc()
    matrix.sum_duplicates()
    pattern = ca.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())
    return ca.DM(pattern, matrix.data.tolist()) if matrix.nnz else ca.DM(pattern)


def _to_scipy(matrix: Any) -> sparse.csc_array:
    return sparse.csc_array((matrix.nonzeros(), matrix.row(), matrix.colind()), shape=matrix.shape)
