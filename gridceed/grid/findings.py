"""pandapower's result tables, read into the quantities that a check compares."""

import json
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridceed.base.arrays import Floats, Ints
from gridceed.base.errors import collected_warnings, listed, warn
from gridceed.grid.tables import (
    BRANCH_ENDS,
    DECISION_TABLES,
    SWITCHED_TABLES,
    Net,
    allowed_loading,
    flags,
    has_placeholder_rating,
    numbers,
    voltage_limits,
)
from gridceed.grid.taps.controllers import rest_rules
from gridceed.model.network.changers import Place
from gridceed.model.network.circuit import USUAL_VOLTAGES
from gridceed.model.network.machines import CONSUMERS
from gridceed.model.network.setpoints import Setpoints
from gridceed.results.taps import positions_table


def injections(net: Net, setpoints: Setpoints) -> tuple[Floats, Floats]:
    """Each machine's P and Q.

    runpp shares a bus's Q arbitrarily among those that regulate it. Where Q was planned, each keeps its plan and takes
    an equal part of what the bus's total differs by.
    """
    p, q, bus = (np.full(len(setpoints.et), np.nan) for _ in range(3))
    for kind in set(setpoints.et) & set(DECISION_TABLES):
        for end in ("from_", "to_") if kind == "dcline" else ("",):
            chosen = (setpoints.et == kind) & (setpoints.is_to_end == (end == "to_"))
            result, sign = result_table(net, kind), -1 if kind in CONSUMERS else 1
            at = net[kind].index.get_indexer(setpoints.element[chosen])
            p[chosen] = sign * numbers(result, f"p_{end}mw")[at]
            q[chosen] = sign * numbers(result, f"q_{end}mvar")[at]
            if kind in ("ext_grid", "gen", "dcline"):
                bus[chosen] = nodes_of(net, net[kind][f"{end}bus"].to_numpy()[at])
    shared = ~np.isnan(bus + setpoints.q_mvar + q) & setpoints.running
    if shared.any():
        node = bus[shared].astype(np.int64)
        unplanned = np.bincount(node, (q - setpoints.q_mvar)[shared])
        q[shared] = setpoints.q_mvar[shared] + unplanned[node] / np.bincount(node)[node]
    return np.where(setpoints.running, p, 0.0), np.where(setpoints.running, q, 0.0)


def result_table(net: Net, et: str) -> pd.DataFrame:
    """With the rows of the element's own table."""
    result, index = net[f"res_{et}"], net[et].index
    return result if result.index.equals(index) else result.reindex(index)


def nodes_of(net: Net, buses: ArrayLike) -> Ints:
    """After a power flow: the same number for buses that switches join."""
    return net["_pd2ppc_lookups"]["bus"][np.asarray(buses, dtype=np.int64)]


def branch_loss_mw(net: Net) -> float:
    switches = numbers(net.res_switch, "p_from_mw", 0.0) + numbers(net.res_switch, "p_to_mw", 0.0)
    has_impedance = (net.switch["et"].to_numpy() == "b") & (numbers(net.switch, "z_ohm", 0.0) > 0)
    is_branch = net.res_switch.index.isin(net.switch.index[has_impedance])
    return float(sum(np.nansum(numbers(net[f"res_{et}"], "pl_mw")) for et in BRANCH_ENDS) + switches[is_branch].sum())


def bus_table(net: Net, violations: pd.DataFrame) -> pd.DataFrame:
    """Each bus's voltage and limits, its place on the net's map, and whether it or a machine on it passes a limit."""
    places = np.full((len(net.bus), 2), np.nan)
    for k, text in enumerate(net.bus.get("geo", ())):
        with suppress(TypeError, ValueError, KeyError):
            places[k] = (json.loads(text) if isinstance(text, str) else text)["coordinates"][:2]
    lower, upper = voltage_limits(net.bus)
    columns = {
        "name": net.bus["name"],
        "vm_pu": net.res_bus["vm_pu"],
        "min_vm_pu": lower,
        "max_vm_pu": upper,
        "x": places[:, 0],
        "y": places[:, 1],
    }
    at = zip(violations["et"], violations["element"], strict=True)
    marked = [
        index if et == "bus" else net[et].at[index, "bus"]
        for et, index in at
        if et == "bus" or (et in DECISION_TABLES and et != "dcline")
    ]
    return pd.DataFrame(columns | {"violated": net.bus.index.isin(marked)}, net.bus.index).rename_axis("bus")


