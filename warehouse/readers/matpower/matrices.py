"""The matrices of a MATPOWER case, as frames with named columns."""

import polars as pl

from ....models.tables.spec import TEXT
from .matlab import CaseFile

FIELDS = {
    "bus": (13, "bus type pd qd gs bs area vm va base_kv zone vmax vmin"),
    "gen": (10, "bus pg qg qmax qmin vg mbase status pmax pmin pc1 pc2 _ _ _ _ _ _ ramp_30"),
    "branch": (11, "from_bus to_bus r x b rate_a _ _ tap shift status angmin angmax"),
    "dcline": (17, "from_bus to_bus status _ _ _ _ _ _ pmin pmax qminf qmaxf qmint qmaxt l0 l1"),
}
REFERENCE, ISOLATED = 3, 4
_col = pl.col


def table(case: CaseFile, field: str) -> pl.DataFrame:
    """A matrix with named columns. Bus numbers become text, and each row gets a name."""
    least, names = FIELDS[field][0], FIELDS[field][1].split()
    matrix = case.matrix(field, least, len(names))
    columns = {name: matrix.values[:, index] for index, name in enumerate(names) if name != "_"}
    rows = pl.DataFrame(columns).with_columns(line=pl.Series(matrix.lines, dtype=pl.Int64))
    for name in sorted(set(names[:least]) - {"_", "area", "base_kv", "zone", "mbase"}):
        refuse(case, rows, _col(name).is_nan(), f"{name.upper()} of {field} is not a number")
    ends = [name for name in names if name.endswith("bus")]
    for end in ends:
        odd = ~_col(end).is_between(0, 1e15) | (_col(end) % 1 != 0)
        refuse(case, rows, odd, f"{{{end}:g}} is not a bus number")
    return rows.fill_nan(0.0).with_columns(
        _col(*ends).cast(pl.Int64).cast(TEXT),
        name=pl.lit(field) + pl.int_range(1, pl.len() + 1).cast(TEXT),
    )


def refuse(case: CaseFile, rows: pl.DataFrame, fault: pl.Expr, cause: str) -> None:
    if len(hits := rows.filter(fault)):
        raise case.error(hits["line"][0], cause.format_map(hits.row(0, named=True)))


def connected(case: CaseFile, rows: pl.DataFrame, bus: pl.DataFrame) -> pl.DataFrame:
    """Add `in_service`: whatever touches an isolated bus is out, like the bus's own load."""
    in_service = _col("status") > 0
    isolated = bus.filter(_col("type") == ISOLATED)["bus"]
    for end in (name for name in rows.columns if name.endswith("bus")):
        unknown = ~_col(end).is_in(bus["bus"].implode())
        refuse(case, rows, unknown, f"{{name}} is at unknown bus {{{end}}}")
        in_service &= ~_col(end).is_in(isolated.implode())
    return rows.with_columns(in_service=in_service)


def limit(name: str) -> pl.Expr:
    return pl.when(_col(name).is_finite()).then(_col(name))


def reactive_limit(name: str) -> pl.Expr:
    """Inf becomes a wide limit, since an offer with no reactive limits gives no reactive power."""
    return _col(name).clip(-99_999.0, 99_999.0)
