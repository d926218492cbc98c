"""What the Dagster UI shows of a table."""

from typing import Any

import dagster as dg
import polars as pl

from ...models.tables.spec import Table
from ...warehouse.store.catalog import SQL_TYPES
from ...warehouse.store.query import retrying
from ...warehouse.store.workspace import Workspace

PREVIEW_ROWS = 5


def columns_of(table: Table) -> dict[str, Any]:
    """Metadata for an asset's definition."""
    columns = [
        dg.TableColumn(column.name, SQL_TYPES[column.dtype], column.description)
        for column in table.columns
    ]
    return {"dagster/table_name": table.name, "dagster/column_schema": dg.TableSchema(columns)}


def rows_of(rows: pl.DataFrame, count: int | None = None) -> dict[str, Any]:
    """Metadata for a materialization: the number of rows, and the first few as plain values."""
    shown = rows.head(PREVIEW_ROWS).with_columns(
        pl.selectors.temporal().cast(pl.String), pl.selectors.float().round(4)
    )
    schema = dg.TableSchema([dg.TableColumn(name) for name in shown.columns])
    records = [dg.TableRecord(row) for row in shown.to_dicts()]
    return {
        "dagster/row_count": len(rows) if count is None else count,
        "preview": dg.MetadataValue.table(records, schema),
    }


def stored_rows(workspace: Workspace, table: Table) -> dict[str, Any]:
    """`rows_of` a stored table, on the dates in the workspace's scope."""

    def read(db: Any) -> dict[str, Any]:
        view = db.view(table.name)
        return rows_of(view.limit(PREVIEW_ROWS).pl(), view.count("*").fetchall()[0][0])

    return retrying(workspace, read)
