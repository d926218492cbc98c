"""Findings, and the tables that sum up results over any number of dates."""
