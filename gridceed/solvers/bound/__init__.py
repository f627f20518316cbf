"""A proven lower bound on the AC network. docs/formulation.md has the equations."""

from gridceed.solvers.bound.ac_bound import is_proven_infeasible, with_ac_bound

__all__ = ["is_proven_infeasible", "with_ac_bound"]
