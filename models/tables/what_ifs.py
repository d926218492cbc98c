"""The table of what each what-if changed."""

from .spec import PERTURBATION, TEXT, Column, case_table

WHAT_IF_CHANGES = case_table(
    "what_if_changes",
    "Each value of an input table that a what-if changed, as text. Its clearings use these rows.",
    ("perturbation", "table_name", "row_key", "column_name"),
    PERTURBATION,
    Column("table_name", TEXT, "The input table."),
    Column("change", TEXT, "What happened to the row.", choices=("update", "insert", "delete")),
    Column("row_key", TEXT, "The row's key within its case, with ' | ' between its columns."),
    Column("column_name", TEXT, "The column; null for a deleted row.", optional=True),
    Column("old_value", TEXT, "The value in the case as it was.", optional=True),
    Column("new_value", TEXT, "The value under the what-if.", optional=True),
)