def branch_table(net: Net, flow_limit: str) -> pd.DataFrame:
    """Each branch in service, with its loading and its limit in percent. A trafo3w has a row for mv and one for lv."""
    parts: list[dict[str, ArrayLike]] = []
    for et, ends in BRANCH_ENDS.items():
        table = net[et]
        on = flags(table, "in_service", True)
        if on.any():
            percent, allowed = loading(net, et, flow_limit)[on], allowed_loading(net, et)[on]
            parts += [
                {"et": np.full(on.sum(), et), "element": table.index.to_numpy()[on]}
                | {"from_bus": table[f"{ends[0]}_bus"].to_numpy()[on], "to_bus": table[f"{end}_bus"].to_numpy()[on]}
                | {"loading_percent": percent, "max_loading_percent": allowed}
                for end in ends[1:]
            ]
    columns = ["et", "element", "from_bus", "to_bus", "loading_percent", "max_loading_percent"]
    return pd.DataFrame({column: np.concatenate([part[column] for part in parts] or [[]]) for column in columns})


def with_open_ends(net: Net, branches: pd.DataFrame) -> pd.DataFrame:
    """A `branch_table` with `is_open`: whether an open switch stands at one of that row's buses."""
    opened = net.switch[~flags(net.switch, "closed", True)]
    at = set(zip(opened["et"].map(SWITCHED_TABLES), opened["element"], opened["bus"], strict=True))
    rows = branches[["et", "element", "from_bus", "to_bus"]].itertuples(index=False)
    return branches.assign(is_open=[any((et, element, bus) in at for bus in ends) for et, element, *ends in rows])


def moving_places(net: Net, planned: Iterable[Place]) -> list[Place]:
    """Of the planned taps, and those that a voltage controller moves."""
    with collected_warnings():  # the study has given them
        return list(dict.fromkeys([*planned, *(rule.place for rule in rest_rules(net))]))


def tap_table(net: Net, setpoints: Setpoints) -> pd.DataFrame | None:
    places = moving_places(net, setpoints.positions)
    positions = [float(net[et].at[element, column]) for et, element, column in places]
    return positions_table(places, np.array([positions])) if places else None


def warn_of_placeholders(net: Net) -> None:
    over = has_placeholder_rating(net, "trafo") & (numbers(net.res_trafo, "loading_percent") > 100)
    if over.any():
        warn(f"trafo {listed(net.trafo.index[over])} carries more than its 99.999 MVA, pandapower's mark for unrated.")


def warn_of_unlimited_voltages(net: Net, tolerance: float) -> None:
    vm = numbers(net.res_bus, "vm_pu")
    lower, upper = voltage_limits(net.bus)
    low, high = USUAL_VOLTAGES
    unusual = (np.isinf(lower) & (vm < low - tolerance)) | (np.isinf(upper) & (vm > high + tolerance))
    if unusual.any():
        warn(
            f"The voltage is outside {low} to {high} pu at bus {listed(net.bus.index[unusual])}. That is no violation, "
            "as the net has no min_vm_pu or max_vm_pu there; give them to have them kept."
        )


def loading(net: Net, et: str, flow_limit: str) -> Floats:
    """Of each row of a table of branches, in percent of its rating."""
    table, result, ends = net[et], result_table(net, et), BRANCH_ENDS[et]
    if flow_limit == "current" and et != "impedance":
        return numbers(result, "loading_percent")
    loadings = []
    for end in ends:
        kv = net.bus["vn_kv"].reindex(table[f"{end}_bus"]).to_numpy()
        mva = np.hypot(numbers(result, f"p_{end}_mw"), numbers(result, f"q_{end}_mvar", 0.0))
        if flow_limit == "current":
            mva = np.sqrt(3) * kv * numbers(result, f"i_{end}_ka")
        if et == "line":
            rating = np.sqrt(3) * kv * numbers(table, "max_i_ka")
        else:
            rating = numbers(table, f"sn_{end}_mva" if et == "trafo3w" else "sn_mva")
        rating = rating * numbers(table, "df", 1.0) * numbers(table, "parallel", 1.0)
        loadings.append(100 * mva / np.where(rating > 0, rating, np.nan))
    return np.max(loadings, axis=0)
