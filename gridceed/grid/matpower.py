"""MATPOWER case files as pandapower nets.

pandapower's converter does the work, on a case rearranged so that the result is the same circuit: it would otherwise
put a tap on the wrong side, turn a transformer's charging inductive, and lose some ratings, states and costs.
"""

import re
import warnings
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from matpowercaseframes.reader import parse_file
from pandapower.converter.pypower import from_ppc
from pandapower.pypower.idx_brch import ANGMAX, ANGMIN, BR_B, BR_R, BR_STATUS, BR_X, F_BUS, RATE_A, SHIFT, T_BUS, TAP
from pandapower.pypower.idx_bus import BASE_KV, BS, BUS_I, BUS_TYPE, NONE, PQ, PV, REF
from pandapower.pypower.idx_cost import COST, MODEL, NCOST, PW_LINEAR
from pandapower.pypower.idx_gen import GEN_BUS, GEN_STATUS, PMAX

from gridceed.grid.check import quiet_pandapower
from gridceed.grid.curves import OFFSET
from gridceed.grid.system import FLOW_LIMIT_KEY
from gridceed.grid.tables import Net
from gridceed.model.compiled import Floats
from gridceed.model.errors import InputError, listed, warn

_LEAST_COLUMNS = {"baseMVA": 1, "bus": 13, "gen": 10, "branch": 11, "gencost": 5}


def net_from_matpower(name: str, text: str) -> Net:
    """Buses get MATPOWER's numbers as names, and those less 1 as indices. The file is parsed, never run."""
    text = re.sub(r"%.*", "", text.replace("\r\n", "\n"))
    if computed := re.search(r"^\s*mpc\.\w+\(.*=.*", text, re.MULTILINE):
        raise InputError(f"{name} computes values ({computed[0].strip()[:40]}…). Run it in MATPOWER, and use savecase.")
    if re.search(r"mpc\.dcline\s*=\s*\[\s*\d", text):
        raise InputError(
            f"{name} has a dcline table, which is not converted. Remove it, and use pandapower.create_dcline."
        )
    base, bus, gen, branch = (_matrix(name, text, key) for key in ("baseMVA", "bus", "gen", "branch"))
    costs = _matrix(name, text, "gencost") if re.search(r"mpc\.gencost\s*=", text) else np.zeros((0, 5))
    position = pd.Index(bus[:, BUS_I])
    named = np.concatenate([gen[:, GEN_BUS], branch[:, F_BUS], branch[:, T_BUS]])
    if position.has_duplicates or not np.isin(named, position).all():
        raise InputError(f"{name}: a bus number is repeated, or missing ({listed(np.setdiff1d(named, position))}).")
    bus[:, BASE_KV] = np.where(bus[:, BASE_KV] > 0, bus[:, BASE_KV], 100.0)
    _choose_bus_types(name, bus, gen, position.get_indexer(gen[:, GEN_BUS]))
    angles = _straighten_transformers(bus, branch, position, base.item())

    order = np.argsort(gen[:, GEN_STATUS] <= 0, kind="stable")  # the first gen of a bus holds its voltage
    case: dict[str, Any] = {"baseMVA": base.item(), "bus": bus.copy(), "gen": gen[order], "branch": branch.copy()}
    case["bus"][:, BUS_I] -= 1
    case["gen"][:, GEN_BUS] -= 1
    case["branch"][:, [F_BUS, T_BUS]] -= 1
    case["branch"][branch[:, RATE_A] == 0, RATE_A] = base.item()
    with quiet_pandapower(), warnings.catch_warnings(action="ignore"):
        net = from_ppc(case)
    lookups = net.pop("_from_ppc_lookups")
    net.bus["name"] = bus[:, BUS_I].astype(int).astype(object)
    net.ext_grid["controllable"], net[FLOW_LIMIT_KEY] = True, "power"
    for et, rows in lookups["branch"].groupby("element_type").indices.items():
        index = lookups["branch"]["element"].to_numpy(dtype=int)[rows]
        columns = {"in_service": branch[rows, BR_STATUS] > 0, "min_angle_degree": angles[rows, 0]}
        columns |= {
            "max_angle_degree": angles[rows, 1],
            "max_loading_percent": np.where(branch[rows, RATE_A] > 0, 100, np.inf),
        }
        for column, values in columns.items():
            net[et][column] = pd.Series(values, index).replace(np.inf, 0.0 if column.endswith("percent") else np.nan)
    _add_costs(name, net, costs, gen, lookups["gen"].iloc[np.argsort(order)])
    return net


