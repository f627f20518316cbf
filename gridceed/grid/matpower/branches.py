"""Branches. One with a tap or a shift is a trafo, any other between two voltage levels an impedance, the rest lines.

MATPOWER's branch is an ideal transformer of ratio τ·exp(jθ) at the from end, followed by a π section.
"""

import numpy as np
import pandapower as pp
import pandas as pd

from gridceed.base.errors import listed, warn
from gridceed.files.matpower.case_file import MatpowerCase
from gridceed.grid.tables import EMERGENCY_LOADING, Net

_UNRATED_FROM_MVA = 1e10  # as in MATPOWER
# pandapower divides by the reactance in its DC power flow, from which its AC power flow starts. It also finds a
# transformer's reactance as √(z² − r²), in which one far below the resistance is lost.
_LEAST_REACTANCE_PU = 1e-8
_LEAST_X_PER_R = 1e-6


def transformer_charging(case: MatpowerCase) -> np.ndarray:
    """The Mvar at each bus that stand in for transformers' capacitive charging, which pandapower's cannot have."""
    branch, size = case.branch, len(case.bus)
    case.refuse("branch", (branch["tap"] != 0) & ~branch["tap"].between(1e-6, 1e6), "TAP is no transformer's ratio")
    moved = _is_transformer(branch) & ~_is_magnetising(branch) & branch["in_service"]
    half = branch["br_b"] / 2 * case.base_mva * moved
    at_from = np.bincount(case.bus_rows(branch["f_bus"]), half / _tap(branch) ** 2, size)
    return at_from + np.bincount(case.bus_rows(branch["t_bus"]), half, size)


def add_branches(net: Net, case: MatpowerCase) -> None:
    branch = case.branch.assign(br_x=_reactance(case), tap=_tap(case.branch))
    for end in ("f", "t"):
        rows = case.bus_rows(branch[f"{end}_bus"])
        branch[f"{end}_bus"] = net.bus.index[rows]
        branch[f"{end}_kv"] = net.bus["vn_kv"].to_numpy()[rows]
    rated = (branch["rate_a"] > 0) & (branch["rate_a"] < _UNRATED_FROM_MVA)
    branch["sn_mva"] = branch["rate_a"].where(rated, case.base_mva)
    branch["max_loading_percent"] = np.where(rated, 100.0, 0.0)  # 0 is no limit
    has_rate_c = branch["rate_c"] > 0  # files that state no emergency rating have 0
    branch[EMERGENCY_LOADING[0]] = (100 * branch["rate_c"] / branch["sn_mva"]).where(has_rate_c)
    branch.loc[branch["rate_c"] >= _UNRATED_FROM_MVA, EMERGENCY_LOADING[0]] = 0.0
    copied = ["in_service", "max_loading_percent", "min_angle_degree", "max_angle_degree"]
    copied += [EMERGENCY_LOADING[0]] if has_rate_c.any() else []
    branch["magnetising"] = _is_magnetising(case.branch)
    angles = branch[["angmin", "angmax"]].to_numpy()
    unlimited = (np.abs(angles) >= 360) | (angles == 0).all(axis=1, keepdims=True)
    branch[["min_angle_degree", "max_angle_degree"]] = np.where(unlimited, np.nan, angles)

    transformer, one_level = _is_transformer(branch), branch["f_kv"] == branch["t_kv"]
    for et, add, rows in (
        ("line", _add_lines, branch[~transformer & one_level]),
        ("trafo", _add_transformers, _from_high_voltage(branch[transformer])),
        ("impedance", _add_impedances, branch[~transformer & ~one_level]),
    ):
        if len(rows):
            add(net, {column: values.to_numpy() for column, values in rows.items()})
            for column in copied:
                net[et][column] = rows[column].to_numpy()


def _tap(branch: pd.DataFrame) -> pd.Series:
    return branch["tap"].where(branch["tap"] != 0, 1.0)


def _is_transformer(branch: pd.DataFrame) -> pd.Series:
    return (_tap(branch) != 1) | (branch["shift"] != 0)


def _is_magnetising(branch: pd.DataFrame) -> pd.Series:
    """Whether the charging is inductive, and stays so in the equivalent T section."""
    return (branch["br_b"] < -1e-12) & (branch["br_x"] * branch["br_b"] < 1)


