"""A net's DC problem in the terms of PyPSA, which solves it in an environment of its own."""

import copy
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd
from numpy.typing import ArrayLike
from pandapower.converter.pypower import to_ppc
from pandapower.pypower.idx_brch import BR_X, F_BUS, RATE_A, SHIFT, T_BUS, TAP
from pandapower.pypower.idx_bus import GS, PD

from gridceed.base.errors import quiet_logger
from validation.common import ROOT, in_environment_of

LONG_AGO = 1000  # hours


class Answer(NamedTuple):
    cost: float
    gap_pct: float | None  # of a commitment
    building_seconds: float
    solving_seconds: float
    name: str
    highspy: str

    @property
    def seconds(self) -> float:
        return self.building_seconds + self.solving_seconds


@dataclass
class Problem:
    steps: int = 1
    components: list[tuple[str, list[str], dict[str, Any]]] = field(default_factory=list)

    def add(self, kind: str, names: Iterable[object], **columns: ArrayLike) -> None:
        """As `pypsa.Network.add`. A column that varies is step × name."""
        if names := list(map(str, names)):
            self.components.append((kind, names, {key: np.asarray(each).tolist() for key, each in columns.items()}))

    def solve(self, repeats: int = 1, outages: Sequence[str] = (), **highs: float) -> Answer:
        """`outages` are transformers. The times are medians."""
        sent = json.dumps(vars(self) | {"repeats": repeats, "outages": outages, "highs": highs})
        answer = Answer(**json.loads(in_environment_of("pypsa", ROOT / "validation/pypsa_peer.py", given=sent)))
        assert answer.highspy == version("highspy")
        return answer


def of_instant(net: Any, units: pd.DataFrame, loading_pct: float = 100) -> Problem:
    """Of a case with linear costs. Every branch is a transformer, named by its place in pandapower's matrix."""
    net = copy.deepcopy(net)
    net.sgen["p_mw"] *= ~net.sgen.index.isin(units.query("et == 'sgen'")["element"])  # or it would count as a load
    case, problem = to_ppc(net, init="flat", mode="pf"), Problem()
    bus, branch, node_of = case["bus"], case["branch"].real, net["_pd2ppc_lookups"]["bus"]
    nodes = np.arange(len(bus)).astype(str)
    problem.add("Bus", nodes)
    problem.add("Load", nodes, bus=nodes, p_set=bus[:, PD] + bus[:, GS])
    problem.add(
        "Transformer",
        range(len(branch)),
        bus0=nodes[branch[:, F_BUS].astype(int)],
        bus1=nodes[branch[:, T_BUS].astype(int)],
        x=branch[:, BR_X] * branch[:, TAP] * branch[:, RATE_A] / case["baseMVA"],
        phase_shift=branch[:, SHIFT],
        s_nom=branch[:, RATE_A],
        s_max_pu=loading_pct / 100,
        model="pi",
    )
    places = list(zip(units["et"], units["element"], strict=True))
    problem.add(
        "Generator",
        units["unit"],
        bus=nodes[node_of[[net[et].at[element, "bus"] for et, element in places]]],
        p_nom=1.0,
        p_min_pu=units["p_min_mw"],
        p_max_pu=units["p_max_mw"],
        marginal_cost=net.poly_cost.set_index(["et", "element"])["cp1_eur_per_mw"][places],
    )
    return problem


def of_profile(net: Any, units: pd.DataFrame, profile: pd.DataFrame) -> Problem:
    """Of a net with linear costs, and a profile of its loads and available power. `units` has `et` and `element`."""
    problem, lines, links = Problem(len(profile)), _branches(net), net.dcline
    problem.add("Bus", net.bus.index)
    problem.add("Line", lines.index, **lines)
    fixed = net.sgen.drop(units.element[units.et == "sgen"])
    for et, table, sign in (("load", net.load, 1), ("sgen", fixed, -1)):
        names = [f"{et}.{k}.p_mw" for k in table.index]
        problem.add("Load", names, bus=table.bus.astype(str), p_set=sign * profile[names])
    _add_generators(problem, net, units[units.p_max_mw > 0], profile)
    ends = {"bus0": links.from_bus.astype(str), "bus1": links.to_bus.astype(str)}
    problem.add("Link", links.index, p_nom=links.max_p_mw, p_min_pu=-1.0, **ends)
    _add_storage(problem, net.storage)
    return problem


def _branches(net: Any) -> pd.DataFrame:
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


def _add_generators(problem: Problem, net: Any, units: pd.DataFrame, profile: pd.DataFrame) -> None:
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
    problem.add(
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


def _add_storage(problem: Problem, storage: pd.DataFrame) -> None:
    """Each ends with the energy that it began with."""
    initial = storage.max_e_mwh * storage.soc_percent / 100
    final = pd.DataFrame(np.nan, range(problem.steps), storage.index)
    final.iloc[-1] = initial
    problem.add(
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
