"""The pictures. Each function draws one on the axes that it is given."""

from typing import Any

import numpy as np
import pandas as pd

from gridceed.report.text import printable

BLUE, ORANGE, RED, GREY, LIGHT = "#2166ac", "#e08214", "#c51b1b", "#555555", "#d5dbe1"
SERIES = ("#2166ac", "#e08214", "#1b9e77", "#c51b7d", "#7570b3", "#8c510a", "#4db8d6", "#999933", "#555555", "#f4a6a6")
NAMED_UNITS = 45
SMALLEST_GAP_PCT = 1e-6


def label(name: Any, most: int = 24) -> str:
    """A user's name, cut to fit, and never read as mathematics or hidden from a legend."""
    text = printable(name).replace("\n", " ")
    text = text if len(text) <= most else text[: most - 1] + "…"
    return " " * text.startswith("_") + text.replace("$", r"\$")


def setpoints(ax: Any, units: pd.DataFrame) -> None:
    x, p = np.arange(len(units)), units["p_mw"].to_numpy()
    reach = 3 * max(np.abs(p).max(), 1e-9)  # a limit far out of reach would flatten the rest
    lower, upper = units["p_min_mw"].clip(lower=-reach), units["p_max_mw"].clip(upper=reach)
    size = 7 if len(x) <= NAMED_UNITS else 3
    ax.bar(x, upper - lower, 0.6, lower, color=LIGHT, label="limits")
    if "optimal_p_mw" in units:
        ax.plot(x, units["optimal_p_mw"], "_", color=ORANGE, ms=2 * size, mew=2, label="optimum")
    ax.plot(x, p, "o", color=BLUE, ms=size - 1, label="output")
    ax.use_sticky_edges = False
    if len(x) <= NAMED_UNITS:
        names = [label(name, 14) for name in units["unit"]]
        ax.set_xticks(x, names, rotation=90 * (sum(map(len, names)) > 45), fontsize=7 if len(x) > 20 else None)
    ax.set(xlabel="unit", ylabel="MW")
    _legend(ax)


def history(ax: Any, result: Any) -> None:
    ax.step(result.history.index, result.history, where="post", color=BLUE, label="best so far")
    if result.lower_bound is not None:
        ax.axhline(result.lower_bound, color=ORANGE, ls="--", label="lower bound")
    ax.set(xlabel="evaluations", ylabel="objective", xscale="log")
    ax.ticklabel_format(axis="y", useOffset=False)
    _legend(ax)


def voltages(ax: Any, buses: pd.DataFrame) -> None:
    x = buses.index.to_numpy()
    for column in ("min_vm_pu", "max_vm_pu"):
        ax.plot(
            x,
            buses[column].replace([np.inf, -np.inf], np.nan),
            "_",
            color=GREY,
            label="limits" if "min" in column else None,
        )
    size = 4 if len(x) < 200 else 2
    ax.plot(x, buses["vm_pu"], "o", color=BLUE, ms=size, label="voltage")
    outside = (buses["vm_pu"] > buses["max_vm_pu"] + 1e-5) | (buses["vm_pu"] < buses["min_vm_pu"] - 1e-5)
    if outside.any():
        ax.plot(x[outside], buses["vm_pu"][outside], "o", color=RED, ms=size + 1, label="violated")
    ax.set(xlabel="bus", ylabel="pu")
    ax.xaxis.get_major_locator().set_params(integer=True)
    _legend(ax)


def front(ax: Any, result: Any) -> None:
    best = result.best
    ax.plot(result.points["emission"], result.points["cost"], "o-", color=BLUE, ms=4, lw=1, label="front")
    ax.plot(best.emission, best.cost, "*", color=ORANGE, ms=16, label="best compromise")
    ax.set(xlabel=f"emission, {best.emission_unit}/h", ylabel=r"cost, \$/h")
    ax.ticklabel_format(useOffset=False)
    ax.locator_params(axis="x", nbins=6)
    _legend(ax)


