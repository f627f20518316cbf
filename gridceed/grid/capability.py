"""Reactive capability curves. As in pandapower, a curve replaces the Q limits and is straight between its points."""

import numpy as np

from gridceed.base.arrays import Floats, Ints, Texts
from gridceed.base.errors import InputError
from gridceed.grid.tables import Net, by_element

TABLE = "q_capability_curve_table"


def capability_curves(net: Net, et: Texts, element: Ints, enforced: bool) -> dict[int, Floats]:
    """By position among these elements: the rows P, least Q and greatest Q, as real injections.

    With enforce_q_lims, runpp reads a curve at p_mw before scaling, and clips an sgen's q_mvar before scaling too.
    """
    curved = np.flatnonzero(by_element(net, et, element, "reactive_capability_curve", 0.0))
    if not len(curved):
        return {}
    identifiers = by_element(net, et, element, "id_q_capability_characteristic")
    scaling = by_element(net, et, element, "scaling", 1.0)
    table = net.get(TABLE)
    curves = {}
    for k in curved.tolist():
        rows = None if table is None else table[table["id_q_capability_curve"] == identifiers[k]].sort_values("p_mw")
        points = (
            np.zeros((3, 0)) if rows is None else rows[["p_mw", "q_min_mvar", "q_max_mvar"]].to_numpy(dtype=float).T
        )
        if (
            not points.size
            or not np.isfinite(points).all()
            or (np.diff(points[0]) <= 0).any()
            or (points[1] > points[2]).any()
        ):
            raise InputError(
                f"{et[k]} {element[k]} has reactive_capability_curve set, but {TABLE} has no such curve, with rising "
                "p_mw and q_min_mvar at most q_max_mvar."
            )
        if enforced and scaling[k] > 0:
            q_scaling = min(scaling[k], 1) if et[k] == "sgen" else 1
            points = points * np.array([scaling[k], q_scaling, q_scaling])[:, None]
        curves[k] = points
    return curves
