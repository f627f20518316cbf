"""What a user's `extend` is called with. The same function runs on symbols to solve, and on numbers to check."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from gridceed.base import checks
from gridceed.base.errors import InputError, listed
from gridceed.base.symbolic import Symbolic

Lookup = Callable[[str, int], Symbolic]  # from a quantity and a position among the units or buses


class Requirement(NamedTuple):
    name: str
    expression: Symbolic
    lower: float | None
    upper: float | None


class Extension:
    """One step of a study, as `extend` sees it.

    Attributes
    ----------
    p_mw, q_mvar : mapping
        By the unit's name, in MW and Mvar.
    vm_pu : mapping
        By the bus's index. Like `q_mvar`, only in the models "ac" and "opf".
    """

    def __init__(self, units: Sequence[str], buses: Sequence[int], lookup: Lookup) -> None:
        self.p_mw, self.q_mvar = (_Quantity(quantity, "unit", units, lookup) for quantity in ("p_mw", "q_mvar"))
        self.vm_pu = _Quantity("vm_pu", "supplied bus", buses, lookup)
        self.requirements: list[Requirement] = []
        self.costs: list[Symbolic] = []

    @classmethod
    def filled_by(
        cls, extend: Callable[["Extension"], None], units: Sequence[str], buses: Sequence[int], lookup: Lookup
    ) -> "Extension":
        step = cls(units, buses, lookup)
        try:
            extend(step)
        except RuntimeError as error:
            if "truth value" not in str(error):
                raise
            raise InputError("extend must be smooth: it cannot branch on a value, as if, min and max do.") from error
        return step

    def require(self, name: str, expression: Symbolic, min: float | None = None, max: float | None = None) -> None:
        """Keep a smooth expression within `min` and `max`. It gets a row of this name in the result's `limits`."""
        if min is None and max is None:
            raise InputError(f"In extend, the constraint {name!r} needs a min or a max.")
        if any(str(name) == earlier.name for earlier in self.requirements):
            raise InputError(f"In extend, two constraints are named {name!r}.")
        lower, upper = (None if end is None else checks.number(f"A limit of {name!r}", end) for end in (min, max))
        if lower is not None and upper is not None and lower > upper:
            raise InputError(f"In extend, the constraint {name!r} has a min above its max.")
        self.requirements.append(Requirement(str(name), expression, lower, upper))

    def add_cost(self, expression: Symbolic) -> None:
        """Add a smooth expression to the cost per hour."""
        self.costs.append(expression)


class _Quantity(Mapping[str | int, Symbolic]):
    def __init__(self, quantity: str, owner: str, keys: Sequence[str | int], lookup: Lookup) -> None:
        self.quantity, self.owner, self.labels, self.lookup = quantity, owner, keys, lookup
        self.position = {str(key): position for position, key in enumerate(keys)}

    def __getitem__(self, key: str | int) -> Symbolic:
        if self.position and key not in self:
            raise InputError(
                f"extend asks for {self.quantity} of {key!r}, which is no {self.owner}: {listed(self, 12)}."
            )
        return self.lookup(self.quantity, self.position.get(str(key), 0))

    def __contains__(self, key: object) -> bool:
        return str(key) in self.position

    def __iter__(self) -> Iterator[str | int]:
        return iter(self.labels)

    def __len__(self) -> int:
        return len(self.labels)
