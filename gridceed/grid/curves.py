"""Reading the units of a net from its cost rows.

Cost is in pandapower's own columns, so that `runopp` sees it, and the rest is in extra columns of the same rows.
"""

from typing import Any

import numpy as np
import pandas as pd

from gridceed.grid.tables import MACHINE_TABLES, Net, element_names, flags, limits, numbers
from gridceed.model.curves import EMISSION_FIELDS
from gridceed.model.errors import InputError, listed, warn
from gridceed.model.units import RAMP_COLUMNS

POLYNOMIAL = {"cost_c0": "cp0_eur", "cost_c1": "cp1_eur_per_mw", "cost_c2": "cp2_eur_per_mw2"}
EXTRA_NUMBERS = ("valve_e", "valve_f", *EMISSION_FIELDS, *RAMP_COLUMNS, "unit_order")
EXTRA_TEXTS = ("unit", "em_unit", "zones")
# pandapower's piecewise-linear costs hold only slopes. This column adds the constant.
OFFSET = "cost_offset"


def unit_table(net: Net) -> pd.DataFrame:
    """One row for each machine with a cost row, in the units' order, in or out of service.

    Limits are NaN where the net has none. `held_mw` is the output of a unit that is not controllable, or is
    `muted` by a scaling of 0, which no setpoint overcomes.
    """
    parts = [_cost_rows(net[name], name) for name in ("poly_cost", "pwl_cost")]
    rows = {column: np.concatenate([part[column] for part in parts]) for column in parts[0]}
    et, element = rows["et"], rows["element"]
    count = len(et)
    rows |= {column: np.full(count, np.nan) for column in ("p_min_mw", "p_max_mw", "held_mw")}
    rows |= {"bus": np.full(count, -1), "in_service": np.zeros(count, bool), "muted": np.zeros(count, bool)}
    own_name = np.full(count, None)
    for kind in MACHINE_TABLES:
        table = net[kind]
        at = table.index.get_indexer(element)
        mine = (et == kind) & (at >= 0)
        if not mine.any():
            continue
        at = at[mine]
        rows["bus"][mine], own_name[mine] = table["bus"].to_numpy()[at], table["name"].to_numpy()[at]
        rows["in_service"][mine] = flags(table, "in_service", True)[at]
        rows["p_min_mw"][mine], rows["p_max_mw"][mine] = limits(table, "min_p_mw")[at], limits(table, "max_p_mw")[at]
        moves = flags(table, "controllable", kind == "gen")
        rows["muted"][mine] = (moves & (numbers(table, "scaling", 1.0) == 0))[at]
        moves = (moves & (numbers(table, "scaling", 1.0) != 0)) | flags(table, "slack", kind == "ext_grid")
        if kind == "gen" and net.user_pf_options.get("distributed_slack"):
            moves |= numbers(table, "slack_weight", 0.0) != 0
        rows["held_mw"][mine] = np.where(moves, np.nan, numbers(table, "p_mw") * numbers(table, "scaling", 1.0))[at]
    for column in ("p_min_mw", "p_max_mw"):
        rows[column][np.isinf(rows[column])] = np.nan

    keep = np.flatnonzero(rows["bus"] >= 0)
    _report_other_rows(net, et[rows["bus"] < 0], element[rows["bus"] < 0])
    places = element_names(et[keep], element[keep])
    if len(set(places)) < len(places):
        twice = pd.Index(places)[pd.Index(places).duplicated()]
        raise InputError(f"{listed(twice)} has more than one cost row in poly_cost and pwl_cost. Keep one.")
    rows["unit"][keep] = _names(rows["unit"][keep], own_name[keep], places)
    order = rows.pop("unit_order")[keep]
    ranked = order[~np.isnan(order)]
    if len(np.unique(ranked)) == len(ranked):  # merged nets repeat the numbers, and keep the order of their rows
        keep = keep[np.argsort(order, kind="stable")]
    return pd.DataFrame({column: values[keep] for column, values in rows.items()})


def _cost_rows(table: pd.DataFrame, name: str) -> dict[str, Any]:
    rows: dict[str, Any] = {"et": table["et"].to_numpy(dtype=object), "element": table["element"].to_numpy(dtype=int)}
    rows |= {column: numbers(table, column) for column in EXTRA_NUMBERS}
    for column in EXTRA_TEXTS:
        rows[column] = table[column].to_numpy(dtype=object) if column in table else np.full(len(table), None)
    rows["cost_points"] = np.full(len(table), None)
    if name == "poly_cost":
        rows |= {column: numbers(table, own, 0.0) for column, own in POLYNOMIAL.items()}
        reactive = np.any([numbers(table, c, 0.0) for c in ("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2")], 0)
    else:
        rows |= {column: np.full(len(table), np.nan) for column in POLYNOMIAL}
        reactive = table["power_type"].to_numpy() == "q"
        for i, (points, offset) in enumerate(zip(table["points"], numbers(table, OFFSET, 0.0), strict=True)):
            rows["cost_points"][i] = _points_text(points, offset, f"{rows['et'][i]} {rows['element'][i]}")
    if reactive.any():
        who = listed(element_names(rows["et"][reactive], rows["element"][reactive]))
        raise InputError(f"{name} prices the reactive power of {who}, which gridceed cannot model. Remove that cost.")
    return rows


def _points_text(points: Any, offset: float, who: str) -> str:
    """[[from, to, slope], …] as `MW:cost` pairs. As in pandapower, the first slope runs from 0 MW."""
    try:
        start, end, slope = np.array(points, dtype=float).reshape(-1, 3).T
        cost = offset + start[0] * slope[0] + np.concatenate([[0], np.cumsum((end - start) * slope)])
    except (ValueError, TypeError, IndexError):
        raise InputError(f"pwl_cost of {who} must be a list of [from_mw, to_mw, slope], not {points!r}.") from None
    if not np.allclose(start[1:], end[:-1]):
        raise InputError(f"pwl_cost of {who} has a gap or an overlap. Each segment must start where the last ends.")
    return ";".join(f"{float(p)!r}:{float(c)!r}" for p, c in zip([start[0], *end], cost, strict=True))


def _names(stored: Any, own: Any, places: list[str]) -> list[str]:
    """The attached name, else the element's, else its place. A repeated name gets its place added."""
    names = []
    for *given, place in zip(stored, own, places, strict=True):
        name = next((item for item in given if not pd.isna(item) and str(item).strip()), place)
        names.append(str(int(name) if isinstance(name, float) and name.is_integer() else name).strip())
    repeated = pd.Index(names).duplicated(keep=False)
    return [f"{name} ({place})" if twice else name for name, place, twice in zip(names, places, repeated, strict=True)]


def _report_other_rows(net: Net, et: Any, element: Any) -> None:
    for kind, index in zip(et, element, strict=True):
        if kind in MACHINE_TABLES or kind not in net or index not in net[kind].index:
            warn(f"The cost row of {kind} {index} is ignored: there is no such element.")
        elif (flags(net[kind], "controllable", False) & flags(net[kind], "in_service", True))[net[kind].index == index]:
            raise InputError(
                f"{kind} {index} is controllable and has a cost row, but gridceed dispatches only gen, sgen and "
                "ext_grid. Set its controllable to False to keep it at its setpoint."
            )
        else:
            warn(f"{kind} {index} keeps its setpoint, and its cost row is not counted.")
