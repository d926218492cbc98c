"""The limits that bind in one period, whether a row states them or a column's bound."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.sparse import csr_array, diags_array, vstack

from ..clearing.names import named, text
from ..formulation.case import Case
from .basis import Basis, unit_rows
from .network import Network

LEAST_SHADOW_PRICE = 1e-4
"""Smaller ones come from tie-break costs. They count in the components but are not listed."""

_EQUATIONS = ("balance", "loop", "movement", "tie_break")
_UNLISTED = ("regime", "regime_loss")
_RESERVE = ("risk", "reserve_sharing", *_UNLISTED)
_KINDS = {"branch_capacity": "branch", "loop": "zero_angle"}


@dataclass(frozen=True)
class Limits:
    """A row for each limit. `frame` names it and has its shadow price.

    `tightening` is the rise in each row's bounds that makes the limit one MWh tighter, and `tolls`
    is its toll on each branch for a shadow price of one.
    """

    frame: pl.DataFrame
    tightening: csr_array
    tolls: csr_array
    is_reserve: np.ndarray
    is_listed: np.ndarray


def binding_limits(
    basis: Basis, case: Case, network: Network, row_units: np.ndarray, column_units: np.ndarray
) -> Limits:
    stated = [at for kind, at in case.row.items() if kind not in _EQUATIONS]
    rows = np.concatenate([*stated, network.open_loops])
    rows = rows[basis.duals[rows] != 0]
    # A link that runs one way and is idle is at a bound, but nobody would call it constrained.
    matters = (network.capacity > 0) | np.isin(np.arange(len(network.columns)), network.joined)
    full = network.columns[network.is_full & matters]
    columns = np.concatenate([full, case.column["storage_level"]])
    columns = columns[basis.reduced[columns] != 0]

    raised = unit_rows(rows, len(basis.duals), np.sign(basis.duals[rows]))
    pushed = unit_rows(columns, len(basis.x), np.sign(basis.reduced[columns]))
    units = np.concatenate([row_units[rows], column_units[columns]])
    shadow = np.abs(np.concatenate([basis.duals[rows], basis.reduced[columns]])) / units

    labels = [(_KINDS.get(kind, kind), name) for kind, _, name in named(basis.program.rows, rows)]
    labels += [
        (kind if kind == "storage_level" else "branch", name)
        for kind, _, name in named(basis.program.columns, columns)
    ]
    kinds = pl.Series([kind for kind, _ in labels], dtype=pl.String)
    frame = pl.DataFrame(
        {
            "trading_period": np.full(len(labels), case.number, dtype=np.int32),
            "constraint_kind": kinds,
            "constraint_name": pl.Series([text(name) for _, name in labels], dtype=pl.String),
            "shadow_price": shadow,
        }
    )
    return Limits(
        frame,
        csr_array(diags_array(1 / units) @ vstack([raised, -pushed @ basis.by_column])),
        csr_array(vstack([raised @ basis.matrix, pushed]))[:, network.columns],
        kinds.is_in(_RESERVE).to_numpy(),
        ~kinds.is_in(_UNLISTED).to_numpy() & (shadow >= LEAST_SHADOW_PRICE),
    )
