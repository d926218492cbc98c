"""The Dagster instance, and the jobs, schedule and sensors that run on it."""
