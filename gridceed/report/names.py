"""The user's own names for a net's elements."""

from collections.abc import Iterable, Sequence

import pandas as pd

from gridceed.model.limits import BRANCH_TABLES
from gridceed.model.network.changers import Place
from gridceed.model.network.network import Network
from gridceed.report.kinds import Optimised
from gridceed.results.audit import Audit
from gridceed.results.base import Result
from gridceed.results.dispatch import Dispatch
from gridceed.results.trace import Trace
from gridceed.results.verification import Verification

NOT_IN_A_NET = ("limit", "unit", "reserve", "schedule", "pollutant", "system")
ELEMENT_HEADINGS = {"name": "name", "place": "in the net"}

Element = tuple[str, int | str]  # its table and index or, outside a net, its kind and name


class Names:
    """Gathered from whatever a result, its verification and its trace carry."""

    def __init__(self, result: Result, verification: Verification | None = None, trace: Trace | None = None) -> None:
        result = result._plan if isinstance(result, Trace) else result
        system = result._operation.steps.base if isinstance(result, Optimised) else None
        self._columns: dict[str, pd.Series] = dict(getattr(result, "_names", None) or getattr(system, "names", {}))
        self._columns |= (trace and trace._names) or {}
        self._units: dict[Element, str] = {}
        self._attached: dict[Element, str] = {}  # the names that a unit table gave to loads and storage
        self._ends: dict[Element, tuple[int, int]] = {}
        if isinstance(system, Network):
            self._add_units(system.units.generators, system.machines.et, system.machines.element)
            et, element = system.places
            flexible = {(et[unit], int(element[unit])): system.units.names[unit] for unit in system.flexible}
            self._attached = {(et, index): name for (et, index), name in flexible.items() if name != f"{et} {index}"}
        elif isinstance(result, Dispatch | Audit) and "et" in result.units:
            self._add_units(*(result.units[column] for column in ("unit", "et", "element")))
        if verification is not None and verification.buses is not None:
            assert verification.branches is not None
            self._columns["bus"] = verification.buses["name"]
            rows = verification.branches[["et", "element", "from_bus", "to_bus"]].itertuples(index=False)
            self._ends = {(et, element): (start, end) for et, element, start, end in rows}

    def bus(self, index: int) -> str:
        """Its name, or else its index."""
        return self._given("bus", index) or str(index)

    def element(self, et: str, index: int | str) -> str:
        if et in NOT_IN_A_NET:
            return _with_kind(et, index) if et == "unit" else str(index) if et in ("limit", "pollutant") else et
        if (et, index) in self._units:
            return _with_kind("unit", self._units[et, index])
        if (et, index) in self._attached:
            return self._attached[et, index]
        given = self._given(et, index)
        if not given and et in BRANCH_TABLES and (et, index) in self._ends:
            return f"{et} " + "–".join(map(self.bus, self._ends[et, index]))
        return _with_kind(et, given or index)

    def tap(self, place: Place) -> str:
        return self.element(place.et, place.element) + " (tap2)" * (place.column == "tap2_pos")

    def added_to(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table of `et` and `element`, with `name`, and with `place` if the names do not give it already."""
        pairs = list(zip(table["et"], table["element"], strict=True))
        names = [self.element(et, index) for et, index in pairs]
        return table.assign(name=names, place=places(names, pairs))

    def _add_units(self, names: Iterable[str], et: Iterable[str], element: Iterable[int]) -> None:
        self._units = {(kind, index): name for name, kind, index in zip(names, et, element, strict=False)}

    def _given(self, et: str, index: int | str) -> str:
        name = self._columns[et].get(index) if et in self._columns else None
        if name is None or pd.isna(name):
            return ""
        return f"{name:.15g}" if isinstance(name, float) else str(name).strip()


def places(names: Iterable[str], pairs: Sequence[Element]) -> list[str | None] | None:
    """Like gen[0], so that pandapower's index is never taken for a name that is a number."""
    in_net = [et not in NOT_IN_A_NET and not isinstance(index, str) for et, index in pairs]
    if all(name == f"{et} {index}" for name, (et, index), is_in in zip(names, pairs, in_net, strict=True) if is_in):
        return None
    return [f"{et}[{index}]" if is_in else None for (et, index), is_in in zip(pairs, in_net, strict=True)]


def _with_kind(kind: str, name: int | str) -> str:
    """A bare number says nothing of what it counts."""
    return f"{kind} {name}" if str(name).isdigit() else str(name)
