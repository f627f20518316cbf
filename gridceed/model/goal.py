"""What a study asks for: its objective, and the limits that the user adds to the system's own."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from gridceed.base import checks
from gridceed.base.arrays import Floats
from gridceed.base.errors import InputError
from gridceed.model.extension import Extension
from gridceed.model.limits import Limit
from gridceed.model.penalty import penalty_factor
from gridceed.model.units.unit_table import TOKEN_LIMIT_MW
from gridceed.model.units.units import Units

OBJECTIVES = ("cost", "emission", "combined", "loss")
LAST_RESORT = 1e4  # where money is no object, a MW of shortage weighs as much as so many of the worst unit's

Power = TypeVar("Power", float, Floats)
Penalty = float | str | Mapping[str, float | str]
EmissionCap = float | Mapping[str, float]
Extend = Callable[[Extension], None]


@dataclass(frozen=True, eq=False)
class Weights:
    """One step's objective: cost·ΣF + Σ emissions[pollutant]·E + loss·losses. An emission's weight may be by unit."""

    cost: float = 1.0
    emissions: dict[str, float | Floats] = field(default_factory=dict)
    penalty_factors: dict[str, float | Floats] = field(default_factory=dict)
    loss: float = 0.0
    shortage: float = 1.0  # of the prices of lost load and of reserve shortfall, while a plan is sought

    def value(self, units: Units, p: Floats) -> float:
        """Without the losses, which the outputs alone do not tell."""
        emitted = (weight * units.pollutants[name].curve(p) for name, weight in self.emissions.items())
        return float(np.sum(self.cost * units.cost(p) + sum(emitted)))

    def most_per_mw(self, units: Units) -> float:
        """The most that a unit at full output, with an hour's share of a start, adds for each MW. Cost is left out."""
        full = np.clip(units.p_max, 0, np.maximum(units.p_min, TOKEN_LIMIT_MW))
        hourly = np.zeros(len(units))
        for name, weight in self.emissions.items():
            hourly += weight * np.abs(units.pollutants[name].curve(full) + units.pollutants[name].per_start)
        return max(float((hourly[full > 0] / full[full > 0]).max(initial=0)), self.loss)


@dataclass(frozen=True)
class Goal:
    """In the user's own words. h depends on the demand, so each step gets its own Weights."""

    objective: str = "cost"
    weight: float | None = None
    penalty: Penalty | None = None
    emission_cap: EmissionCap | None = None
    pollutant: str | None = None
    limits: tuple[Limit, ...] = ()
    extend: Extend | None = None
    lost_load_price: float | None = None
    reserve_shortfall_price: float | None = None

    def weights(self, units: Units, demand_mw: float) -> Weights:
        """An objective with no cost cannot weigh a price, so there a shortage is the last resort."""
        weights = self._of_objective(units, demand_mw)
        prices = [price for price in (self.lost_load_price, self.reserve_shortfall_price) if price]
        if weights.cost or not prices:
            return weights
        return replace(weights, shortage=max(LAST_RESORT * weights.most_per_mw(units) / min(prices), 1.0))

    def shortage_cost(self, lost_load_mw: Power, reserve_shortfall_mw: Power) -> Power:
        """Per hour."""
        return (self.lost_load_price or 0) * lost_load_mw + (self.reserve_shortfall_price or 0) * reserve_shortfall_mw

    def _of_objective(self, units: Units, demand_mw: float) -> Weights:
        purpose = f"The objective {self.objective!r}"
        units.pollutant_named(self.pollutant)
        if checks.choice("objective", self.objective, OBJECTIVES) != "combined":
            cleanest = {units.require_pollutant(self.pollutant, purpose): 1.0} if self.objective == "emission" else {}
            if self.weight is not None or self.penalty not in (None, "max-max"):
                raise InputError(f"weight and penalty belong to the objective 'combined', not {self.objective!r}.")
            return Weights(float(self.objective == "cost"), dict(cleanest), loss=float(self.objective == "loss"))
        rules = {units.require_pollutant(name, purpose): rule for name, rule in self._rules(units).items()}
        factors = {name: penalty_factor(units, demand_mw, rule, name) for name, rule in rules.items()}
        if self.weight is None:
            return Weights(1.0, factors, factors)
        weight = checks.number("weight", self.weight, 0, 1)
        return Weights(weight, {name: (1 - weight) * h for name, h in factors.items()}, factors)

    def caps(self, units: Units) -> dict[str, float]:
        """By pollutant."""
        if self.emission_cap is None:
            return {}
        given = self.emission_cap
        named = given if isinstance(given, Mapping) else {self.pollutant: given}
        bounds = [checks.number("emission_cap", cap) for cap in named.values()]
        return {units.require_pollutant(name, "emission_cap"): cap for name, cap in zip(named, bounds, strict=True)}

    def _rules(self, units: Units) -> Mapping[str, float | str] | Mapping[str | None, float | str]:
        """One rule holds for every pollutant, and one price for the chosen one."""
        if isinstance(self.penalty, Mapping):
            return self.penalty
        if self.penalty is None or isinstance(self.penalty, str):
            return dict.fromkeys(units.pollutants or [None], self.penalty or "max-max")
        return {self.pollutant: self.penalty}
