"""pymoo's algorithms as solvers. It is optional, so only `search.py` imports it at once."""
