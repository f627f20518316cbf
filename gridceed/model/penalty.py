"""The rules that set the price penalty factor h of a pollutant."""

import numpy as np

from gridceed.base import checks
from gridceed.base.arrays import Floats
from gridceed.base.errors import InputError, listed, warn
from gridceed.model.units.units import Units

RATIOS = ("max-max", "min-min", "max-min", "min-max")  # where F, then E, is taken
PENALTY_RULES = (*RATIOS, "average", "common", "per-unit", "interpolated")


def penalty_factor(units: Units, demand_mw: float, rule: float | str, pollutant: str) -> float | Floats:
    """h for this demand: one number, or one per unit for the rule `per-unit`.

    Each unit has a ratio F/E. Units are loaded to their maxima in rising order of it, and h is the ratio of the one
    that meets the demand. `interpolated` (Rosli 2022, eq. 7) reads between that unit and the one before it. `average`
    and `common` (Zaoui 2022) take each unit's mean of the four ratios, and that mean over the number of units.
    """
    if not isinstance(rule, str):
        return checks.number("penalty", rule, least=0)
    checks.choice("penalty rule", rule, PENALTY_RULES)
    ends = RATIOS if rule in ("average", "common") else (rule if rule in RATIOS else "max-max",)
    count = units.generating
    ratios = np.mean([_ratios(units, pollutant, pair)[:count] for pair in ends], axis=0)
    ratios /= count if rule == "common" else 1
    undefined = np.isnan(ratios)
    order = np.argsort(np.where(undefined, -np.inf, ratios), kind="stable")
    capacity = np.cumsum(units.p_max[order])
    last = order[min(int(np.searchsorted(capacity, demand_mw - 1e-9)), count - 1)]
    if undefined.any():
        met = (
            f"The penalty rule {rule!r} meets a zero or negative {pollutant}, or a negative cost, at a limit of unit "
            f"{listed(np.array(units.generators)[undefined])}"
        )
        if rule == "per-unit" or undefined[last]:
            raise InputError(
                f"{met}. Choose another rule, or give penalty as a price per {units.pollutants[pollutant].mass}."
            )
        warn(f"{met}. Such units are loaded first, and h comes from unit {units.names[last]}.")
    if rule == "per-unit":
        return np.pad(ratios, (0, len(units) - count))
    if rule == "interpolated":
        return float(np.interp(demand_mw, capacity[~undefined[order]], ratios[order][~undefined[order]]))
    return float(ratios[last])


def _ratios(units: Units, pollutant: str, ends: str) -> Floats:
    """F/E at the named ends; NaN where that is no price."""
    at = {"min": units.p_min, "max": units.p_max}
    cost_end, emission_end = ends.split("-")
    with np.errstate(over="ignore"):
        cost = units.cost(at[cost_end])
        emission = units.pollutants[pollutant].curve(at[emission_end])
    return cost / np.where((emission > 0) & (cost >= 0), emission, np.nan)
