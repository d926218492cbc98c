"""Definitions, jobs, schedules, settings and the command line."""
