"""The pictures of single dispatches, fronts and formulas. Each function draws one on the given axes."""

from collections.abc import Callable, Collection, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from gridceed.report import tips
from gridceed.report.axes import logarithmic
from gridceed.report.names import Names
from gridceed.report.text import handy_unit, printable, quantity
from gridceed.report.words import emission_label, objective_unit, pollutant_columns
from gridceed.results.audit import Audit
from gridceed.results.dispatch import Dispatch
from gridceed.results.front import Front
from gridceed.results.losses import BValidation

BLUE, ORANGE, RED, GREY, LIGHT = "#2166ac", "#e08214", "#c51b1b", "#555555", "#d5dbe1"
SERIES = ("#2166ac", "#e08214", "#1b9e77", "#c51b7d", "#7570b3", "#8c510a", "#4db8d6", "#999933", "#555555", "#f4a6a6")
UNIT_COLOURS = ("#2166ac", "#e08214", "#1b9e77", "#b5657f", "#8c510a", "#4db8d6", "#999933", "#f2c94c")
NAMED_UNITS = 45
LEGEND_CHARACTERS, KEY_CHARACTERS = 108, 7  # the width of a panel, and of what stands before each name
SHARING_UNITS = SHOWN_BRANCHES = 15
VOLTAGE_TIP = {"vm_pu": ("voltage", "pu"), "min_vm_pu": ("minimum", "pu"), "max_vm_pu": ("maximum", "pu")}

Panel = tuple[str, Callable[[Axes], None]]  # a title, and what draws the picture
Style = Any  # a keyword argument of matplotlib's: its type goes with its name


def label(name: object, most: int = 24) -> str:
    """A user's name, cut to fit, and never read as mathematics or hidden from a legend."""
    text = printable(name).replace("\n", " ")
    text = text if len(text) <= most else text[: most - 1] + "…"
    return " " * text.startswith("_") + text.replace("$", r"\$")


def rows_in_words(names: Iterable[object], table: pd.DataFrame, columns: dict[str, tuple[str, str]]) -> Iterator[str]:
    """A tip for each row. `columns` have their words and their units, and what is absent or infinite is left out."""
    present = [column for column in columns if column in table]
    for name, values in zip(names, table[present].to_numpy(dtype=float), strict=True):
        given = ((*columns[column], value) for column, value in zip(present, values, strict=True) if np.isfinite(value))
        yield "\n".join([str(name), *(f"{words}: {quantity(value, unit)}" for words, unit, value in given)])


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
    words = {"p_mw": "output", "optimal_p_mw": "optimum", "p_min_mw": "minimum", "p_max_mw": "maximum"}
    columns = {column: (each, "MW") for column, each in words.items()} | {"cost": ("cost", "$/h")}
    tips.by_category(ax, len(units), partial(rows_in_words, units["unit"], units, columns))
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
    of_shares = {column: (name, "%") for column, name in columns.items()}
    tips.by_category(ax, len(shares), partial(rows_in_words, shares.index, shares, of_shares))
    name_ticks(ax, shares.index, "unit" if len(shares) == len(values) else "the units with the largest shares")
    ax.set_ylabel("share of the total, %")
    legend(ax)


def bus_prices(ax: Axes, result: Dispatch, names: Names) -> None:
    assert result.buses is not None
    prices = result.buses["price"]
    ax.plot(prices.to_numpy().round(6), "o", color=BLUE, ms=4 if len(prices) < 200 else 2)
    name_ticks(ax, list(map(names.bus, prices.index)), "bus")
    ax.set_ylabel(label(unit := objective_unit(result, "/MWh")))
    tips.by_category(ax, len(prices), partial(bus_tips, result.buses, names, {"price": ("price", unit)}))


def bus_tips(buses: pd.DataFrame, names: Names, columns: dict[str, tuple[str, str]]) -> Iterator[str]:
    return rows_in_words((names.element("bus", bus) for bus in buses.index), buses, columns)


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
    name_ticks(ax, called := list(map(names.element, shown["et"], shown["element"])), noun)
    of_plans = {column: (name, "%") for column, (name, _) in plans.items()}
    tips.by_category(ax, len(shown), partial(rows_in_words, called, shown, of_plans))
    ax.set_ylabel("% of the emergency limit")
    legend(ax)


def history(ax: Axes, result: Dispatch) -> None:
    assert result.history is not None
    ax.step(result.history.index, result.history, where="post", color=BLUE, label="best so far")
    if result.lower_bound is not None:
        ax.axhline(result.lower_bound, color=ORANGE, ls="--", label="lower bound")
    ax.set(xlabel="evaluations", ylabel=label(f"objective, {objective_unit(result, '/h')}"))
    logarithmic(ax, "x")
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
    tips.by_category(ax, len(buses), partial(bus_tips, buses, names, VOLTAGE_TIP))
    ax.set_ylabel("pu")
    legend(ax)


def front(ax: Axes, result: Front) -> None:
    best = result.best
    assert best.emission is not None
    points, name, per_hour = result.points, emission_label(best), f"{best.emission_unit}/h"
    factor, unit = handy_unit(points["emission"].abs().max(), per_hour)
    ax.plot(factor * points["emission"], points["cost"], "o-", color=BLUE, ms=4, lw=1, label="front")
    ax.plot(factor * best.emission, best.cost, "*", color=ORANGE, ms=16, label="best compromise")
    called = ["best compromise" if is_best else f"point {k + 1}" for k, is_best in enumerate(points["best"])]
    columns = {"cost": ("cost", "$/h"), "emission": (name, per_hour), "weight": ("weight", "")}
    tips.at_points(ax, points[["emission", "cost"]] * [factor, 1], partial(rows_in_words, called, points, columns))
    ax.set(xlabel=f"{label(name)}, {unit}", ylabel=r"cost, \$/h")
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
        losses = validation.samples[["ac_loss_mw", "formula_loss_mw"]]
        columns = {"ac_loss_mw": ("AC loss", "MW"), "formula_loss_mw": ("formula's loss", "MW")}
        tips.at_points(ax, losses, partial(rows_in_words, [name] * len(losses), losses, columns))
    ac = next(iter(validations.values())).samples["ac_loss_mw"]
    ax.plot([ac.min(), ac.max()], [ac.min(), ac.max()], color=GREY, lw=1, label="exact")
    ax.set(xlabel="AC loss, MW", ylabel="formula's loss, MW")
    legend(ax)


def error_by_load(ax: Axes, validations: dict[str, BValidation]) -> None:
    for (name, validation), colour in zip(validations.items(), SERIES, strict=False):
        levels = validation.by_load
        places = levels[["demand_mw"]].assign(error=levels["mean_error_pct"].clip(lower=1e-6))
        ax.plot(*places.to_numpy().T, "o-", color=colour, label=label(name))
        columns = {"demand_mw": ("demand", "MW"), "mean_error_pct": ("mean error", "%")}
        tips.at_points(ax, places, partial(rows_in_words, [name] * len(levels), levels, columns))
    ax.set(xlabel="demand, MW", ylabel="mean error of the loss, %")
    logarithmic(ax)
    legend(ax)


def legend(ax: Axes) -> None:
    """Below the axes' labels, however tall they are. A picture's panel is a figure of its own."""
    texts = [text for each in ax.figure.axes for text in each.get_legend_handles_labels()[1]]
    columns = min(max(LEGEND_CHARACTERS // (max(map(len, texts), default=0) + KEY_CHARACTERS), 1), 6)
    ax.figure.legend(loc="outside lower center", ncols=columns, frameon=False, fontsize=8, columnspacing=1.2)
