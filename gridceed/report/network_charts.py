"""The network over a schedule's steps: its voltages, its loading, and its taps."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from gridceed.base.arrays import Floats
from gridceed.model.network.changers import Place
from gridceed.report.charts import BLUE, GREY, ORANGE, RED, UNIT_COLOURS, Panel, label, legend
from gridceed.report.content.network import named_extremes
from gridceed.report.names import Names
from gridceed.report.timeline import Shown, Timeline
from gridceed.results.taps import positions_by_step
from gridceed.results.verification import Verification


def network_panels(time: Timeline, checked: Verification | None, names: Names) -> list[Panel]:
    chosen, by_place = [], positions_by_step(time.result.steps)
    if checked is not None and (steps := named_extremes(checked, names)) is not None:
        by_place |= positions_by_step(steps)
        chosen += [time.panel(time.titled("Voltages", "extremes"), partial(voltage_band, steps=steps, checked=checked))]
        if "highest_loading_percent" in steps:
            draw = partial(highest_loading, steps=steps, checked=checked)
            chosen += [time.panel(time.titled("Highest loading", "peak"), draw)]
    if by_place:
        draw = partial(positions, by_place=by_place, names=names)
        chosen += [time.panel(time.titled("Positions of taps and shunts"), draw)]
    return chosen


def voltage_band(ax: Axes, time: Timeline, steps: pd.DataFrame, checked: Verification) -> list[Shown]:
    """The limits are those of the buses that have the lowest and the highest voltage."""
    assert checked.buses is not None
    shown, edges, limits = [], [], []
    for word, how, colour in (("highest", "max", ORANGE), ("lowest", "min", BLUE)):
        edges.append(time.gathered(steps[f"{word}_vm_pu"], how))
        ax.stairs(edges[-1], time.edges, baseline=None, color=colour, lw=1.4, label=word)
        limit = steps[f"{word}_vm_bus"].map(checked.buses[f"{how}_vm_pu"].replace([-np.inf, np.inf], np.nan))
        limits.append(time.gathered(limit.astype(float), how))
        shown.append(Shown(word, steps[f"{word}_vm_pu"], "pu", how, [f"at {bus}" for bus in steps[f"{word}_at"]]))
    time.band(ax, edges[1], edges[0], color=BLUE, alpha=0.12)
    for rank, limit in enumerate(each for each in limits if not np.isnan(each).all()):
        _limit(ax, time, limit, "their limits" if rank == 0 else None)
    _finish(ax, time, checked, "pu")
    return shown


def highest_loading(ax: Axes, time: Timeline, steps: pd.DataFrame, checked: Verification) -> list[Shown]:
    loading, limit = steps["highest_loading_percent"], steps["loading_limit_percent"]
    ax.stairs(time.gathered(loading, "max"), time.edges, baseline=None, color=BLUE, lw=1.4, label="most loaded branch")
    _limit(ax, time, time.gathered(limit, "max"), "its limit")
    ax.set_ylim(bottom=0, top=1.06 * max(loading.max(), limit.max()))
    _finish(ax, time, checked, "% of the rating")
    on = [f"on {branch}" for branch in steps["loading_on"]]
    return [Shown("highest loading", loading, "%", "max", on), Shown("its limit", limit, "%", "max")]


def _limit(ax: Axes, time: Timeline, limit: Floats, name: str | None) -> None:
    ax.stairs(limit, time.edges, baseline=None, color=RED, ls="--", lw=1, label=name)


def _finish(ax: Axes, time: Timeline, checked: Verification, unit: str) -> None:
    worst = time.result.steps.index.get_indexer_for([checked.worst_step])[0]
    ax.axvline((worst + 0.5) * time.result.step_hours, color=GREY, ls=":", lw=1, label="worst step")
    ax.set_ylabel(unit)
    legend(ax)


def positions(ax: Axes, time: Timeline, by_place: dict[Place, pd.Series], names: Names) -> list[Shown]:
    """Those that move most. Taps that always stand alike share a line."""
    alike: dict[bytes, list[Place]] = {}
    for place, by_step in by_place.items():
        alike.setdefault(by_step.to_numpy(dtype=float).tobytes(), []).append(place)
    by_moves = sorted(alike.values(), key=lambda places: -by_place[places[0]].diff().abs().sum())[: len(UNIT_COLOURS)]
    shown = []
    for rank, ((first, *others), colour) in enumerate(zip(by_moves, UNIT_COLOURS, strict=False)):
        more = f" and {len(others)} more" * bool(others)
        time.line(ax, by_place[first], colour, label(names.tap(first), 24) + more)
        if time.size == 1:  # so that one shows beside another at the same position
            ax.patches[-1].set_linewidth(1.2 + 2.4 * (1 - rank / max(len(by_moves) - 1, 1)))
        shown.append(Shown(names.tap(first) + more, by_place[first]))
    of_all = pd.concat(by_place.values())
    ax.set_ylim(np.floor(of_all.min()) - 0.5, np.ceil(of_all.max()) + 0.5)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set_ylabel("position" + f", of the {len(by_moves)} that move most" * (len(alike) > len(by_moves)))
    legend(ax)
    return shown
