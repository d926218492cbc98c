"""Readers of the results that the Electricity Authority publishes."""
