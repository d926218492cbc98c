"""The operator's limits on weighted sums of flows, and of cleared offers and bids."""

from collections import defaultdict
from typing import Any

from .case import Case
from .reserve import reserve_of
from .statement import compare, weighted

_Terms = dict[str, list[tuple[float, Any]]]


def add_branch_constraints(case: Case) -> None:
    """Σ factor × flow against a limit. One with no branch in service does not apply."""
    terms: _Terms = defaultdict(list)
    for row in case.records("branch_constraint_factors"):
        if row["factor"] and row["branch"] in case.var["flow"]:
            terms[row["constraint_name"]].append((row["factor"], case.var["flow"][row["branch"]]))
    _add_limits(case, "branch_constraint", terms)


def add_node_constraints(case: Case) -> None:
    """Σ factor × output, reserve or purchase against a limit, if any of them is in service."""
    terms: _Terms = defaultdict(list)
    for row in case.records("node_constraint_factors"):
        if row["bid"] in case.bids:
            cleared = [case.var["purchase"][row["bid"]]]
        elif row["offer"] not in case.offers:
            continue
        elif row["reserve_class"] is None:
            cleared = [case.var["output"][row["offer"]]]
        else:
            cleared = reserve_of(case, row["offer"], row["reserve_class"], row["reserve_type"])
        if row["factor"]:
            terms[row["constraint_name"]] += [(row["factor"], variable) for variable in cleared]
    _add_limits(case, "node_constraint", terms)


def _add_limits(case: Case, kind: str, terms: _Terms) -> None:
    limits = case.market[f"{kind}s"]["constraint_name", "sense", "limit_mw"].rows()
    rows = {
        name: compare(weighted(terms[name]), sense, limit)
        for name, sense, limit in limits
        if name in terms
    }
    case.constraints(kind, rows, case.penalty[kind])
