"""DC lines.

MATPOWER has P_to = P_from − (l₀ + l₁·P_from), whichever way the power flows, so that l₁ is a gain in reverse. In
pandapower `p_mw` enters at the sending end, which is the to end if it is negative, and the other end gets the rest
after losses. The two agree on all forward flows.
"""

import numpy as np
import pandapower as pp

from gridceed.base.errors import listed, warn
from gridceed.files.matpower.case_file import MatpowerCase
from gridceed.grid.matpower.buses import limit
from gridceed.grid.tables import Net

_LIMITS = {
    "min_p_mw": "pmin",
    "max_p_mw": "pmax",
    "min_q_from_mvar": "qminf",
    "max_q_from_mvar": "qmaxf",
    "min_q_to_mvar": "qmint",
    "max_q_to_mvar": "qmaxt",
}


def add_dclines(net: Net, case: MatpowerCase) -> None:
    dcline = case.dcline
    if dcline.empty:
        return
    case.refuse("dcline", dcline["in_service"] & (dcline[["vf", "vt"]] <= 0).any(axis=1), "VF and VT must be above 0")
    # pandapower refuses two voltage setpoints at one bus, so the first one stands.
    voltage: dict[int, float] = {}
    for table in (net.gen, net.ext_grid):
        voltage |= dict(zip(table["bus"][table["in_service"]], table["vm_pu"][table["in_service"]], strict=True))
    starts, ends = (net.bus.index[case.bus_rows(dcline[column])] for column in ("f_bus", "t_bus"))
    for row, start, end in zip(dcline.itertuples(), starts, ends, strict=True):
        if row.in_service:
            voltage = {end: row.vt, start: row.vf} | voltage
        pp.create_dcline(
            net,
            start,
            end,
            p_mw=row.pf if row.pf >= 0 else (row.pf - row.loss0) / (1 - row.loss1),  # the from end gets the same
            loss_percent=100 * row.loss1,
            loss_mw=row.loss0,
            vm_from_pu=voltage.get(start, row.vf),
            vm_to_pu=voltage.get(end, row.vt),
            in_service=row.in_service,
        )
    for column, in_case in _LIMITS.items():
        net.dcline[column] = limit(dcline[in_case].to_numpy())
    net.dcline["min_p_mw"] = dcline["pmin"].to_numpy()  # −∞ stays: a missing minimum would forbid reverse flow
    net.dcline["controllable"] = True
    _warn_of_other_losses(case)


def _warn_of_other_losses(case: MatpowerCase) -> None:
    dcline = case.dcline
    reverses = (dcline[["pmin", "pf"]] < 0).any(axis=1) & (dcline[["loss0", "loss1"]] != 0).any(axis=1)
    idles = (dcline["pf"] == 0) & (dcline["loss0"] != 0)
    if (differs := dcline["in_service"] & (reverses | idles)).any():
        warn(
            f"{case.name}: row {listed(np.flatnonzero(differs) + 1)} of mpc.dcline has losses, and can stand idle or "
            "flow in reverse. There its from end bears them, as in pandapower. MATPOWER keeps the formula of forward "
            "flow, in which LOSS1 becomes a gain, so its results can differ."
        )
