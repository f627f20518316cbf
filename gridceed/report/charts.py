"""The pictures of single dispatches, fronts and formulas. Each function draws one on the given axes."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from gridceed.report.names import Names
from gridceed.report.text import number, printable
from gridceed.report.words import emission_label, objective_unit, pollutant_columns
from gridceed.results.audit import Audit
from gridceed.results.dispatch import Dispatch
from gridceed.results.front import Front
from gridceed.results.losses import BValidation

BLUE, ORANGE, RED, GREY, LIGHT = "#2166ac", "#e08214", "#c51b1b", "#555555", "#d5dbe1"
SERIES = ("#2166ac", "#e08214", "#1b9e77", "#c51b7d", "#7570b3", "#8c510a", "#4db8d6", "#999933", "#555555", "#f4a6a6")
NAMED_UNITS = 45
SHARING_UNITS = SHOWN_BRANCHES = 15

Panel = tuple[str, Callable[[Axes], None]]  # a title, and what draws the picture
Style = Any  # a keyword argument of matplotlib's: its type goes with its name


def label(name: object, most: int = 24) -> str:
    """A user's name, cut to fit, and never read as mathematics or hidden from a legend."""
    text = printable(name).replace("\n", " ")
    text = text if len(text) <= most else text[: most - 1] + "…"
    return " " * text.startswith("_") + text.replace("$", r"\$")


def setpoints(ax: Axes, units: pd.DataFrame) -> None:
    is_named = len(units) <= NAMED_UNITS
    units = units if is_named else units.sort_values("p_mw", ascending=False)
    x, p = np.arange(len(units)), units["p_mw"].to_numpy()
    reach = 3 * max(np.abs(p).max(), 1e-9)  # a limit far out of reach would flatten the rest
    lower, upper = units["p_min_mw"].clip(lower=-reach), units["p_max_mw"].clip(upper=reach)
    size = 7 if is_named else 3
    ax.bar(x, upper - lower, 0.6 if is_named else 1, lower, color=LIGHT, label="limits")
    if "optimal_p_mw" in units:
        ax.plot(x, units["optimal_p_mw"], "_", color=ORANGE, ms=2 * size, mew=2, label="optimum")
    ax.plot(x, p, "o", color=BLUE, ms=size - 1, label="output")
    ax.use_sticky_edges = False
    if is_named:
        name_ticks(ax, units["unit"], "unit")
    else:
        ax.set_xlabel(f"the {len(units):,} units, by falling output")
    ax.set_ylabel("MW")
    legend(ax)


