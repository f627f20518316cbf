"""The deterministic global solver: Lagrangian relaxation inside branch and bound."""

from gridceed.solvers.exact.search import Exact

__all__ = ["Exact"]
