"""The workspace on disk: a folder of Parquet files for each day, and the views over them."""