def name_ticks(ax: Axes, names: Collection[object], noun: str) -> None:
    """Every name along x if they fit, else some at even intervals."""
    stride = 1 if len(names) <= NAMED_UNITS else -(-len(names) // 12)
    shown = [label(name, 14) for name in list(names)[::stride]]
    is_crowded = len(shown) * (max(map(len, shown)) + 1) > (100 if len(shown) > 20 else 65)
    slant = {"rotation": 90} if len(shown) > 20 else {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
    style = {"fontsize": 6.5 if len(shown) > 20 else 9} | (slant if is_crowded else {})
    ax.set_xticks(range(0, len(names), stride), shown, **style)
    ax.set_xlabel(noun)


def emission_shares(ax: Axes, result: Dispatch | Audit) -> None:
    """Pollutants differ by orders of magnitude, so each is drawn as shares of its own total."""
    emitted = {column: name for column, (name, _) in pollutant_columns(result, result.units).items()}
    columns = {"p_mw": "output"} | emitted
    values = result.units.set_index("unit")[list(columns)].dropna(axis=1).clip(lower=0)
    columns = {column: columns[column] for column in values}
    shares = 100 * values / values.sum().replace(0, np.nan)
    if len(shares) > SHARING_UNITS:
        shares = shares.loc[shares.max(axis=1).nlargest(SHARING_UNITS).index]
    width = 0.8 / len(columns)
    for k, (column, name) in enumerate(columns.items()):
        x = np.arange(len(shares)) - 0.4 + (k + 0.5) * width
        ax.bar(x, shares[column], width, color=SERIES[(k - 1) % len(SERIES)] if k else LIGHT, label=label(name))
    name_ticks(ax, shares.index, "unit" if len(shares) == len(values) else "the units with the largest shares")
    ax.set_ylabel("share of the total, %")
    legend(ax)


def bus_prices(ax: Axes, result: Dispatch, names: Names) -> None:
    assert result.buses is not None
    prices = result.buses["price"]
    ax.plot(prices.to_numpy().round(6), "o", color=BLUE, ms=4 if len(prices) < 200 else 2)
    name_ticks(ax, list(map(names.bus, prices.index)), "bus")
    ax.set_ylabel(label(objective_unit(result, "/MWh")))
    ax.ticklabel_format(axis="y", useOffset=False)


def worst_loading(ax: Axes, table: pd.DataFrame, names: Names) -> None:
    """Of the branches that are most loaded in either plan."""
    plans = {"unsecured_percent": ("without security", ORANGE), "percent": ("this plan", BLUE)}
    plans = {column: style for column, style in plans.items() if column in table}
    shown = table.loc[table[list(plans)].max(axis=1).nlargest(SHOWN_BRANCHES).index]
    width = 0.8 / len(plans)
    for k, (column, (name, colour)) in enumerate(plans.items()):
        ax.bar(np.arange(len(shown)) - 0.4 + (k + 0.5) * width, shown[column], width, color=colour, label=name)
    ax.axhline(100, color=RED, ls="--", lw=1, label="emergency limit")
    noun = "branch" if len(shown) == len(table) else "the most loaded branches"
    name_ticks(ax, list(map(names.element, shown["et"], shown["element"])), noun)
    ax.set_ylabel("% of the emergency limit")
    legend(ax)


def history(ax: Axes, result: Dispatch) -> None:
    assert result.history is not None
    ax.step(result.history.index, result.history, where="post", color=BLUE, label="best so far")
    if result.lower_bound is not None:
        ax.axhline(result.lower_bound, color=ORANGE, ls="--", label="lower bound")
    ax.set(xlabel="evaluations", ylabel=label(f"objective, {objective_unit(result, '/h')}"), xscale="log")
    ax.ticklabel_format(axis="y", useOffset=False)
    legend(ax)


def voltages(ax: Axes, buses: pd.DataFrame, names: Names) -> None:
    x = np.arange(len(buses))
    limits = buses[["min_vm_pu", "max_vm_pu"]].to_numpy()
    is_given = np.isfinite(limits)
    if is_given.any():
        ax.plot(np.nonzero(is_given)[0], limits[is_given], "_", color=GREY, label="limits")
    size = 4 if len(x) < 200 else 2
    ax.plot(x, buses["vm_pu"], "o", color=BLUE, ms=size, label="voltage")
    outside = (buses["vm_pu"] > buses["max_vm_pu"] + 1e-5) | (buses["vm_pu"] < buses["min_vm_pu"] - 1e-5)
    if outside.any():
        ax.plot(x[outside], buses["vm_pu"][outside], "o", color=RED, ms=size + 1, label="violated")
    name_ticks(ax, list(map(names.bus, buses.index)), "bus")
    ax.set_ylabel("pu")
    legend(ax)


def front(ax: Axes, result: Front) -> None:
    best = result.best
    assert best.emission is not None
    ax.plot(result.points["emission"], result.points["cost"], "o-", color=BLUE, ms=4, lw=1, label="front")
    ax.plot(best.emission, best.cost, "*", color=ORANGE, ms=16, label="best compromise")
    ax.set(xlabel=f"{label(emission_label(best))}, {best.emission_unit}/h", ylabel=r"cost, \$/h")
    ax.ticklabel_format(useOffset=False)
    ax.locator_params(axis="x", nbins=6)
    legend(ax)


def parity(ax: Axes, validations: dict[str, BValidation]) -> None:
    for (name, validation), colour in zip(validations.items(), SERIES, strict=False):
        ax.plot(
            validation.samples["ac_loss_mw"],
            validation.samples["formula_loss_mw"],
            ".",
            color=colour,
            ms=4,
            alpha=0.7,
            label=label(name),
        )
    ac = next(iter(validations.values())).samples["ac_loss_mw"]
    ax.plot([ac.min(), ac.max()], [ac.min(), ac.max()], color=GREY, lw=1, label="exact")
    ax.set(xlabel="AC loss, MW", ylabel="formula's loss, MW")
    legend(ax)


def error_by_load(ax: Axes, validations: dict[str, BValidation]) -> None:
    for (name, validation), colour in zip(validations.items(), SERIES, strict=False):
        ax.plot(
            validation.by_load["demand_mw"],
            validation.by_load["mean_error_pct"].clip(lower=1e-6),
            "o-",
            color=colour,
            label=label(name),
        )
    ax.set(xlabel="demand, MW", ylabel="mean error of the loss, %")
    logarithmic(ax)
    legend(ax)


def logarithmic(ax: Axes) -> None:
    """With plain numbers on the y axis. One with nothing to draw, as where every run has failed, stays as it is."""
    if not ax.dataLim.y1 > 0:
        return
    ax.set_yscale("log")
    least, most = ax.get_ylim()
    ax.yaxis.set_major_formatter(lambda value, _: number(value))
    ax.yaxis.set_minor_formatter(lambda value, _: number(value) if most < 10 * least else "")


def legend(ax: Axes) -> None:
    """Below the axes' labels, however tall they are. A picture's panel is a figure of its own."""
    texts = [text for each in ax.figure.axes for text in each.get_legend_handles_labels()[1]]
    columns = 6 if max(map(len, texts), default=0) <= 11 else 5 if max(map(len, texts)) <= 14 else 4
    ax.figure.legend(loc="outside lower center", ncols=columns, frameon=False, fontsize=8, columnspacing=1.2)
