"""What pandapower's own power flow makes of a net.

This is the independent evidence, so it reads pandapower's result tables and uses none of our network mathematics.
"""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from gridceed.grid.angles import angle_limits
from gridceed.grid.tables import (
    BRANCH_ENDS,
    LIMIT_COLUMNS,
    MACHINE_TABLES,
    Net,
    allowed_loading,
    flags,
    has_placeholder_rating,
    limits,
    numbers,
    voltage_limits,
)
from gridceed.model.compiled import Floats
from gridceed.model.errors import InputError, listed, warn


@dataclass(frozen=True)
class Tolerances:
    power_mw: float = 1e-3  # Mvar too
    vm_pu: float = 1e-5
    loading_pct: float = 0.01


@contextmanager
def quiet_pandapower() -> Iterator[None]:
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


def run(net: Net) -> bool:
    """`runpp` with the net's own options, in place. False if it diverges."""
    try:
        with quiet_pandapower(), np.errstate(all="ignore"):
            # Its own Numba code is not cached, and would cost seconds in every process for the same result.
            pp.runpp(net, numba=False, lightsim2grid=False)
    except pp.LoadflowNotConverged:
        return False
    except (UserWarning, ValueError, NotImplementedError) as error:
        raise InputError(f"pandapower cannot run a power flow on this net: {error}") from error
    return True


def outputs(net: Net, et: Any, element: Any) -> Floats:
    p = np.empty(len(et))
    for kind in MACHINE_TABLES:
        p[et == kind] = net[f"res_{kind}"]["p_mw"].loc[element[et == kind]]
    return p


def branch_loss_mw(net: Net) -> float:
    switches = numbers(net.res_switch, "p_from_mw", 0.0) + numbers(net.res_switch, "p_to_mw", 0.0)
    own = net.res_switch.index.isin(
        net.switch.index[(net.switch["et"] == "b") & (numbers(net.switch, "z_ohm", 0.0) > 0)]
    )
    return float(sum(np.nansum(numbers(net[f"res_{et}"], "pl_mw")) for et in BRANCH_ENDS) + switches[own].sum())


def bus_table(net: Net, violations: pd.DataFrame) -> pd.DataFrame:
    """Each bus's voltage and limits, its place on the net's map, and whether it or a machine on it passes a limit."""
    places = np.full((len(net.bus), 2), np.nan)
    for k, text in enumerate(net.bus.get("geo", ())):
        with suppress(TypeError, ValueError, KeyError):
            places[k] = (json.loads(text) if isinstance(text, str) else text)["coordinates"][:2]
    lower, upper = voltage_limits(net.bus)
    columns = {
        "vm_pu": net.res_bus["vm_pu"],
        "min_vm_pu": lower,
        "max_vm_pu": upper,
        "x": places[:, 0],
        "y": places[:, 1],
    }
    at = zip(violations["et"], violations["element"], strict=True)
    marked = [index if et == "bus" else net[et].at[index, "bus"] for et, index in at if et in ("bus", *MACHINE_TABLES)]
    return pd.DataFrame(columns | {"violated": net.bus.index.isin(marked)}, net.bus.index).rename_axis("bus")


def branch_table(net: Net, flow_limit: str) -> pd.DataFrame:
    """Each branch in service, with its loading and its limit in percent. A trafo3w has a row for mv and one for lv."""
    parts: list[dict[str, Any]] = []
    for et, ends in BRANCH_ENDS.items():
        table = net[et]
        on = flags(table, "in_service", True)
        if on.any():
            loading, allowed = _loading(net, et, flow_limit)[on], allowed_loading(net, et)[on]
            parts += [
                {"et": np.full(on.sum(), et), "element": table.index.to_numpy()[on]}
                | {"from_bus": table[f"{ends[0]}_bus"].to_numpy()[on], "to_bus": table[f"{end}_bus"].to_numpy()[on]}
                | {"loading_percent": loading, "max_loading_percent": allowed}
                for end in ends[1:]
            ]
    columns = ["et", "element", "from_bus", "to_bus", "loading_percent", "max_loading_percent"]
    return pd.DataFrame({column: np.concatenate([part[column] for part in parts] or [[]]) for column in columns})


