"""Just enough algebra to write a mixed-integer program for SciPy's `milp` as equations."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

INFEASIBLE = 2  # milp's status
MOST_NODES = 2000  # after which its best solution and its bound will do


@dataclass(frozen=True)
class Sum:
    """constant + Σ weight·variable"""

    weights: dict[int, float] = field(default_factory=dict)
    constant: float = 0.0

    def __add__(self, other: "Sum | float") -> "Sum":
        if not isinstance(other, Sum):
            return Sum(self.weights, self.constant + other)
        weights = dict(self.weights)
        for variable, weight in other.weights.items():
            weights[variable] = weights.get(variable, 0.0) + weight
        return Sum(weights, self.constant + other.constant)

    def __mul__(self, factor: float) -> "Sum":
        return Sum({variable: factor * weight for variable, weight in self.weights.items()}, factor * self.constant)

    def __sub__(self, other: "Sum | float") -> "Sum":
        return self + other * -1

    def __rsub__(self, other: float) -> "Sum":
        return self * -1 + other

    __radd__, __rmul__ = __add__, __mul__

    def at(self, values: np.ndarray) -> float:
        return self.constant + sum(weight * values[variable] for variable, weight in self.weights.items())


@dataclass
class Program:
    limits: list[tuple[float, float, bool]] = field(default_factory=list)  # of each variable, and whether it is whole
    rows: dict[str, list[Sum]] = field(default_factory=lambda: defaultdict(list))  # each is at most 0, by its rule

    def variable(self, lower: float = 0.0, upper: float = math.inf, whole: bool = False) -> Sum:
        self.limits.append((lower, upper, whole))
        return Sum({len(self.limits) - 1: 1.0})

    def binary(self) -> Sum:
        return self.variable(0, 1, whole=True)

    def at_most(self, rule: str, smaller: Sum | float, greater: Sum | float) -> None:
        self.rows[rule].append(Sum() + smaller - greater)

    def equal(self, rule: str, left: Sum | float, right: Sum | float) -> None:
        self.at_most(rule, left, right)
        self.at_most(rule, right, left)

    def minimise(
        self, objective: Sum, gap: float, without: tuple[str, ...] = (), leeway: float = 0.0
    ) -> tuple[np.ndarray, float] | None:
        """The variables' values and a lower bound, or None if there are none. Rules may be passed by `leeway`."""
        rows = [row for rule, own in self.rows.items() if rule not in without for row in own]
        entries = [(k, variable, weight) for k, row in enumerate(rows) for variable, weight in row.weights.items()]
        row_of, variable_of, weights = zip(*entries, strict=True)
        matrix = sparse.csr_matrix((weights, (row_of, variable_of)), (len(rows), len(self.limits)))
        costs = np.zeros(len(self.limits))
        costs[list(objective.weights)] = list(objective.weights.values())
        lower, upper, whole = np.array(self.limits, dtype=float).T
        constraints = LinearConstraint(matrix, ub=[leeway - row.constant for row in rows])
        for presolve in (True, False):  # HiGHS may fail to carry a solution back from its presolved program
            options = {"mip_rel_gap": gap, "node_limit": MOST_NODES, "presolve": presolve}
            found = milp(
                costs, constraints=constraints, integrality=whole, bounds=Bounds(lower, upper), options=options
            )
            if found.x is not None or found.status == INFEASIBLE:
                break
        if found.status == INFEASIBLE:
            return None
        assert found.x is not None, found.message
        return np.where(whole, found.x.round(), found.x), found.mip_dual_bound + objective.constant
