"""Users' own limits on sums of outputs and branch flows."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from gridceed.base import checks
from gridceed.base.arrays import Floats
from gridceed.base.errors import InputError, listed
from gridceed.model.units.units import Units

BRANCH_TABLES = ("line", "trafo", "trafo3w", "impedance")

Members = Any  # given in any of several forms, and a dict of weights once the Limit is made


@dataclass(frozen=True)
class Limit:
    """A limit on a weighted sum of units' outputs and branch flows.

    Parameters
    ----------
    name : str
        What results and errors call it.
    units : list of str, or dict, optional
        The units' names, or ``{name: weight}``.
    branches : dict, or list, optional
        ``{(et, index): weight}``, of the MW that enter the branch at its from or hv end. They need the model "dc",
        "ac" or "opf".
    min, max : float, optional
        In MW at each step or, with `total`, in MWh. One of them is required.
    total : bool
        Whether it limits the energy over a whole schedule.
    """

    name: str
    _: KW_ONLY
    units: Members = None
    branches: Members = None
    min: float | None = None
    max: float | None = None
    total: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"A limit needs a name, not {self.name!r}.")
        units = {str(unit): weight for unit, weight in self._weights("units", self.units)}
        branches = {self._branch(place): weight for place, weight in self._weights("branches", self.branches)}
        if not units and not branches:
            raise InputError(f"The limit {self.name!r} names no units and no branches.")
        if self.min is None and self.max is None:
            raise InputError(f"The limit {self.name!r} needs a min or a max.")
        for side in ("min", "max"):
            if getattr(self, side) is not None:
                value = checks.number(f"The {side} of the limit {self.name!r}", getattr(self, side))
                object.__setattr__(self, side, value)
        if self.min is not None and self.max is not None and self.min > self.max:
            raise InputError(f"The limit {self.name!r} has a min of {self.min:g}, above its max of {self.max:g}.")
        object.__setattr__(self, "units", units)
        object.__setattr__(self, "branches", branches)

    def unit_weights(self, units: Units) -> Floats:
        """In the order of these units."""
        weights = np.zeros(len(units))
        for name, weight in self.units.items():
            if (unit := units.position_of(name)) is None:
                raise InputError(
                    f"The limit {self.name!r} names {name!r}, which is no unit in service. "
                    f"The units are {listed(units.names, 12)}."
                )
            if weights[unit]:
                raise InputError(f"The limit {self.name!r} names {units.names[unit]} twice. Give it a weight instead.")
            weights[unit] = weight
        return weights

    def _weights(self, what: str, given: object) -> list[tuple[object, float]]:
        if given is None:
            return []
        if isinstance(given, Mapping) or hasattr(given, "items"):
            return [(key, checks.number(f"In the limit {self.name!r}, a weight", w)) for key, w in given.items()]
        members = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        if len(set(map(str, members))) < len(members):
            raise InputError(f"The limit {self.name!r} names one of its {what} twice. Give it a weight instead.")
        return [(member, 1.0) for member in members]

    def _branch(self, place: object) -> tuple[str, int]:
        if not (isinstance(place, tuple | list) and len(place) == 2):
            raise InputError(f"The limit {self.name!r} must name a branch like ('line', 3), not {place!r}.")
        et = checks.choice(f"kind of branch in the limit {self.name!r}:", place[0], BRANCH_TABLES)
        return et, checks.count(f"In the limit {self.name!r}, the index of a {et}", place[1], least=0)