def _reactance(case: MatpowerCase) -> pd.Series:
    r, x, on = (case.branch[column] for column in ("br_r", "br_x", "in_service"))
    case.refuse("branch", on & (r == 0) & (x == 0), "it has no impedance; give it a small reactance, or join its buses")
    raised = x.where(x != 0, np.maximum(_LEAST_REACTANCE_PU, _LEAST_X_PER_R * r.abs()))
    if (changed := on & (x == 0)).any():
        warn(
            f"{case.name}: row {listed(np.flatnonzero(changed) + 1)} of mpc.branch has no reactance, which pandapower "
            f"cannot take. It gets one of at most {raised[changed].max():.2g} pu."
        )
    return raised


def _from_high_voltage(branch: pd.DataFrame) -> pd.DataFrame:
    """Turn those that step up. From the other end, the ratio is exp(−jθ)/τ and each impedance τ² times as large."""
    turned = branch.assign(
        f_bus=branch["t_bus"],
        t_bus=branch["f_bus"],
        f_kv=branch["t_kv"],
        t_kv=branch["f_kv"],
        br_r=branch["br_r"] * branch["tap"] ** 2,
        br_x=branch["br_x"] * branch["tap"] ** 2,
        br_b=branch["br_b"] / branch["tap"] ** 2,
        tap=1 / branch["tap"],
        shift=-branch["shift"],
        min_angle_degree=-branch["max_angle_degree"],
        max_angle_degree=-branch["min_angle_degree"],
    )
    steps_up = branch["f_kv"] < branch["t_kv"]
    return pd.concat([branch[~steps_up], turned[steps_up]]).sort_index()


def _add_lines(net: Net, branch: dict[str, np.ndarray]) -> None:
    base_ohm = branch["t_kv"] ** 2 / net.sn_mva
    pp.create_lines_from_parameters(
        net,
        branch["f_bus"],
        branch["t_bus"],
        length_km=1,
        r_ohm_per_km=branch["br_r"] * base_ohm,
        x_ohm_per_km=branch["br_x"] * base_ohm,
        c_nf_per_km=branch["br_b"] / base_ohm / (2 * np.pi * net.f_hz) * 1e9,
        max_i_ka=branch["sn_mva"] / branch["t_kv"] / np.sqrt(3),
        type="ol",
    )


def _add_transformers(net: Net, branch: dict[str, np.ndarray]) -> None:
    """pandapower's is a T section. That of a π section with z and y has z/k and y·k, where k = 1 + z·y/4."""
    z, y = branch["br_r"] + 1j * branch["br_x"], 1j * branch["br_b"] * branch["magnetising"]
    k = 1 + z * y / 4
    series, shunt_mva, off_nominal = z / k, y * k * net.sn_mva, branch["tap"] - 1
    percent = 100 * branch["sn_mva"] / net.sn_mva
    pp.create_transformers_from_parameters(
        net,
        branch["f_bus"],
        branch["t_bus"],
        sn_mva=branch["sn_mva"],
        vn_hv_kv=branch["f_kv"],
        vn_lv_kv=branch["t_kv"],
        vkr_percent=series.real * percent,
        vk_percent=np.copysign(np.abs(series), series.imag) * percent,
        pfe_kw=1000 * shunt_mva.real + 0,
        i0_percent=100 * np.abs(shunt_mva) / branch["sn_mva"],
        shift_degree=branch["shift"],
        tap_side="hv",
        tap_neutral=0,
        tap_pos=np.sign(off_nominal),
        tap_step_percent=100 * np.abs(off_nominal),
        tap_changer_type=["Ratio" if step else None for step in off_nominal],
    )


def _add_impedances(net: Net, branch: dict[str, np.ndarray]) -> None:
    to_own_base = branch["sn_mva"] / net.sn_mva
    r = branch["br_r"] * to_own_base
    x = branch["br_x"] * to_own_base
    b = branch["br_b"] / 2 / to_own_base
    pp.create_impedances(
        net,
        branch["f_bus"],
        branch["t_bus"],
        sn_mva=branch["sn_mva"],
        rft_pu=r,
        rtf_pu=r,
        xft_pu=x,
        xtf_pu=x,
        bf_pu=b,
        bt_pu=b,
        gf_pu=0 * b,
        gt_pu=0 * b,
    )
