"""Readers of markets that people type: folders of CSV files, and workbooks."""
