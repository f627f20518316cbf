"""The deterministic global solver: Lagrangian relaxation inside branch and bound."""

from gridceed.solvers.exact.search import Exact, least_emission

__all__ = ["Exact", "least_emission"]
