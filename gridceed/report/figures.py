"""Which pictures a result has, and the figures that hold them. No window opens, and pyplot's state is not touched."""

import io
from functools import partial
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from gridceed.base.errors import ignored_warnings, quiet_logger
from gridceed.model.time.profile import step_label
from gridceed.report import charts, trace_charts
from gridceed.report.axes import tidy
from gridceed.report.charts import Panel
from gridceed.report.comparison_charts import comparison_panels
from gridceed.report.content.trace import intensity_unit, mean_intensity
from gridceed.report.kinds import plan_of, trace_of, verification_of
from gridceed.report.names import Names
from gridceed.report.network_map import NetworkMap
from gridceed.report.time_charts import schedule_panels
from gridceed.report.timeline import whole_timeline
from gridceed.report.words import emission_label, objective_unit, pollutant_columns, pollutant_name
from gridceed.results.audit import Audit
from gridceed.results.base import Result
from gridceed.results.comparison import Comparison
from gridceed.results.dispatch import Dispatch
from gridceed.results.front import Front
from gridceed.results.losses import BValidation, LossStudy
from gridceed.results.schedule import Schedule
from gridceed.results.trace import Trace
from gridceed.results.verification import Verification

PANEL_INCHES = (6.0, 4.0)
CONGESTED = 1e-4  # of the highest price


class Picture(Figure):
    """A Figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        return png(self)


def panels(result: Result, verification: Verification | None = None, trace: Trace | None = None) -> list[Panel]:
    plan, checked, traced = plan_of(result), verification_of(result, verification), trace_of(result, trace)
    names, drawn = Names(plan, checked, traced), None
    if checked is not None and checked.buses is not None and checked.branches is not None:
        drawn = NetworkMap(checked.buses, checked.branches, names)
    chosen = _study_panels(result, names, checked, has_map=drawn is not None)
    chosen += _network_panels(plan, drawn, checked, names) if drawn and checked else []
    if traced is not None:  # first, so that its two maps stand side by side
        of_trace = dict(_trace_panels(traced, drawn or NetworkMap(*traced._drawing, names), names))
        chosen = [*of_trace.items(), *(panel for panel in chosen if panel[0] not in of_trace)]
    worst_loading = [getattr(each, "worst_loading", None) for each in (plan, checked)]
    return chosen + _outage_panels(next((each for each in worst_loading if each is not None), None), drawn, names)


def _study_panels(result: Result, names: Names, checked: Verification | None, has_map: bool) -> list[Panel]:
    if isinstance(result, Front):
        return [
            (f"Cost against {emission_label(result.best)}", partial(charts.front, result=result)),
            ("The compromise's setpoints", partial(charts.setpoints, units=result.best.units)),
        ]
    if isinstance(result, Dispatch | Audit):
        return _dispatch_panels(result, names, has_map)
    if isinstance(result, BValidation | LossStudy):
        validations = result.validations if isinstance(result, LossStudy) else {result.name: result}
        return [
            ("B against AC", partial(charts.parity, validations=validations)),
            ("Error against load level", partial(charts.error_by_load, validations=validations)),
        ]
    if isinstance(result, Comparison):
        return comparison_panels(result)
    return schedule_panels(result, names, checked) if isinstance(result, Schedule) else []


def _dispatch_panels(result: Dispatch | Audit, names: Names, has_map: bool) -> list[Panel]:
    chosen: list[Panel] = [("Setpoints within their limits", partial(charts.setpoints, units=result.units))]
    if isinstance(result, Dispatch) and result.history is not None:
        chosen += [("Convergence", partial(charts.history, result=result))]
    if len(pollutant_columns(result, result.units)) > 1:
        chosen += [("Who emits what", partial(charts.emission_shares, result=result))]
    if isinstance(result, Dispatch) and result.buses is not None and not has_map:
        chosen += [("Bus prices", partial(charts.bus_prices, result=result, names=names))]
    return chosen


def _network_panels(plan: Result, drawn: NetworkMap, checked: Verification, names: Names) -> list[Panel]:
    violations, when = checked.violations, ""
    if checked.worst_step is not None:
        violations = violations[violations["step"] == checked.worst_step]
        when = f" at the worst step, {step_label(checked.worst_step)}"
    chosen: list[Panel] = [(f"Loading and voltage{when}", partial(drawn.state, violations=violations))]
    if isinstance(plan, Dispatch) and (buses := plan.buses) is not None:
        of_prices = partial(drawn.values, unit=objective_unit(plan, "/MWh"))
        chosen += [("Bus prices", partial(of_prices, values=buses["price"], name="price"))]
        if (buses["price_congestion"].abs() > CONGESTED * buses["price"].abs().max()).any():
            congestion = partial(of_prices, values=buses["price_congestion"], name="congestion")
            chosen += [("Congestion in the bus prices", congestion)]
        chosen += _marginal_panels(plan, drawn).values()
    return [*chosen, (f"Bus voltages{when}", partial(charts.voltages, buses=drawn.buses, names=names))]


def _marginal_panels(plan: Dispatch | Schedule, drawn: NetworkMap) -> dict[str, Panel]:
    """By the pollutant's name."""
    if not isinstance(plan, Dispatch) or (buses := plan.buses) is None:
        return {}
    return {
        name: (
            f"Marginal {name} by bus",
            partial(drawn.values, values=buses[column], name=f"marginal {name}", unit=f"{mass}/MWh"),
        )
        for column, (name, mass) in pollutant_columns(plan, buses, "marginal_emission").items()
    }


