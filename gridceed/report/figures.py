"""Which pictures a result has, and the figures that hold them. No window opens, and pyplot's state is not touched."""

import io
from collections.abc import Callable
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from gridceed.base.errors import ignored_warnings
from gridceed.report import charts
from gridceed.report.names import Names
from gridceed.report.network_map import NetworkMap
from gridceed.report.time_charts import schedule_panels
from gridceed.report.words import emission_label, objective_unit, pollutant_columns

Panel = tuple[str, Callable[[Any], None]]
PANEL_INCHES = (6.0, 4.0)


class Picture(Figure):
    """A Figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        return png(self)


def panels(result: Any, verification: Any = None) -> list[Panel]:
    kind, plan = type(result).__name__, getattr(result, "best", result)
    checked = result if kind == "Verification" else verification or getattr(result, "verification", None)
    names, has_map = Names(plan, checked), getattr(checked, "buses", None) is not None
    found: list[Panel] = []
    if kind == "Front":
        found = [(f"Cost against {emission_label(plan)}", partial(charts.front, result=result))]
        found += [("The compromise's setpoints", partial(charts.setpoints, units=plan.units))]
    elif kind in ("Dispatch", "Audit"):
        found = [("Setpoints within their limits", partial(charts.setpoints, units=result.units))]
        if getattr(result, "history", None) is not None:
            found += [("Convergence", partial(charts.history, result=result))]
        if len(pollutant_columns(result, result.units)) > 1:
            found += [("Who emits what", partial(charts.emission_shares, result=result))]
        if getattr(result, "buses", None) is not None and not has_map:
            found += [("Bus prices", partial(charts.bus_prices, result=result, names=names))]
    elif kind in ("BValidation", "LossStudy"):
        each = result.validations if kind == "LossStudy" else {result.name: result}
        found = [("B against AC", partial(charts.parity, validations=each))]
        found += [("Error against load level", partial(charts.error_by_load, validations=each))]
    elif kind == "Comparison":
        for system, runs in result.runs.groupby("system", sort=False):
            curves = result.convergence[result.convergence["system"] == system]
            model = result.optima.set_index("system").at[system, "model"]
            stage = ", before the network step" * (model in ("ac", "opf"))
            found += [(f"{system}: convergence{stage}", partial(charts.convergence, curves=curves))]
            found += [(f"{system}: final gaps", partial(charts.boxes, runs=runs))]
    elif kind == "Schedule":
        found = schedule_panels(result, names)
    return found + (_network_panels(None if plan is checked else plan, checked, names) if has_map else [])


def _network_panels(plan: Any, checked: Any, names: Names) -> list[Panel]:
    drawn, buses = NetworkMap(checked, names), getattr(plan, "buses", None)
    found: list[Panel] = [("Loading and voltage", drawn.state)]
    if buses is not None:
        found += [("Bus prices", partial(drawn.values, values=buses["price"], unit=f"{objective_unit(plan)}/MWh"))]
        for column, (name, mass) in pollutant_columns(plan, buses, "marginal_emission").items():
            found += [(f"Marginal {name} by bus", partial(drawn.values, values=buses[column], unit=f"{mass}/MWh"))]
    return [*found, ("Bus voltages", partial(charts.voltages, buses=checked.buses, names=names))]


def overview(result: Any, verification: Any = None) -> Figure:
    why = "Nothing to draw" if getattr(result, "converged", True) else "The power flow diverged"
    return figure(panels(result, verification) or [(why, lambda ax: ax.set_axis_off())])


def figure(chosen: list[Panel]) -> Figure:
    columns = min(len(chosen), 2)
    rows = -(-len(chosen) // columns)
    picture = Picture((PANEL_INCHES[0] * columns, PANEL_INCHES[1] * rows), layout="constrained")
    grid = picture.add_gridspec(rows, columns)
    for k, (title, draw) in enumerate(chosen):
        ax = picture.add_subfigure(grid[k]).add_subplot()
        ax.set_title(charts.label(title, 60), loc="left", fontsize=11, fontweight="bold")
        ax.spines[["top", "right"]].set_visible(False)
        ax.set_axisbelow(True)
        ax.grid(axis="y", color="#eeeeee")
        draw(ax)
    return picture


def png(picture: Figure) -> bytes:
    data = io.BytesIO()
    with ignored_warnings(UserWarning):  # a name may have letters that the font lacks
        picture.savefig(data, format="png", dpi=150)
    return data.getvalue()