def violations(net: Net, branches: pd.DataFrame, units: pd.DataFrame, tolerances: Tolerances) -> pd.DataFrame:
    found: list[tuple[Any, ...]] = []

    def compare(quantity: str, et: Any, index: Any, value: Floats, lower: Any, upper: Any, tolerance: float) -> None:
        et, lower, upper = (np.broadcast_to(part, value.shape) for part in (et, lower, upper))
        for side, limit, excess in (("min", lower, lower - value), ("max", upper, value - upper)):
            found.extend(
                (f"{side}_{quantity}", str(et[k]), int(index[k]), value[k], limit[k])
                for k in np.flatnonzero(excess > tolerance)
            )

    vm = net.res_bus["vm_pu"]
    for et in MACHINE_TABLES:
        table, result = net[et], net[f"res_{et}"].reindex(net[et].index)
        at_bus = vm.reindex(table["bus"]).to_numpy()
        on = flags(table, "in_service", True) & ~np.isnan(at_bus)
        is_unit = table.index.isin(units["element"].to_numpy()[units["et"].to_numpy() == et])
        slack = flags(table, "slack", et == "ext_grid")
        for column, checked in (("p_mw", on & (is_unit | slack)), ("q_mvar", on & (is_unit | (et != "sgen")))):
            value = np.where(checked, numbers(result, column), np.nan)
            compare(
                column,
                et,
                table.index,
                value,
                limits(table, f"min_{column}"),
                limits(table, f"max_{column}"),
                tolerances.power_mw,
            )
        if et == "gen":
            compare("vm_pu", et, table.index, np.where(on, at_bus, np.nan), *voltage_limits(table), tolerances.vm_pu)
    for end in ("from", "to") if len(net.dcline) else ():
        q = np.where(flags(net.dcline, "in_service", True), -numbers(net.res_dcline, f"q_{end}_mvar"), np.nan)
        lower, upper = (limits(net.dcline, f"{side}_q_{end}_mvar") for side in ("min", "max"))
        compare("q_mvar", "dcline", net.dcline.index, q, lower, upper, tolerances.power_mw)
    compare(
        "vm_pu", "bus", net.bus.index, vm.reindex(net.bus.index).to_numpy(), *voltage_limits(net.bus), tolerances.vm_pu
    )
    et, element, loading, allowed = (
        branches[c].to_numpy() for c in ("et", "element", "loading_percent", "max_loading_percent")
    )
    compare("loading_percent", et, element, loading, -np.inf, allowed, tolerances.loading_pct)
    loading = numbers(net.res_switch, "loading_percent")
    compare("loading_percent", "switch", net.res_switch.index, loading, -np.inf, 100.0, tolerances.loading_pct)
    return pd.DataFrame(list(dict.fromkeys(found)), columns=LIMIT_COLUMNS)


def warn_of_unenforced(net: Net) -> None:
    """Say where a flow passes what is no limit here: a placeholder rating, or MATPOWER's angle difference."""
    over = has_placeholder_rating(net, "trafo") & (numbers(net.res_trafo, "loading_percent") > 100)
    if over.any():
        warn(f"trafo {listed(net.trafo.index[over])} carries more than its 99.999 MVA, pandapower's mark for unrated.")
    angle_limits(net).warn_if_passed(net.res_bus["va_degree"])


def _loading(net: Net, et: str, flow_limit: str) -> Floats:
    table, result, ends = net[et], net[f"res_{et}"].reindex(net[et].index), BRANCH_ENDS[et]
    if flow_limit == "current" and et != "impedance":
        return numbers(result, "loading_percent")
    loadings = []
    for end in ends:
        kv = net.bus["vn_kv"].reindex(table[f"{end}_bus"]).to_numpy()
        mva = np.hypot(numbers(result, f"p_{end}_mw"), numbers(result, f"q_{end}_mvar"))
        if flow_limit == "current":
            mva = np.sqrt(3) * kv * numbers(result, f"i_{end}_ka")
        if et == "line":
            rating = np.sqrt(3) * kv * numbers(table, "max_i_ka")
        else:
            rating = numbers(table, f"sn_{end}_mva" if et == "trafo3w" else "sn_mva")
        rating = rating * numbers(table, "df", 1.0) * numbers(table, "parallel", 1.0)
        loadings.append(100 * mva / np.where(rating > 0, rating, np.nan))
    return np.max(loadings, axis=0)
