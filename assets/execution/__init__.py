"""How the assets do their work: planning, tasks, workers and Dask."""
