"""From what the solvers found to the fields of a result."""
