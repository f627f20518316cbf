"""One step's outputs as a `Problem`, which the global solver and the metaheuristics share, and its local optima."""
