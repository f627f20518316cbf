"""Objectives, and the rules that set the price penalty factor h."""

from dataclasses import dataclass

import numpy as np

from gridceed.model import checks
from gridceed.model.compiled import Floats
from gridceed.model.errors import InputError, listed, warn
from gridceed.model.units import Units

OBJECTIVES = ("cost", "emission", "combined")
RATIOS = ("max-max", "min-min", "max-min", "min-max")  # where F, then E, is taken
PENALTY_RULES = (*RATIOS, "average", "common", "per-unit", "interpolated")


@dataclass(frozen=True, eq=False)
class Objective:
    """Σ cost_weight·F + emission_weight·E + toll·P over the units."""

    name: str = "cost"
    cost_weight: float = 1.0
    emission_weight: float | Floats = 0.0
    toll: float | Floats = 0.0
    penalty_factor: float | Floats | None = None
    weight: float | None = None

    def value(self, units: Units, p: Floats) -> float:
        weighted = self.cost_weight * units.cost(p) + self.emission_weight * units.emission(p)
        return float((weighted + self.toll * p).sum())


LEAST_EMISSION = Objective("emission", cost_weight=0.0, emission_weight=1.0)


def make_objective(
    units: Units, demand_mw: float, name: str, weight: float | None, penalty: float | str | None
) -> Objective:
    if checks.choice("objective", name, OBJECTIVES) != "cost":
        units.require_emission(f"The objective {name!r}")
    if name != "combined":
        if weight is not None or penalty not in (None, "max-max"):
            raise InputError(f"weight and penalty belong to the objective 'combined', not {name!r}.")
        return LEAST_EMISSION if name == "emission" else Objective()
    h = penalty_factor(units, demand_mw, "max-max" if penalty is None else penalty)
    if weight is None:
        return Objective(name, 1.0, h, penalty_factor=h)
    w = checks.number("weight", weight, 0, 1)
    return Objective(name, w, (1 - w) * h, penalty_factor=h, weight=w)


def penalty_factor(units: Units, demand_mw: float, rule: float | str) -> float | Floats:
    """h for this demand: one number, or one per unit for the rule `per-unit`.

    Each unit has a ratio F/E. Units are loaded to their maxima in rising order of it, and h is the ratio of the one
    that meets the demand. `interpolated` (Rosli 2022, eq. 7) reads between that unit and the one before it. `average`
    and `common` (Zaoui 2022) take each unit's mean of the four ratios, and that mean over the number of units.
    """
    if not isinstance(rule, str):
        return checks.number("penalty", rule, least=0)
    checks.choice("penalty rule", rule, PENALTY_RULES)
    ends = RATIOS if rule in ("average", "common") else (rule if rule in RATIOS else "max-max",)
    ratios = np.mean([_ratios(units, pair) for pair in ends], axis=0) / (len(units) if rule == "common" else 1)
    undefined = np.isnan(ratios)
    order = np.argsort(np.where(undefined, -np.inf, ratios), kind="stable")
    capacity = np.cumsum(units.p_max[order])
    last = order[min(int(np.searchsorted(capacity, demand_mw - 1e-9)), len(units) - 1)]
    if undefined.any():
        met = (
            f"The penalty rule {rule!r} meets a zero or negative emission, or a negative cost, at a limit of unit "
            f"{listed(np.array(units.names)[undefined])}"
        )
        if rule == "per-unit" or undefined[last]:
            raise InputError(f"{met}. Choose another rule, or give penalty as a price per {units.emission_unit}.")
        warn(f"{met}. Such units are loaded first, and h comes from unit {units.names[last]}.")
    if rule == "per-unit":
        return ratios
    if rule == "interpolated":
        return float(np.interp(demand_mw, capacity[~undefined[order]], ratios[order][~undefined[order]]))
    return float(ratios[last])


def _ratios(units: Units, ends: str) -> Floats:
    """F/E at the named ends; NaN where that is no price."""
    at = {"min": units.p_min, "max": units.p_max}
    cost_end, emission_end = ends.split("-")
    cost, emission = units.cost(at[cost_end]), units.emission(at[emission_end])
    return cost / np.where((emission > 0) & (cost >= 0), emission, np.nan)