def _matrix(name: str, text: str, key: str) -> Floats:
    try:
        rows = parse_file(key, re.sub(r";[ \t]*(?=[-\d.])", ";\n", text.replace(",", " ")))
        width = max(map(len, rows))
        values = np.array([row + [0] * (width - len(row)) if key == "gencost" else row for row in rows], dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name}: mpc.{key} is missing, or is not a table of plain numbers.") from None
    if width < _LEAST_COLUMNS[key] or np.isnan(values).any():
        raise InputError(f"{name}: mpc.{key} needs {_LEAST_COLUMNS[key]} columns of numbers.")
    return values


def _choose_bus_types(name: str, bus: Floats, gen: Floats, at: Any) -> None:
    on = (gen[:, GEN_STATUS] > 0) & (bus[at, BUS_TYPE] != NONE)
    idle = ~np.isin(np.arange(len(bus)), at[on]) & (bus[:, BUS_TYPE] != NONE)
    lost = bus[idle & (bus[:, BUS_TYPE] == REF), BUS_I].astype(int)
    bus[idle, BUS_TYPE] = PQ
    bus[at[on][bus[at[on], BUS_TYPE] == PQ], BUS_TYPE] = PV
    if not on.any():
        raise InputError(f"{name} has no generator in service.")
    if not (bus[:, BUS_TYPE] == REF).any():
        largest = at[on][gen[on, PMAX].argmax()]
        bus[largest, BUS_TYPE] = REF
        why = (
            f"The reference bus {listed(lost)} has no generator in service"
            if len(lost)
            else "There is no reference bus"
        )
        warn(f"{name}: {why}. The largest one, at bus {bus[largest, BUS_I]:.0f}, takes the slack.")


def _straighten_transformers(bus: Floats, branch: Floats, position: pd.Index, base: float) -> Floats:
    """Put taps on the high-voltage side and transformers' charging on their buses. Returns the angle limits."""
    angles = branch[:, [ANGMIN, ANGMAX]] if branch.shape[1] > ANGMAX else np.zeros((len(branch), 2))
    angles = np.where((np.abs(angles) >= 360) | (angles == 0).all(axis=1, keepdims=True), np.nan, angles)
    tap = branch[:, TAP] = np.where(branch[:, TAP] == 0, 1, branch[:, TAP])
    start, end = position.get_indexer(branch[:, F_BUS]), position.get_indexer(branch[:, T_BUS])
    transformer = (tap != 1) | (branch[:, SHIFT] != 0)
    charging = branch[:, BR_B] / 2 * base * transformer * (branch[:, BR_STATUS] > 0)
    np.add.at(bus[:, BS], start, charging / tap**2)
    np.add.at(bus[:, BS], end, charging)
    branch[transformer, BR_B] = 0
    turn = transformer & (bus[start, BASE_KV] < bus[end, BASE_KV])
    branch[np.ix_(turn, [F_BUS, T_BUS])] = branch[np.ix_(turn, [T_BUS, F_BUS])]
    branch[np.ix_(turn, [BR_R, BR_X])] *= tap[turn, None] ** 2
    branch[turn, TAP], branch[turn, SHIFT], angles[turn] = 1 / tap[turn], -branch[turn, SHIFT], -angles[turn, ::-1]
    return angles


def _add_costs(name: str, net: Net, costs: Floats, gen: Floats, places: pd.DataFrame) -> None:
    if costs[len(gen) :, COST:].any():
        raise InputError(f"{name}: mpc.gencost prices reactive power, which gridceed cannot model. Remove those rows.")
    polynomial = []
    for k, (row, et, element) in enumerate(zip(costs, places["element_type"], places["element"], strict=False)):
        count = int(row[NCOST])
        if not et:  # on an isolated bus
            continue
        if row[MODEL] == PW_LINEAR:
            p, cost = row[COST : COST + 2 * count].reshape(-1, 2).T
            slope = np.diff(cost) / np.diff(p)
            index = pp.create_pwl_cost(net, element, et, np.column_stack([p[:-1], p[1:], slope]).tolist())
            net.pwl_cost.loc[index, [OFFSET, "unit_order"]] = cost[0] - slope[0] * p[0], k
            continue
        terms = np.pad(row[COST : COST + count][::-1], (0, 3))
        if terms[3:].any():
            raise InputError(f"{name}: generator {k + 1} has a cost of degree {count - 1}; the highest possible is 2.")
        polynomial.append((element, et, *terms[:3], k))
    if polynomial:
        element, et, c0, c1, c2, rank = map(list, zip(*polynomial, strict=True))
        index = pp.create_poly_costs(net, element, et, c1, cp0_eur=c0, cp2_eur_per_mw2=c2, check=False)
        net.poly_cost.loc[index, "unit_order"] = np.array(rank, dtype=float)