def parity(ax: Any, validations: dict[str, Any]) -> None:
    for (name, found), colour in zip(validations.items(), SERIES, strict=False):
        ax.plot(
            found.samples["ac_loss_mw"],
            found.samples["formula_loss_mw"],
            ".",
            color=colour,
            ms=4,
            alpha=0.7,
            label=label(name),
        )
    ac = next(iter(validations.values())).samples["ac_loss_mw"]
    ax.plot([ac.min(), ac.max()], [ac.min(), ac.max()], color=GREY, lw=1, label="exact")
    ax.set(xlabel="AC loss, MW", ylabel="formula's loss, MW")
    _legend(ax)


def error_by_load(ax: Any, validations: dict[str, Any]) -> None:
    for (name, found), colour in zip(validations.items(), SERIES, strict=False):
        ax.plot(
            found.by_load["demand_mw"],
            found.by_load["mean_error_pct"].clip(lower=1e-6),
            "o-",
            color=colour,
            label=label(name),
        )
    ax.set(xlabel="demand, MW", ylabel="mean error of the loss, %", yscale="log")
    _legend(ax)


def convergence(ax: Any, curves: pd.DataFrame) -> None:
    for k, (solver, own) in enumerate(curves.groupby("solver", sort=False)):
        gap = own["median_gap_pct"].clip(lower=SMALLEST_GAP_PCT)
        ax.plot(own["evaluations"], gap, color=SERIES[k % len(SERIES)], label=label(solver))
    ax.set(xlabel="evaluations", ylabel="median gap, %", yscale="log")
    _legend(ax)


def boxes(ax: Any, runs: pd.DataFrame) -> None:
    gaps = {
        label(s): own["gap_pct"].dropna().clip(lower=SMALLEST_GAP_PCT) for s, own in runs.groupby("solver", sort=False)
    }
    ax.boxplot(list(gaps.values()), medianprops={"color": ORANGE, "lw": 2}, flierprops={"ms": 3})
    ax.set_xticks(range(1, len(gaps) + 1), gaps, rotation=30 * (sum(map(len, gaps)) > 45))
    ax.set(ylabel=f"gap, % (at least {SMALLEST_GAP_PCT:g} is drawn)", yscale="log")


def stacked(ax: Any, result: Any) -> None:
    p = result.p_mw
    if p.shape[1] > len(SERIES):
        largest = p.abs().mean().nlargest(len(SERIES) - 1).index
        p = pd.concat(
            [p[largest], p.drop(columns=largest).sum(axis=1).rename(f"{p.shape[1] - len(largest)} others")], axis=1
        )
    x, held = _edges(ax, result), np.vstack([p, p.iloc[-1:]]).T
    ax.stackplot(
        x, held.clip(min=0), labels=[label(name, 14) for name in p], colors=SERIES, step="post", alpha=0.85, lw=0
    )
    if (held < 0).any():
        ax.stackplot(x, held.clip(max=0), colors=SERIES, step="post", alpha=0.85, lw=0)
    ax.stairs(
        result.steps["demand_mw"], x, baseline=None, color="black", lw=1.2 if len(p) < 500 else 0.3, label="demand"
    )
    ax.set_ylabel("MW")
    _legend(ax)


def price_and_emission(ax: Any, result: Any) -> None:
    x, width = _edges(ax, result), 1.5 if len(result.steps) < 500 else 0.4
    own = result.emission_unit if result.objective == "emission" else r"\$"
    priced = result.steps["price"].notna().any()
    ax.stairs(result.steps["price" if priced else "cost"], x, baseline=None, color=BLUE, lw=width)
    ax.set_ylabel(f"marginal price, {own}/MWh" if priced else r"cost, \$/h", color=BLUE)
    if result.emission is not None:
        twin = ax.twinx()
        twin.stairs(result.steps["emission"], x, baseline=None, color=ORANGE, lw=width)
        twin.set_ylabel(f"emission, {result.emission_unit}/h", color=ORANGE)
        twin.grid(False)


def _edges(ax: Any, result: Any) -> Any:
    x, index = np.arange(len(result.steps) + 1) * result.step_hours, result.steps.index
    ax.set(
        xlabel=f"hours from {index[0]}" if isinstance(index, pd.DatetimeIndex) else "hours from the start",
        xlim=(0, x[-1]),
    )
    return x


def _legend(ax: Any) -> None:
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=6, frameon=False, fontsize=8, columnspacing=1.2)
