"""The deterministic global solver: Lagrangian relaxation inside branch and bound."""

from gridceed.solvers.exact.branch_and_bound import Exact

__all__ = ["Exact"]
