"""Costs as rows of poly_cost and pwl_cost, each in the sign convention of its own element."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridceed.base.errors import listed, warn
from gridceed.files.matpower.case_file import Cost, MatpowerCase
from gridceed.grid.cost_rows import OFFSET, ORDER
from gridceed.grid.tables import Net

_POLYNOMIAL = {
    "p": ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2", "cost_c3"),
    "q": ("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2"),
}
_ONLY_IF_USED = ("cost_c3", "start_cost", "stop_cost")
_RANGE = {"p": ("min_p_mw", "max_p_mw"), "q": ("min_q_mvar", "max_q_mvar")}
_FREE = Cost(np.zeros(4), None)

Row = dict[str, object]


def add_costs(net: Net, case: MatpowerCase, places: pd.DataFrame) -> None:
    """An element has one row in poly_cost at most, which holds both P and Q, and one in pwl_cost for each."""
    generators = list(zip(places["et"], places["element"], strict=True))
    dclines = [("dcline", element) for element in net.dcline.index]
    priced = {
        "p": [
            *zip(generators, case.p_costs, strict=False),
            *zip(dclines, case.dcline_costs or [_FREE] * len(dclines), strict=True),
        ],
        "q": [(place, cost) for place, cost in zip(generators, case.q_costs, strict=False) if not cost.is_zero],
    }
    polynomial: dict[tuple[str, int], Row] = {}
    piecewise: list[Row] = []
    for power, costs in priced.items():
        for order, ((et, element), cost) in enumerate(costs):
            cost = _of_consumption(cost) if et == "load" else cost
            row: Row = {"et": et, "element": element}
            if power == "p":
                row |= {ORDER: float(order), "start_cost": cost.start, "stop_cost": cost.stop}
            if cost.points is not None:
                reach = [net[et].at[element, column] for column in _RANGE[power]]
                piecewise.append(row | {"power_type": power} | _segments(cost.points, *reach))
            elif cost.coefficients is not None:
                terms = dict(zip(_POLYNOMIAL[power], cost.coefficients, strict=False))
                polynomial.setdefault((et, element), row).update(terms)

    no_terms = dict.fromkeys([*_POLYNOMIAL["p"], *_POLYNOMIAL["q"]], 0.0)
    net["poly_cost"] = _filled(net.poly_cost, [no_terms | row for row in polynomial.values()])
    net["pwl_cost"] = _filled(net.pwl_cost, piecewise)
    if cubic := [f"{et} {element}" for (et, element), row in polynomial.items() if row.get("cost_c3")]:
        warn(f"{case.name}: the cubic cost of {listed(cubic)} is in the column cost_c3, which runopp does not see.")


def _of_consumption(cost: Cost) -> Cost:
    """c(−x), for a curve c of the power injected."""
    return replace(
        cost,
        coefficients=None if cost.coefficients is None else cost.coefficients * [1, -1, 1, -1] + 0,
        points=None if cost.points is None else cost.points[::-1] * [-1, 1] + 0,
    )


def _segments(points: np.ndarray, least: float, most: float) -> Row:
    """pandapower's [from, to, slope], whose first slope runs from 0. As in MATPOWER, the ends run on to the limits."""
    power, cost = points.T
    slope = np.diff(cost) / np.diff(power)
    edges = np.array([np.fmin(power[0], least), *power[1:-1], np.fmax(power[-1], most)])
    return {
        "points": np.column_stack([edges[:-1], edges[1:], slope]).tolist(),
        OFFSET: cost[0] - slope[0] * power[0],
    }


def _filled(empty: pd.DataFrame, rows: list[Row]) -> pd.DataFrame:
    """pandapower's table with these rows, its own columns first."""
    if not rows:
        return empty
    table = pd.DataFrame(rows)
    extra = [c for c in table if c not in empty and (c not in _ONLY_IF_USED or table[c].any())]
    return table.reindex(columns=[*empty.columns, *extra]).astype(empty.dtypes.to_dict())
