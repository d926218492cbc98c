"""Data at rest: schemas, readers, the store, SQL and the bundled examples."""
