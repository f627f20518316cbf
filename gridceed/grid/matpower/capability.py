"""MATPOWER's capability curves as pandapower's.

MATPOWER keeps Q below the line through (Pc1, Qc1max) and (Pc2, Qc2max), above that through the two minima, and within
Qmin and Qmax. The lines run on beyond Pc1 and Pc2. pandapower's curve replaces the box, so it gets the intersection.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapower.control.util.auxiliary import create_q_capability_characteristics_object

from gridceed.base.errors import InputError, listed, warn
from gridceed.files.matpower.case_file import MatpowerCase
from gridceed.grid.tables import Net


@dataclass(frozen=True)
class _Line:
    """Q = at_zero + slope·P."""

    at_zero: float
    slope: float = 0.0

    @classmethod
    def through(cls, p1: float, q1: float, p2: float, q2: float) -> "_Line":
        slope = (q2 - q1) / (p2 - p1)
        return cls(q1 - slope * p1, slope)

    def __call__(self, p: np.ndarray) -> np.ndarray:
        return self.at_zero + self.slope * p

    def meets(self, other: "_Line") -> float:
        """The P at which they cross: infinite if one is no limit, and NaN if they are parallel."""
        return (other.at_zero - self.at_zero) / (self.slope - other.slope) if self.slope != other.slope else np.nan


def add_capability_curves(net: Net, case: MatpowerCase, places: pd.DataFrame) -> None:
    curves: list[pd.DataFrame] = []
    narrowed = []
    for row, gen in case.gen[(case.gen["pc1"] != 0) | (case.gen["pc2"] != 0)].iterrows():
        et, element = places.loc[row]
        try:
            curve = _curve(gen)
            if curve is not None and et == "load":
                raise InputError("a dispatchable load has a power factor, and cannot have a capability curve too")
        except InputError as error:
            if gen["in_service"]:
                case.refuse("gen", case.gen.index == row, str(error))
            warn(f"{case.name}: row {row + 1} of mpc.gen, which is out of service, gets no capability curve: {error}.")
            continue
        if curve is None:
            continue
        least, most = curve["p_mw"].iloc[[0, -1]]
        if (least, most) != (gen["pmin"], gen["pmax"]):
            narrowed.append(f"row {row + 1} of mpc.gen to {least:g} to {most:g} MW")
            net[et].loc[element, ["min_p_mw", "max_p_mw"]] = least, most
        if len(curve) == 1:
            net[et].loc[element, ["min_q_mvar", "max_q_mvar"]] = curve[["q_min_mvar", "q_max_mvar"]].to_numpy()[0]
        else:
            _link(net[et], element, len(curves))
            curves.append(curve.assign(id_q_capability_curve=len(curves)))
    if narrowed:
        warn(f"{case.name}: a capability curve leaves no Q at some outputs, which narrows {listed(narrowed)}.")
    if curves:
        columns = ["id_q_capability_curve", "p_mw", "q_min_mvar", "q_max_mvar"]
        net["q_capability_curve_table"] = pd.concat(curves, ignore_index=True)[columns]
        create_q_capability_characteristics_object(net)


def _curve(gen: pd.Series) -> pd.DataFrame | None:
    """The corners of the allowed region, or None if the lines cut nothing off the box."""
    if gen[["qmin", "qmax", "qc1min", "qc1max", "qc2min", "qc2max"]].nunique() == 1:
        return None
    if gen["pc2"] - gen["pc1"] < 1e-9:
        raise InputError("PC1 must be below PC2")
    box_bottom, box_top = _Line(gen["qmin"]), _Line(gen["qmax"])
    lower = _Line.through(gen["pc1"], gen["qc1min"], gen["pc2"], gen["qc2min"])
    upper = _Line.through(gen["pc1"], gen["qc1max"], gen["pc2"], gen["qc2max"])

    least, most = gen["pmin"], gen["pmax"]
    for below, above in ((lower, upper), (lower, box_top), (box_bottom, upper), (box_bottom, box_top)):
        if above.slope < below.slope:
            most = min(most, above.meets(below))
        elif above.slope > below.slope:
            least = max(least, above.meets(below))
        elif above.at_zero < below.at_zero:
            most = -np.inf
    if least > most or most == -np.inf:
        raise InputError("its capability curve and its limits leave no point at which it can run")
    if np.isinf([least, most]).any():
        raise InputError("a capability curve needs a finite PMIN and PMAX")

    bends = [p for p in (lower.meets(box_bottom), upper.meets(box_top)) if least < p < most]
    p = np.unique([least, *bends, most])
    q_max = np.minimum(upper(p), gen["qmax"])
    q_min = np.minimum(np.maximum(lower(p), gen["qmin"]), q_max)  # where they meet, rounding must not cross them
    if (q_min == gen["qmin"]).all() and (q_max == gen["qmax"]).all() and (least, most) == (gen["pmin"], gen["pmax"]):
        return None
    return pd.DataFrame({"p_mw": p, "q_min_mvar": q_min, "q_max_mvar": q_max})


def _link(table: pd.DataFrame, element: int, curve: int) -> None:
    for column, empty, dtype, value in (
        ("id_q_capability_characteristic", pd.NA, "Int64", curve),
        ("curve_style", None, object, "straightLineYValues"),
        ("reactive_capability_curve", False, bool, True),
    ):
        if column not in table:
            table[column] = pd.Series([empty] * len(table), table.index, dtype=dtype)
        table.loc[element, column] = value
