"""Cells from bytes and bytes from tables, for every kind of file."""
