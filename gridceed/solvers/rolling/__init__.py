"""A profile cut into horizons: step by step, in rolling windows, or in several sweeps that price its totals."""
