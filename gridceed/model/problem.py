"""What a solver is given."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from gridceed.model import curves
from gridceed.model.balance import BALANCED_MW, Balance, workspace
from gridceed.model.compiled import Floats
from gridceed.model.errors import InfeasibleError, InputError, listed
from gridceed.model.objectives import Objective
from gridceed.model.pieces import Pieces, allowed_pieces, smooth_pieces
from gridceed.model.scoring import Arrays, repair_and_score
from gridceed.model.units import Units


@dataclass
class Meter:
    """The evaluations made through `Problem.evaluate`, and (evaluations, value) at each improvement."""

    evaluations: int = 0
    history: list[tuple[int, float]] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise the objective over lower ≤ P ≤ upper, outside the zones, with the balance met.

    A solver of one's own needs only `lower`, `upper`, `repair`, `evaluate` and `evaluations`.
    """

    units: Units
    objective: Objective
    balance: Balance
    lower: Floats
    upper: Floats
    emission_cap: float | None = None
    limits: tuple[Floats, Floats] | None = None  # (A, b) with A·P ≤ b: network limits, linearised
    meter: Meter = field(default_factory=Meter, init=False, repr=False)

    def repair(self, p_mw: Any) -> Floats:
        """A dispatch, or each row of several, moved into the limits and out of the zones, and balanced."""
        return self.scored(p_mw)[0]

    def evaluate(self, p_mw: Any) -> Any:
        """The objective of a dispatch, or of each row of several, once repaired.

        One that still breaks a cap or a network limit scores above every feasible one, and by its violation.
        """
        scores = self.scored(p_mw)[1]
        self.meter.evaluations += scores.size
        best = float(scores.min(initial=np.inf))
        if best < (self.meter.history[-1][1] if self.meter.history else self.arrays.ceiling):
            self.meter.history.append((self.meter.evaluations, best))
        return scores[()]

    @property
    def evaluations(self) -> int:
        return self.meter.evaluations

    def scored(self, p_mw: Any, first: int = -1) -> tuple[Floats, Floats]:
        """The repaired dispatches and their scores, without counting evaluations. `first` is the repair's."""
        p, n = np.array(p_mw, dtype=float, order="C", ndmin=1), len(self.units)
        if p.shape[-1] != n:
            raise InputError(f"A dispatch needs one output for each of the {n} units; the shape is {p.shape}.")
        scores = np.empty(p.shape[:-1])
        repair_and_score(self.arrays, p.reshape(-1, n), scores.reshape(-1), workspace(n), first, 0)
        return p, scores

    @cached_property
    def arrays(self) -> Arrays:
        pieces = allowed_pieces(self.units, self.objective, self.lower, self.upper)
        rows, bounds = self.limits or (np.zeros((0, len(self.units))), np.zeros(0))
        cap = np.inf if self.emission_cap is None else float(self.emission_cap)
        counts = bool(cap < np.inf or pieces.rows["emission_weight"].any())
        return Arrays(pieces, self.balance, np.ascontiguousarray(rows), bounds, cap, counts, _ceiling(pieces))

    @cached_property
    def smooth(self) -> Pieces:
        return smooth_pieces(self.arrays.pieces)

    def check_capacity(self) -> None:
        """Refuse a demand beyond what the units deliver at either end of their ranges."""
        balance, pieces = self.balance, self.arrays.pieces
        lower, upper = pieces.rows["lo"][pieces.start[:-1]], pieces.rows["hi"][pieces.start[1:] - 1]
        steepest = balance.linear.copy()
        if balance.quadratic.size:
            reach = np.maximum(balance.quadratic * lower, balance.quadratic * upper).sum(axis=1)
            steepest[balance.group, np.arange(len(lower))] += 2 * reach
        # The ends of the ranges are the extremes only where more output always delivers more.
        rising = (steepest <= 0).all(axis=1)
        for p, sign, words in ((upper, 1, "above the capacity"), (lower, -1, "below the sum of minima")):
            short = balance.shortfall(p)
            for j in np.flatnonzero(rising & (sign * short > 10 * BALANCED_MW)):
                members = balance.group == j
                who = "the units" if len(short) == 1 else f"unit {listed(np.array(self.units.names)[members])}"
                counted = ", losses counted" if balance.quadratic.size else ""
                raise InfeasibleError(
                    f"The demand is {abs(short[j]):.6g} MW {words} of {who} ({p[members].sum():.6g} MW within "
                    f"their limits and ramp windows){counted}. "
                    + ("Lower the demand or add capacity." if sign > 0 else "Raise it, or take a unit out.")
                )


def _ceiling(pieces: Pieces) -> float:
    """Twice the sum of every term at its largest."""
    rows = pieces.rows.copy()
    growth = np.maximum(rows["em_delta"] * rows["lo"], rows["em_delta"] * rows["hi"])
    rows["em_c0"] = np.abs(rows["em_c0"]) + rows["em_eta"] * np.exp(growth)
    rows["cost_c0"] = np.abs(rows["cost_c0"]) + np.abs(rows["valve_e"])
    rows["em_eta"] = rows["em_delta"] = 0
    for name in ("cost_c1", "cost_c2", "em_c1", "em_c2", "toll"):
        rows[name] = np.abs(rows[name])
    largest = curves.value(rows, np.maximum(np.abs(rows["lo"]), np.abs(rows["hi"])))
    return 2 * float(np.maximum.reduceat(largest, pieces.start[:-1]).sum()) + 1e-9
