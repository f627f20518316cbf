"""One file per algorithm, on the loop in `loop.py`."""
