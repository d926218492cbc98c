"""Pandera's verdicts as blocking asset checks."""

from collections.abc import Sequence

import dagster as dg
import polars as pl

from ...models.errors import InputError
from ...models.tables.spec import Table
from ...warehouse.schemas.validation import validate
from .work import Made

NAME = "passes_schema"
CLAIM = "Every row passes its table's Pandera schema: types, bounds and a unique key."


def schema_spec(asset: str, claim: str = CLAIM) -> dg.AssetCheckSpec:
    return dg.AssetCheckSpec(NAME, asset=asset, description=claim, blocking=True)


def schema_result(faults: Sequence[str], checked: str) -> dg.AssetCheckResult:
    """`checked` says what the verdict covers, since the UI shows only the latest."""
    description = f"{checked}: {faults[0]}" if faults else checked
    return dg.AssetCheckResult(check_name=NAME, passed=not faults, description=description)


def record_rows(made: Made, key: str, table: Table, rows: pl.DataFrame) -> bool:
    """Validate a partition's stored rows, and mark it as whole or failed. True if whole."""
    try:
        validate(table, rows)
    except InputError as error:
        made.failed[key] = str(error)
        return False
    made.whole[key] = {"dagster/row_count": len(rows)}
    return True


def with_schema_check(made: Made, faults: Sequence[str], keys: Sequence[str]) -> Made:
    first, last = min(keys), max(keys)
    made.checks.append(schema_result(faults, first if first == last else f"{first} to {last}"))
    return made
