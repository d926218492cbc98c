"""Market mathematics: no Dagster, no DuckDB, no files."""
