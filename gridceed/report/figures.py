"""Which pictures a result has, and the figures that hold them. No window opens, and pyplot's state is not touched."""

import io
from collections.abc import Callable
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from gridceed.model.errors import ignored_warnings
from gridceed.report import charts
from gridceed.report.network_map import network

Panel = tuple[str, Callable[[Any], None]]
PANEL_INCHES = (6.0, 4.0)


class Picture(Figure):
    """A Figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        return png(self)


def panels(result: Any, verification: Any = None) -> list[Panel]:
    kind = type(result).__name__
    found: list[Panel] = []
    if kind == "Front":
        found = [("Cost against emission", partial(charts.front, result=result))]
        found += [("The compromise's setpoints", partial(charts.setpoints, units=result.best.units))]
    elif kind in ("Dispatch", "Audit"):
        found = [("Setpoints within their limits", partial(charts.setpoints, units=result.units))]
        found += [("Convergence", partial(charts.history, result=result))] * (
            getattr(result, "history", None) is not None
        )
    elif kind in ("BValidation", "LossStudy"):
        each = result.validations if kind == "LossStudy" else {result.name: result}
        found = [("B against AC", partial(charts.parity, validations=each))]
        found += [("Error against load level", partial(charts.error_by_load, validations=each))]
    elif kind == "Comparison":
        for system, runs in result.runs.groupby("system", sort=False):
            curves = result.convergence[result.convergence["system"] == system]
            found += [(f"{system}: convergence", partial(charts.convergence, curves=curves))]
            found += [(f"{system}: final gaps", partial(charts.boxes, runs=runs))]
    elif kind == "Schedule":
        found = [("Output", partial(charts.stacked, result=result))]
        found += [("Price and emission", partial(charts.price_and_emission, result=result))]
    checked = result if kind == "Verification" else verification or getattr(result, "verification", None)
    if checked is not None and checked.converged:
        found += [("The network", partial(network, verification=checked))]
        found += [("Bus voltages", partial(charts.voltages, buses=checked.buses))]
    return found


def overview(result: Any) -> Figure:
    return figure(panels(result) or [("The power flow diverged", lambda ax: ax.set_axis_off())])


def figure(chosen: list[Panel]) -> Figure:
    columns = min(len(chosen), 2)
    rows = -(-len(chosen) // columns)
    picture = Picture((PANEL_INCHES[0] * columns, PANEL_INCHES[1] * rows), layout="constrained")
    for k, (title, draw) in enumerate(chosen):
        ax = picture.add_subplot(rows, columns, k + 1)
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
