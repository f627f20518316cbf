"""The rows of mpc.gen as ext_grids, gens, sgens and controllable loads.

At each bus the first generator in service holds the voltage, as an ext_grid or a gen, and the others are sgens.
"""

import numpy as np
import pandapower as pp
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridceed.base.errors import InputError, listed, warn
from gridceed.files.matpower.case_file import ISOLATED, REFERENCE, MatpowerCase
from gridceed.grid.matpower.buses import limit
from gridceed.grid.tables import Net

_LIMITS = {"min_p_mw": "pmin", "max_p_mw": "pmax", "min_q_mvar": "qmin", "max_q_mvar": "qmax"}


def add_generators(net: Net, case: MatpowerCase) -> pd.DataFrame:
    """Returns the `et` and `element` that each row has become."""
    gen = case.gen.assign(at=case.bus_rows(case.gen["gen_bus"]), is_load=_dispatchable_loads(case))
    gen["bus"] = net.bus.index[gen["at"]]
    gen["isolated"] = case.bus["bus_type"].to_numpy()[gen["at"]] == ISOLATED
    gen = gen.sort_values(["isolated", "in_service"], ascending=[True, False], kind="stable")
    gen = gen.join(_places(net, gen, _slack_buses(case, gen)))
    gen["vm_pu"] = gen["vg"].mask(gen["is_load"]).groupby(gen["at"]).transform("first")
    holds_voltage = gen["in_service"] & gen["et"].isin(("ext_grid", "gen"))
    case.refuse("gen", (holds_voltage & (gen["vm_pu"] <= 0)).sort_index(), "VG must be above 0")

    for et, rows in gen.sort_values("element").groupby("et"):
        columns = {column: values.to_numpy() for column, values in rows.items()}
        if et == "load":
            _add_loads(net, columns)
        else:
            _add_machines(net, et, columns)
        for label in rows.columns.intersection(["gentype", "genfuel"]):
            net[et][label] = pd.Series(columns[label], columns["element"], dtype=object)
    return gen[["et", "element"]].sort_index()


def _dispatchable_loads(case: MatpowerCase) -> pd.Series:
    """Rows with Pmin < 0 = Pmax, whose one Q limit other than 0 sets a power factor. PGLib's model has no such rule."""
    gen = case.gen
    consumes = (gen["pmin"] < 0) & (gen["pmax"] == 0) & (not case.function.startswith("pglib_"))
    unity = (gen["qmin"] == 0) & (gen["qmax"] == 0)
    has_ratio = ((gen["qmin"] == 0) | (gen["qmax"] == 0)) & np.isfinite(gen[["pmin", "qmin", "qmax"]]).all(axis=1)
    is_load = consumes & (unity | has_ratio)
    if (free := consumes & ~is_load & gen["in_service"]).any():
        warn(
            f"{case.name}: row {listed(np.flatnonzero(free) + 1)} of mpc.gen only consumes, but its limits set no "
            "power factor, so it stays a generator with free Q. For a dispatchable load, make QMIN or QMAX 0."
        )
    expected_q = gen["pg"] * (gen["qmin"] + gen["qmax"]) / gen["pmin"]
    if (moved := is_load & gen["in_service"] & ((gen["qg"] - expected_q).abs() > 1e-6 * case.base_mva)).any():
        warn(
            f"{case.name}: row {listed(np.flatnonzero(moved) + 1)} of mpc.gen is a dispatchable load whose QG does not "
            "match the power factor of its limits. Its Q is set to match."
        )
    return is_load


