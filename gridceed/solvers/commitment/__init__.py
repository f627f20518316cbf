"""Unit commitment: which units run. `commit.py` has the method."""
