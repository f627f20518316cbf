"""The user's own names for a net's elements."""

from typing import Any

import pandas as pd

from gridceed.model.limits import BRANCH_TABLES

NOT_IN_A_NET = ("limit", "unit", "reserve", "schedule", "pollutant", "system")
ELEMENT_HEADINGS = {"name": "name", "place": "in the net"}


class Names:
    """Gathered from whatever a result and its verification carry."""

    def __init__(self, result: Any, verification: Any = None) -> None:
        network = result._operation.steps.base if hasattr(result, "_operation") else None
        self._columns: dict[str, pd.Series] = dict(getattr(result, "_names", None) or getattr(network, "names", {}))
        self._units: dict[tuple[str, Any], str] = {}
        self._ends: dict[tuple[str, Any], tuple[int, int]] = {}
        if network is not None and hasattr(network, "machines"):
            self._add_units(network.units.generators, network.machines.et, network.machines.element)
        elif "et" in getattr(result, "units", ()):
            self._add_units(*(result.units[column] for column in ("unit", "et", "element")))
        if getattr(verification, "buses", None) is not None:
            self._columns["bus"] = verification.buses["name"]
            rows = verification.branches[["et", "element", "from_bus", "to_bus"]].itertuples(index=False)
            self._ends = {(et, element): (start, end) for et, element, start, end in rows}

    def bus(self, index: int) -> str:
        """Its name, or else its index."""
        return self._given("bus", index) or str(index)

    def element(self, et: str, index: Any) -> str:
        if et in NOT_IN_A_NET:
            return _with_kind(et, index) if et == "unit" else str(index) if et in ("limit", "pollutant") else et
        if (et, index) in self._units:
            return _with_kind("unit", self._units[et, index])
        given = self._given(et, index)
        if not given and et in BRANCH_TABLES and (et, index) in self._ends:
            return f"{et} " + "–".join(map(self.bus, self._ends[et, index]))
        return _with_kind(et, given or index)

    def added_to(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table of `et` and `element`, with `name`, and with `place` if the names do not give it already."""
        pairs = list(zip(table["et"], table["element"], strict=True))
        names = [self.element(et, index) for et, index in pairs]
        return table.assign(name=names, place=places(names, pairs))

    def _add_units(self, names: Any, et: Any, element: Any) -> None:
        self._units = {(kind, index): name for name, kind, index in zip(names, et, element, strict=False)}

    def _given(self, et: str, index: Any) -> str:
        name = self._columns[et].get(index) if et in self._columns else None
        if name is None or pd.isna(name):
            return ""
        return f"{name:.15g}" if isinstance(name, float) else str(name).strip()


def places(names: Any, pairs: list[tuple[str, Any]]) -> list[str | None] | None:
    """Like gen[0], so that pandapower's index is never taken for a name that is a number."""
    in_net = [et not in NOT_IN_A_NET for et, _ in pairs]
    if all(name == f"{et} {index}" for name, (et, index), is_in in zip(names, pairs, in_net, strict=True) if is_in):
        return None
    return [f"{et}[{index}]" if is_in else None for (et, index), is_in in zip(pairs, in_net, strict=True)]


def _with_kind(kind: str, name: Any) -> str:
    """A bare number says nothing of what it counts."""
    return f"{kind} {name}" if str(name).isdigit() else str(name)
