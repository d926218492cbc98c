"""Stored results, written out in the layouts of other programs."""
