"""The pictures of a comparison. A solver has one colour and one marker in all of them, for print in grey too."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from gridceed.base.arrays import Json
from gridceed.base.rounding import number
from gridceed.report import tips
from gridceed.report.axes import logarithmic
from gridceed.report.charts import ORANGE, SERIES, Panel, Style, label, legend, rows_in_words
from gridceed.report.words import pollutant_name, reference_name
from gridceed.results.comparison import Comparison

SMALLEST_GAP_PCT = 1e-6
MARKERS = "os^vD<>ph"
MARKED_EVERY = 10  # checkpoints


class _OfSystem(NamedTuple):
    result: Comparison
    optimum: Json  # its row of `optima`

    def rows(self, table: pd.DataFrame | None) -> pd.DataFrame:
        assert table is not None
        return table[table["system"] == self.optimum["system"]]

    def by_solver(self, table: pd.DataFrame | None) -> list[tuple[pd.DataFrame, dict[str, Style]]]:
        """The rows and the style of each solver that has any."""
        order, styled = self.result.summary["solver"].unique().tolist(), []
        for solver, rows in self.rows(table).groupby("solver", sort=False):
            k = order.index(solver)
            style = {"color": SERIES[k % len(SERIES)], "marker": MARKERS[k % len(MARKERS)], "label": label(solver)}
            styled.append((rows, style | {"ms": 4, "mfc": "none"}))
        return styled

    @property
    def reference(self) -> str:
        return reference_name(self.optimum["status"], self.result.fronts is not None)


def comparison_panels(result: Comparison) -> list[Panel]:
    chosen: list[Panel] = []
    for optimum in result.optima.to_dict("records"):
        system, stage = _OfSystem(result, optimum), ", before the network step" * (optimum["model"] in ("ac", "opf"))
        if result.fronts is None:
            drawers = {
                f"convergence{stage}": partial(_gap_so_far, system=system),
                f"convergence in value{stage}": partial(_value_so_far, system=system),
                "final gaps": partial(_final_gaps, system=system),
            }
        else:
            drawers = {
                "fronts of the best runs": partial(_fronts, system=system),
                f"convergence{stage}": partial(_value_so_far, system=system),
                "hypervolume": partial(_hypervolumes, system=system),
                "IGD": partial(_distances, system=system),
            }
        chosen += [(f"{optimum['system']}: {title}", draw) for title, draw in drawers.items()]
    return chosen


def _gap_so_far(ax: Axes, system: _OfSystem) -> None:
    _curves(ax, system, "median_gap_pct", least=SMALLEST_GAP_PCT)
    ax.set_ylabel("median gap, %")
    logarithmic(ax)
    legend(ax)


def _value_so_far(ax: Axes, system: _OfSystem) -> None:
    _curves(ax, system, "median_value")
    _reference_line(ax, system)
    objective = system.result.settings["objective"]
    quantity = {"combined": "objective", "loss": "losses"}.get(objective, objective)
    is_of_fronts = system.result.fronts is not None
    words = "hypervolume of all tried" if is_of_fronts else f"{quantity}, {system.optimum['value_unit']}"
    ax.set_ylabel(label(f"median {words}", 40))
    legend(ax)


def _curves(ax: Axes, system: _OfSystem, column: str, least: float | None = None) -> None:
    for k, (curve, style) in enumerate(system.by_solver(system.result.convergence)):
        values = curve[column].clip(lower=least)
        ax.plot(curve["evaluations"], values, markevery=(k % MARKED_EVERY, MARKED_EVERY), **style)
        columns = {"evaluations": ("evaluations", ""), "median_value": ("median", ""), "median_gap_pct": ("gap", "%")}
        places = np.column_stack([curve["evaluations"], values])
        tips.at_points(ax, places, partial(rows_in_words, curve["solver"], curve, columns))
    ax.set_xlabel("evaluations")


def _reference_line(ax: Axes, system: _OfSystem) -> None:
    ax.axhline(system.optimum["optimum"], color="black", ls="--", lw=1, label=system.reference)
    if not pd.isna(bound := system.optimum.get("hypervolume_bound")):
        ax.axhline(bound, color="black", ls=":", lw=1, label="most possible")


def _fronts(ax: Axes, system: _OfSystem) -> None:
    result, optimum, exact = system.result, system.optimum, system.rows(system.result.exact_fronts)
    best_runs = result.best[["system", "solver", "run"]].drop_duplicates()
    for points, style in system.by_solver(system.rows(result.fronts).merge(best_runs)):
        ax.plot(points["emission"], points["cost"], ls="none", mew=0.8, **style)
    ax.plot(exact["emission"], exact["cost"], ".", color="black", ms=3, label=system.reference)
    emission = f"{pollutant_name(optimum['pollutant'])}, {optimum['emission_unit']}/h"
    ax.set(xlabel=label(emission), ylabel=r"cost, \$/h")
    ax.locator_params(axis="x", nbins=6)
    legend(ax)


def _final_gaps(ax: Axes, system: _OfSystem) -> None:
    _boxes(ax, system, "gap_pct", least=SMALLEST_GAP_PCT)
    is_clipped = (system.rows(system.result.runs)["gap_pct"] < SMALLEST_GAP_PCT).any()
    ax.set_ylabel("gap, %" + f" (at least {number(SMALLEST_GAP_PCT)} is drawn)" * bool(is_clipped))
    logarithmic(ax)


def _hypervolumes(ax: Axes, system: _OfSystem) -> None:
    _boxes(ax, system, "hypervolume")
    _reference_line(ax, system)
    ax.set_ylabel("hypervolume (more is better)")
    legend(ax)


def _distances(ax: Axes, system: _OfSystem) -> None:
    _boxes(ax, system, "igd")
    ax.set_ylabel("IGD (less is better)")


def _boxes(ax: Axes, system: _OfSystem, column: str, least: float | None = None) -> None:
    styled = system.by_solver(system.result.runs)
    names = [style["label"] for _, style in styled]
    values = [runs[column].dropna().clip(lower=least) for runs, _ in styled]
    ax.boxplot(values, medianprops={"color": ORANGE, "lw": 2}, flierprops={"ms": 3})
    ax.set_xticks(range(1, len(names) + 1), names, rotation=30 * (sum(map(len, names)) > 45))
    spread = pd.DataFrame([runs[column].describe() for runs, _ in styled])
    unit = "%" * column.endswith("_pct")
    columns = {"min": ("least", unit), "50%": ("median", unit), "max": ("greatest", unit)}
    solvers = [runs["solver"].iloc[0] for runs, _ in styled]
    tips.in_columns(ax, np.arange(len(names) + 1) + 0.5, partial(rows_in_words, solvers, spread, columns))