def _slack_buses(case: MatpowerCase, gen: pd.DataFrame) -> np.ndarray:
    """Whether each bus is a slack: the reference buses, and in an island with none, that of its largest generator."""
    running = gen[gen["in_service"] & ~gen["is_load"]]
    if running.empty:
        raise InputError(f"{case.name} has no generator in service.")
    size, closed = len(case.bus), case.branch[case.branch["in_service"]]
    ends = case.bus_rows(closed["f_bus"]), case.bus_rows(closed["t_bus"])
    _, island = connected_components(sparse.coo_matrix((np.ones(len(closed)), ends), (size, size)), directed=False)
    reference = case.bus["bus_type"].to_numpy() == REFERENCE
    numbers = case.bus["bus_i"].to_numpy(dtype=np.int64)
    slack = reference & np.isin(np.arange(size), running["at"])
    adrift = running[~np.isin(island[running["at"]], island[slack])]
    for label, members in adrift.groupby(island[adrift["at"]]):
        largest = members["at"][members["pmax"].idxmax()]
        slack[largest] = True
        if len(lost := numbers[reference & (island == label)]):
            why = f"The reference bus {listed(lost)} has no generator in service"
        else:
            why = "There is no reference bus" + " in one of the islands" * bool(reference.any())
        warn(f"{case.name}: {why}. The largest one, at bus {numbers[largest]}, takes the slack.")
    return slack


def _places(net: Net, gen: pd.DataFrame, slack: np.ndarray) -> pd.DataFrame:
    """Each row's `et`, `element` and `name`.

    A unit is known by its place, as in "sgen 3", and that follows from the plain rule alone. A row that must go to
    another table leaves its index unused and takes the name along, so no limit in the file renames a unit.
    """

    def tables(holds_voltage: pd.Series) -> pd.Series:
        return pd.Series(np.where(slack[gen["at"]], "ext_grid", "gen"), gen.index).where(holds_voltage, "sgen")

    plain = tables(gen["in_service"] & ~gen["at"].duplicated())
    plain_element = plain.groupby(plain).cumcount() + plain.map(lambda et: len(net.sgen) * (et == "sgen"))

    running = gen["in_service"] & ~gen["is_load"]
    et = tables(running & ~gen["at"].where(running).duplicated())
    et[(et == "sgen") & np.isinf(gen["qmin"]) & np.isinf(gen["qmax"])] = "gen"  # an sgen with no limits holds its Q
    et[gen["is_load"]] = "load"

    moved, element = et != plain, plain_element.copy()
    for table in et[moved].unique():
        arrives = moved & (et == table)
        element[arrives] = len(net[table]) + (plain == table).sum() + np.arange(arrives.sum())
    name = np.where(moved & ~gen["is_load"], plain + " " + plain_element.astype(str), None)
    return pd.DataFrame({"et": et, "element": element, "name": name})


def _add_machines(net: Net, et: str, gen: dict[str, np.ndarray]) -> None:
    index = gen["element"]
    common = {"index": index, "name": gen["name"], "in_service": gen["in_service"], "controllable": True}
    if et == "gen":
        pp.create_gens(net, gen["bus"], gen["pg"], vm_pu=gen["vm_pu"], sn_mva=gen["mbase"], **common)
    elif et == "sgen":
        pp.create_sgens(net, gen["bus"], gen["pg"], q_mvar=gen["qg"], sn_mva=gen["mbase"], type="", **common)
    else:
        for element, name, bus, vm in zip(index, gen["name"], gen["bus"], gen["vm_pu"], strict=True):
            pp.create_ext_grid(net, bus, vm, net.bus.at[bus, "start_va_degree"], name=name, index=element)
        net.ext_grid["controllable"] = True
    for column, in_case in _LIMITS.items():
        net[et][column] = pd.Series(limit(gen[in_case]), index)


def _add_loads(net: Net, gen: dict[str, np.ndarray]) -> None:
    """A load counts what it consumes, so signs change and limits swap."""
    index = gen["element"]
    p = 0 - gen["pg"]
    q_per_p = (gen["qmin"] + gen["qmax"]) / gen["pmin"] + 0
    pp.create_loads(net, gen["bus"], p, p * q_per_p, index=index, in_service=gen["in_service"], controllable=True)
    for column, in_case in {"min_p_mw": "pmax", "max_p_mw": "pmin", "min_q_mvar": "qmax", "max_q_mvar": "qmin"}.items():
        net.load[column] = pd.Series(limit(0 - gen[in_case]), index)
    net.load["q_per_p"] = pd.Series(q_per_p, index)