def _trace_panels(trace: Trace, drawn: NetworkMap, names: Names) -> list[Panel]:
    name, plan = pollutant_name(trace.pollutant), trace._plan
    title = f"{'Mean intensity' if isinstance(plan, Schedule) else 'Intensity'} of {name} by bus"
    draw = partial(drawn.values, values=mean_intensity(trace), name="intensity", unit=intensity_unit(trace))
    chosen: list[Panel] = [(title, draw)]
    if marginal := _marginal_panels(plan, drawn).get(name):
        chosen += [marginal]
    if isinstance(plan, Schedule):
        whole = whole_timeline(plan)
        chosen += [whole.panel(whole.titled(f"Intensity of {name}"), partial(trace_charts.intensity, trace=trace))]
    if (trace.loads["p_mw"] > 0).any():
        chosen += [
            ("Who supplies the loads that cause most", partial(trace_charts.suppliers, trace=trace, names=names))
        ]
    return chosen


def _outage_panels(worst_loading: pd.DataFrame | None, drawn: NetworkMap | None, names: Names) -> list[Panel]:
    if worst_loading is None or worst_loading["percent"].isna().all():
        return []
    title, by_branch = "Worst loading after an outage", worst_loading.set_index(["et", "element"])
    chosen: list[Panel] = [(title, partial(charts.worst_loading, table=worst_loading, names=names))]
    for column, which in (("unsecured_percent", "without security"), ("percent", "this plan")):
        if drawn and column in by_branch:
            chosen += [(f"{title}: {which}", partial(drawn.after_outages, percent=by_branch[column]))]
    return chosen


def single_figures(result: Result, verification: Verification | None, trace: Trace | None) -> list[tuple[str, Figure]]:
    """One for each panel, after its title."""
    return [(panel[0], figure([panel])) for panel in panels(result, verification, trace)]


def overview(result: Result, verification: Any = None, trace: Any = None) -> Figure:
    why = "Nothing to draw" if getattr(result, "converged", True) else "The power flow diverged"
    return figure(panels(result, verification, trace) or [(why, lambda ax: ax.set_axis_off())])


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
    for ax in picture.axes:
        tidy(ax)
    return picture


def png(picture: Figure, dpi: int = 150) -> bytes:
    return _saved(picture, format="png", dpi=dpi)


def pdf(picture: Figure) -> bytes:
    """With TrueType fonts, since publishers refuse those of type 3. It has no date, so a study gives the same file."""
    with matplotlib.rc_context({"pdf.fonttype": 42}), quiet_logger("fontTools"):
        return _saved(picture, format="pdf", metadata={"CreationDate": None})


def _saved(picture: Figure, **options: charts.Style) -> bytes:
    data = io.BytesIO()
    with ignored_warnings(UserWarning):  # a name may have letters that the font lacks
        picture.savefig(data, **options)
    return data.getvalue()
