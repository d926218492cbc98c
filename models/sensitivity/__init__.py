"""Sensitivity scores: which factor moves prices most, and when. Start at `study.sensitivity`."""
