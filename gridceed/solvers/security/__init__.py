"""Rows that hold if they can: the least overload first, and then the objective."""
