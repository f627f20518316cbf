"""The same DC problem in PyPSA, for a net with linear costs and a profile of its loads and available power."""

import logging
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
import pypsa
from pandapower.pypower.idx_brch import BR_X, F_BUS, T_BUS, TAP

from gridceed.base.errors import quiet_logger

LONG_AGO = 1000  # hours


def branches(net: Any) -> pd.DataFrame:
    """Each line and transformer as pandapower's DC power flow sees it."""
    with quiet_logger("pandapower"):
        pp.rundcpp(net)
    branch, bus = net._ppc["branch"].real, pd.Series(net.bus.index, net._pd2ppc_lookups["bus"][net.bus.index])
    of_lines = net.line.max_i_ka * net.bus.vn_kv[net.line.from_bus].to_numpy() * 3**0.5
    # runpp rates a transformer by current, so a rated voltage above its bus's leaves less power.
    turns = [net.bus.vn_kv[net.trafo[f"{side}_bus"]].to_numpy() / net.trafo[f"vn_{side}_kv"] for side in ("hv", "lv")]
    full = np.append(of_lines, net.trafo.sn_mva * np.minimum(*turns))
    allowed = np.append(net.line.max_loading_percent, net.trafo.max_loading_percent) / 100
    ends = {name: bus[branch[:, end].astype(int)].to_numpy(str) for name, end in (("bus0", F_BUS), ("bus1", T_BUS))}
    return pd.DataFrame(ends | {"x": branch[:, BR_X] * branch[:, TAP] / net.sn_mva, "s_nom": full * allowed})


def solve(
    net: Any, lines: pd.DataFrame, units: pd.DataFrame, profile: pd.DataFrame, **highs: float
) -> tuple[float, float | None]:
    """The cost, set-up included, and for a commitment the gap in percent. `units` has `et` and `element`."""
    logging.disable(logging.WARNING)
    n = pypsa.Network()
    n.set_snapshots(range(len(profile)))
    profile = profile.set_axis(n.snapshots)

    def add(kind: str, names: Any, **columns: Any) -> None:
        index = pd.Index([str(name) for name in names])
        plain = {
            k: v.set_axis(index, axis=1) if np.ndim(v) == 2 else np.asarray(v).tolist() for k, v in columns.items()
        }
        if len(index):
            n.add(kind, index, **plain)

    add("Bus", net.bus.index)
    add("Line", lines.index, **lines)
    fixed = net.sgen.drop(units.element[units.et == "sgen"])
    for et, table, sign in (("load", net.load, 1), ("sgen", fixed, -1)):
        names = [f"{et}.{k}.p_mw" for k in table.index]
        add("Load", names, bus=table.bus.astype(str), p_set=sign * profile[names])
    _add_generators(add, net, units[units.p_max_mw > 0], profile)
    links = net.dcline
    add("Link", links.index, bus0=links.from_bus.astype(str), bus1=links.to_bus.astype(str))
    n.links["p_nom"], n.links["p_min_pu"] = links.max_p_mw.to_numpy(), -1.0
    _add_storage(add, net.storage, n.snapshots)

    options = {"output_flag": False, **highs}
    n.optimize(solver_name="highs", io_api="direct", solver_options=options, include_objective_constant=False)
    info = n.model.solver_model.getInfo()
    return info.objective_function_value, 100 * info.mip_gap if n.generators.committable.any() else None


def _add_generators(add: Any, net: Any, units: pd.DataFrame, profile: pd.DataFrame) -> None:
    rules = ["cost_c0", "start_cost", "min_up_h", "min_down_h", "ramp_up_mw_per_h", "must_run"]
    units = units.reindex(columns=list(dict.fromkeys([*units, *rules])))
    places, most = list(zip(units.et, units.element, units.unit, strict=True)), units.p_max_mw
    available = pd.DataFrame(
        {
            name: profile.get(f"{et}.{k}.p_mw", profile.get(f"unit.{name}.max_p_mw", mw))
            for (et, k, name), mw in zip(places, most, strict=True)
        },
        profile.index,
    )
    ramp = (units.ramp_up_mw_per_h / most).where(lambda share: share < 1)
    add(
        "Generator",
        units.unit,
        bus=[str(net[et].bus[k]) for et, k, _ in places],
        p_nom=most,
        p_min_pu=units.p_min_mw / most,
        p_max_pu=(available / most.to_numpy()).clip(upper=1),
        marginal_cost=units.cost_c1,
        committable=(units.p_min_mw > 0) & (units.must_run != 1),
        stand_by_cost=units.cost_c0.fillna(0),
        start_up_cost=units.start_cost.fillna(0),
        min_up_time=np.ceil(units.min_up_h.fillna(0)).astype(int),
        min_down_time=np.ceil(units.min_down_h.fillna(0)).astype(int),
        up_time_before=LONG_AGO,
        ramp_limit_up=ramp,
        ramp_limit_down=ramp,
        ramp_limit_start_up=ramp * 0 + 1,
        ramp_limit_shut_down=ramp * 0 + 1,
    )


def _add_storage(add: Any, storage: pd.DataFrame, snapshots: pd.Index) -> None:
    """Each ends with the energy that it began with."""
    initial = storage.max_e_mwh * storage.soc_percent / 100
    final = pd.DataFrame(np.nan, snapshots, storage.index)
    final.iloc[-1] = initial
    add(
        "StorageUnit",
        storage.index,
        bus=storage.bus.astype(str),
        p_nom=storage.max_p_mw,
        max_hours=storage.max_e_mwh / storage.max_p_mw,
        efficiency_store=storage.charge_efficiency,
        efficiency_dispatch=storage.discharge_efficiency,
        state_of_charge_initial=initial,
        state_of_charge_set=final,
    )
