"""pandapower's own conversion to matrices. Its private interface is used here and nowhere else."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandapower.auxiliary import _add_auxiliary_elements, _init_runpp_options
from pandapower.pd2ppc import _pd2ppc
from pandapower.pypower import idx_brch, idx_bus, idx_gen
from pandapower.pypower.makeYbus import makeYbus
from scipy import sparse

from gridceed.base.arrays import Complexes, Floats, Ints
from gridceed.base.caching import ByContent
from gridceed.base.errors import InputError, listed
from gridceed.grid.tables import Net, Options, flags, input_tables, numbers, working_copy

UNSUPPORTED = ("svc", "tcsc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar", "line_dc", "source_dc", "load_dc")
_IMPEDANCE_COLUMNS = {"line": ("x_ohm_per_km", "length_km"), "trafo": ("vk_percent", "sn_mva")}
_DEFAULTS = {"algorithm": "nr", "calculate_voltage_angles": True, "max_iteration": "auto", "tolerance_mva": 1e-8}
_DEFAULTS |= {"trafo_model": "t", "trafo_loading": "current", "check_connectivity": True, "voltage_depend_loads": True}
_DEFAULTS |= {"enforce_p_lims": False, "enforce_q_lims": False}
# These only steer pandapower's own iteration, so the user's choices do not matter here.
_OURS = {"init": "flat", "init_vm_pu": None, "init_va_degree": None, "lightsim2grid": False, "recycle": None}
_OURS |= {"numba": False, "check_connectivity": True}

_Ppci = dict[str, Any]  # pandapower's internal case, in the layout of PYPOWER


@dataclass(frozen=True, eq=False)
class Conversion:
    """The supplied part of a net. Buses that switches join are one node; some elements add nodes of their own."""

    net: Net  # the copy that was converted
    options: Options
    y: sparse.csr_matrix  # per unit on net.sn_mva
    y_from: sparse.csr_matrix
    y_to: sparse.csr_matrix
    ends: Ints  # 2 × branches
    shift: Floats  # each branch's phase shift, in radians
    susceptance: Floats  # each branch's in the DC power flow
    branch_of: dict[str, Ints]  # per table, each row's branch or −1; a trafo3w has its hv, then mv, then lv ones
    node_of_bus: Ints  # by pandapower's bus index; −1 if not supplied
    kv: Floats
    angle: Floats
    consumption: Complexes  # complex MVA at nominal voltage, of everything that is not a generator or a shunt
    shunt_mva: Complexes  # drawn at nominal voltage
    shape: Floats  # node × (P, Q) × (constant power, current, impedance)
    sources: pd.DataFrame  # what holds a voltage: et, element, is_to_end, node, p_mw and vm_pu


_last = ByContent[Conversion](1)


def convert(net: Net, silenced: pd.DataFrame) -> Conversion:
    """The net with its `user_pf_options`, and with no output from the elements in `silenced`.

    Converting takes as long as solving, so the last conversion is kept.
    """
    tables = {key: table for key, table in input_tables(net).items() if key != "controller"}
    content = (tables, net.sn_mva, net.f_hz, net.user_pf_options, len(silenced))
    return _last.get(content, lambda: convert_anew(net, silenced))


def convert_anew(net: Net, silenced: pd.DataFrame) -> Conversion:
    _refuse_unsupported(net)
    copy = working_copy(net, {*input_tables(net), "gen", "sgen", "load"})
    for et in set(silenced["et"]) - {"ext_grid"}:
        quiet = copy[et].index.isin(silenced["element"].to_numpy()[silenced["et"].to_numpy() == et])
        for column in ("p_mw", "loss_mw" if et == "dcline" else "scaling"):
            copy[et][column] = np.where(quiet, 0.0, numbers(copy[et], column))
    own_gens = len(net.gen)
    try:
        _init_runpp_options(copy, **(_DEFAULTS | _OURS), passed_parameters=_OURS)
        _add_auxiliary_elements(copy)
        copy["_pd2ppc_lookups"] = {key: np.array([], dtype=np.int64) for key in ("bus", "bus_dc", "ext_grid", "gen")}
        _, ppci = _pd2ppc(copy)
        bus, branch = ppci["bus"], ppci["branch"].real
        with np.errstate(all="ignore"):
            y, y_from, y_to = map(sparse.csr_matrix, makeYbus(ppci["baseMVA"], bus, ppci["branch"]))
    except Exception as error:  # pandapower reports a faulty net by many kinds of exception, UserWarning among them
        _refuse_missing_impedance(net)
        raise InputError(f"pandapower cannot build a power flow from this net: {error}") from error

    kept = ppci["internal"]["branch_is"]
    position = np.where(kept, np.cumsum(kept) - 1, -1)
    lookup = copy["_pd2ppc_lookups"]
    share = bus[:, [[idx_bus.CID_P, idx_bus.CZD_P], [idx_bus.CID_Q, idx_bus.CZD_Q]]]
    conversion = Conversion(
        copy,
        copy["_options"],
        y,
        y_from,
        y_to,
        ends=branch[:, [idx_brch.F_BUS, idx_brch.T_BUS]].T.astype(np.int64),
        shift=np.radians(branch[:, idx_brch.SHIFT]),
        susceptance=_dc_susceptance(branch),
        branch_of={et: position[first:end] for et, (first, end) in lookup["branch"].items()},
        node_of_bus=np.where(lookup["bus"] < len(bus), lookup["bus"], -1),
        kv=bus[:, idx_bus.BASE_KV],
        angle=np.radians(bus[:, idx_bus.VA]),
        consumption=bus[:, idx_bus.PD] + 1j * bus[:, idx_bus.QD],
        shunt_mva=bus[:, idx_bus.GS] - 1j * bus[:, idx_bus.BS],
        shape=np.concatenate([1 - share.sum(axis=2, keepdims=True), share], axis=2),
        sources=_sources(copy, ppci, own_gens),
    )
    _refuse_missing_numbers(conversion)
    return conversion


def set_recycled_start(net: Net, buses: Ints, vm_pu: Floats, va_degree: Floats) -> None:
    """Of a net that holds a flow. With `recycle`, runpp starts from the voltages kept here, and takes no others."""
    nodes, kept = net["_pd2ppc_lookups"]["bus"][buses], net["_ppc"]["bus"]
    kept[nodes, idx_bus.VM], kept[nodes, idx_bus.VA] = vm_pu, va_degree


def _dc_susceptance(branch: Floats) -> Floats:
    reactance = branch[:, idx_brch.BR_X] * np.where(branch[:, idx_brch.TAP] == 0, 1, branch[:, idx_brch.TAP])
    return np.divide(1, reactance, out=np.full(len(branch), np.inf), where=reactance != 0)


def _sources(copy: Net, ppci: _Ppci, own_gens: int) -> pd.DataFrame:
    et: list[str] = []
    element: list[int] = []
    is_to_end: list[bool] = []
    for kind in copy["_gen_order"]:
        for row in np.flatnonzero(copy["_is_elements"][kind]).tolist():
            is_dcline = kind == "gen" and row >= own_gens  # each adds two gens, at its to and its from bus
            is_to_end.append(is_dcline and (row - own_gens) % 2 == 0)
            et.append("dcline" if is_dcline else kind)
            element.append(copy.dcline.index[(row - own_gens) // 2] if is_dcline else copy[kind].index[row])
    kept, gen = ppci["internal"]["gen_is"], ppci["gen"]
    columns = {"p_mw": idx_gen.PG, "vm_pu": idx_gen.VG}
    return pd.DataFrame(
        {"et": np.array(et, dtype=object)[kept], "element": np.array(element, dtype=int)[kept]}
        | {"is_to_end": np.array(is_to_end, dtype=bool)[kept], "node": gen[:, idx_gen.GEN_BUS].astype(np.int64)}
        | {name: gen[:, column] for name, column in columns.items()}
    )


def _refuse_unsupported(net: Net) -> None:
    for et in UNSUPPORTED:
        if et in net and len(net[et]) and flags(net[et], "in_service", True).any():
            which = listed(net[et].index[flags(net[et], "in_service", True)])
            raise InputError(f"gridceed cannot model {et} {which}. Take it out of service, or replace it.")
    if net.user_pf_options.get("tdpf"):
        raise InputError(
            "gridceed cannot model tdpf, the temperature-dependent power flow. Unset it in user_pf_options."
        )


def _refuse_missing_impedance(net: Net) -> None:
    for et, columns in _IMPEDANCE_COLUMNS.items():
        for column in columns:
            for index in net[et].index[~(np.abs(numbers(net[et], column)) > 0)]:
                raise InputError(f"{et} {index}: {column} is 0 or not a number, so pandapower cannot run a power flow.")


def _refuse_missing_numbers(conversion: Conversion) -> None:
    broken = ~np.isfinite(np.asarray(abs(conversion.y_from).sum(axis=1)).ravel())
    for et, branches in conversion.branch_of.items():
        for row in np.flatnonzero(np.isin(branches, np.flatnonzero(broken))):
            index = conversion.net[et].index[row % len(conversion.net[et])]
            raise InputError(f"{et} {index} has no impedance, or a parameter that is not a number.")
    nodes = np.flatnonzero(~np.isfinite(conversion.consumption + conversion.y.diagonal()))
    # pandapower's sums spread one NaN to other buses, so the tables are asked first.
    for et, column in itertools.product(("load", "sgen") if len(nodes) else (), ("p_mw", "q_mvar", "scaling")):
        for index in conversion.net[et].index[~np.isfinite(numbers(conversion.net[et], column))]:
            raise InputError(f"{et} {index} has a {column} that is not a number.")
    sources = conversion.sources
    nodes = np.append(nodes, sources["node"].to_numpy()[~np.isfinite(sources["p_mw"] + sources["vm_pu"])])
    if len(nodes):
        buses = listed(np.flatnonzero(np.isin(conversion.node_of_bus, nodes)))
        raise InputError(f"An element at bus {buses} has a p_mw, q_mvar, vm_pu or scaling that is not a number.")
