"""A schedule's pictures, over time. A long one is drawn as means, and its week of greatest demand step by step."""

from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patches import Patch

from gridceed.base.arrays import Bools, Floats
from gridceed.base.errors import listed
from gridceed.report.charts import BLUE, GREY, LIGHT, NAMED_UNITS, ORANGE, SERIES, UNIT_COLOURS, Panel, label, legend
from gridceed.report.names import Names
from gridceed.report.network_charts import network_panels
from gridceed.report.text import handy_unit
from gridceed.report.timeline import MOST_STEPS, Shown, Timeline, whole_timeline
from gridceed.report.words import counted, objective_unit, pollutant_columns
from gridceed.results.schedule import Schedule
from gridceed.results.verification import Verification

STACKED_UNITS = 8
NAMED_STORES = 6
WEEK_HOURS = 168
NEGLIGIBLE = 1e-4  # of the greatest demand
STORAGE, CHARGING, FLEXIBLE, FIXED, OTHERS = "#6a51a3", "#bcaee0", "#f4a6a6", "#c7b99c", "#9aa5ae"
LOST, OTHER_HELD = "#c0392b", "#bfd9a8"


class _Layer(NamedTuple):
    name: str
    mw: Floats
    colour: str
    draws: bool = False  # whether its name speaks of power that is drawn


def schedule_panels(result: Schedule, names: Names, checked: Verification | None) -> list[Panel]:
    count, whole, output = len(result.steps), whole_timeline(result), partial(stacked, names=names)
    chosen = [whole.panel(whole.titled("Output", "mean"), output)]
    week = min(max(round(WEEK_HOURS / result.step_hours), 2), 2 * MOST_STEPS)
    if whole.size > 1 and count > 2 * week:
        first = int(np.clip(result.steps["demand_mw"].argmax() - week // 2, 0, count - week))
        chosen += [Timeline(result, range(first, first + week)).panel("Output around the peak of demand", output)]
    chosen += [whole.panel(whole.titled("Price" if result.steps["price"].notna().any() else "Cost"), price)]
    for column, (name, mass) in pollutant_columns(result, result.steps).items():
        draw = partial(emission, column=column, name=name, mass=mass)
        chosen += [whole.panel(whole.titled(name[0].upper() + name[1:]), draw)]
    if result.storage is not None:
        chosen += [whole.panel(whole.titled("Stored energy"), partial(stored_energy, names=names))]
    if result.on is not None:
        chosen += [whole.panel("Which unit runs when", commitment)]
    if "reserve_mw" in result.steps:
        chosen += [whole.panel(whole.titled("Spinning reserve"), reserve)]
    return chosen + network_panels(whole, checked, names)


def stacked(ax: Axes, time: Timeline, names: Names) -> list[Shown]:
    """What is given stands above zero, what is drawn beside the demand hangs below, and curtailment tops it."""
    steps, shown = time.result.steps, []
    top, bottom = np.zeros((2, len(time.edges) - 1))
    smallest = NEGLIGIBLE * steps["demand_mw"].abs().max()
    for name, mw, colour, draws in _layers(time.result, names):
        above, below = time.gathered(np.maximum(mw, 0)), time.gathered(np.minimum(mw, 0))
        if max(above.max(), -below.min()) > smallest:
            time.band(ax, top, top + above, color=colour, label=label(name, 22))
            time.band(ax, bottom, bottom + below, color=colour)
            shown.append(Shown(name, -mw if draws else mw, "MW"))
        top, bottom = top + above, bottom + below
    if "lost_load_mw" in steps and (lost := time.gathered(steps["lost_load_mw"])).any():
        time.band(ax, top, top + lost, facecolor="white", edgecolor=LOST, hatch="xxxx", label="lost load")
        shown.append(Shown("lost load", steps["lost_load_mw"], "MW"))
        top = top + lost
    if "curtailed_mw" in steps and (curtailed := time.gathered(steps["curtailed_mw"])).max() > smallest:
        time.band(ax, top, top + curtailed, facecolor="white", edgecolor=GREY, hatch="/////", label="curtailed")
        shown.append(Shown("curtailed", steps["curtailed_mw"], "MW"))
    ax.stairs(time.gathered(steps["demand_mw"]), time.edges, baseline=None, color="black", lw=1.2, label="demand")
    ax.axhline(0, color=GREY, lw=0.6)
    ax.set_ylabel("MW")
    legend(ax)
    return [Shown("demand", steps["demand_mw"], "MW"), *reversed(shown)]


def _layers(result: Schedule, names: Names) -> list[_Layer]:
    """Injections by step, from the bottom up: what is held, the steadiest units, and last those that are curtailed."""
    held, unit_count = result._operation.steps.held_mw, result.p_mw.shape[1]
    p = np.hstack([result.p_mw.to_numpy(), held.to_numpy().reshape(len(result.steps), -1)])
    called = [names.element("unit", name) for name in result.p_mw] + [f"{names.element(*at)} (held)" for at in held]
    size, is_held = np.abs(p).mean(axis=0), np.arange(p.shape[1]) >= unit_count
    curtailed_mw = (result._unit_columns or {}).get("curtailed_mw", np.zeros(result.p_mw.shape))
    is_curtailed = np.append((curtailed_mw > 1e-3).any(axis=0), np.zeros(held.shape[1], bool))
    largest = np.argsort(-size, kind="stable")[:STACKED_UNITS]
    colours = dict(zip(sorted(largest), UNIT_COLOURS, strict=False))
    steadiest_first = sorted(colours, key=lambda k: p[:, k].std() / (size[k] or 1))
    is_other = ~np.isin(np.arange(p.shape[1]), largest)

    def named(chosen: Bools) -> list[_Layer]:
        return [_Layer(called[k], p[:, k], colours[k]) for k in steadiest_first if chosen[k]]

    def others(chosen: Bools, noun: str, colour: str) -> _Layer:
        return _Layer(counted(int((chosen & is_other).sum()), noun), p[:, chosen & is_other].sum(axis=1), colour)

    stores, loads = (_injections(result, et) for et in ("storage", "load"))
    rest = result.steps["fixed_injection_mw"].to_numpy() - np.hstack([stores, loads, p[:, is_held]]).sum(axis=1)
    return [
        _Layer("other injections", rest, FIXED),
        *named(is_held),
        others(is_held, "other held source", OTHER_HELD),
        *named(~is_held & ~is_curtailed),
        others(~is_held, "other unit", OTHERS),
        *named(is_curtailed),
        _Layer("discharging", np.maximum(stores, 0).sum(axis=1), STORAGE),
        _Layer("charging", np.minimum(stores, 0).sum(axis=1), CHARGING, draws=True),
        _Layer("flexible loads", loads.sum(axis=1), FLEXIBLE, draws=True),
    ]


def _injections(result: Schedule, et: str) -> Floats:
    """step × element, of the flexible ones of this kind."""
    if result.flexible is None:
        return np.zeros((len(result.steps), 0))
    drawn = result.flexible["p_mw"][result.flexible["et"] == et].to_numpy()
    return -drawn.reshape(len(result.steps), len(drawn) // len(result.steps))


def price(ax: Axes, time: Timeline) -> list[Shown]:
    result, unit = time.result, objective_unit(time.result, "/MWh")
    cost = Shown("cost", result.steps["cost"], "$/h")
    if result.steps["price"].isna().all():
        time.line(ax, cost.values, BLUE)
        ax.set_ylabel(label(cost.unit))
        return [cost]
    shown = [Shown("marginal price", result.steps["price"], unit)]
    time.line(ax, result.steps["price"], BLUE, "marginal price")
    if result.bus_prices is not None and time.size == 1:
        by_step = [result.bus_prices.agg(how, axis=1).round(6) for how in ("min", "max")]
        least, most = map(time.gathered, by_step)
        if (most - least > 1e-4 * np.abs(most)).any():
            time.band(ax, least, most, color=BLUE, alpha=0.18, label="range over the buses")
            shown += [Shown("cheapest bus", by_step[0], unit), Shown("dearest bus", by_step[1], unit)]
            legend(ax)
    ax.set_ylabel(label(unit))
    return [*shown, cost]


def emission(ax: Axes, time: Timeline, column: str, name: str, mass: str) -> list[Shown]:
    factor, unit = handy_unit(time.result.steps[column].abs().max(), f"{mass}/h")
    hourly = factor * time.result.steps[column]
    time.line(ax, hourly, ORANGE)
    ax.set_ylim(bottom=min(hourly.min(), 0))
    ax.set_ylabel(unit)
    return [Shown(name, hourly, unit)]


def stored_energy(ax: Axes, time: Timeline, names: Names) -> list[Shown]:
    """Energy moves evenly through a step, from what was stored before the first."""
    result, steps = time.result, time.result._operation.steps
    assert result.storage is not None
    stores = steps.stores
    energy = np.vstack([stores.initial_mwh, result.storage["e_mwh"].to_numpy().reshape(len(result.steps), -1)])
    et, element = steps.base.places
    called = [names.element(et[unit], element[unit]) for unit in stores.unit]
    if time.size > 1:
        time.line(ax, energy[1:].sum(axis=1), STORAGE, "stored")
    elif energy.shape[1] > NAMED_STORES:
        ax.fill_between(time.edges, energy.sum(axis=1), color=CHARGING, label=f"all {energy.shape[1]} stores")
    else:
        labels = [label(name, 16) for name in called]
        ax.stackplot(time.edges, energy.T, labels=labels, colors=(CHARGING, *SERIES), lw=0)
    for limit, name, dashes in ((stores.max_mwh, "capacity", "--"), (stores.min_mwh, "least", ":")):
        if limit.any():  # each holds at its step's end
            by_group = time.gathered(limit.sum(axis=1))
            ax.plot(time.edges, np.append(by_group[0], by_group), color=GREY, ls=dashes, lw=1, label=name)
    ax.set_ylim(bottom=0)
    ax.set_ylabel("MWh")
    legend(ax)
    by_store = dict(zip(called, energy[1:].T, strict=True))
    by_store = by_store if len(called) <= NAMED_STORES else {"all stores": energy[1:].sum(axis=1)}
    return [Shown(f"left in {name}", mwh, "MWh") for name, mwh in by_store.items()]


def commitment(ax: Axes, time: Timeline) -> list[Shown]:
    """A row for each unit, those that run most at the top. Of many, only those that switch."""
    on = time.result.on
    assert on is not None
    steady = (on == on.iloc[0]).all()
    shown = on if on.shape[1] <= NAMED_UNITS or steady.all() else on.loc[:, ~steady]
    shown = shown[shown.mean().sort_values(ascending=False, kind="stable").index]
    count, colours = shown.shape[1], LinearSegmentedColormap.from_list("running", [LIGHT, BLUE])
    ax.pcolormesh(time.edges, np.arange(count + 1) - 0.5, time.gathered(shown).T, cmap=colours, vmin=0, vmax=1)
    stride = -(-count // 30)
    names = [label(name, 16) for name in shown.columns[::stride]]
    ax.set_yticks(range(0, count, stride), names, fontsize=9 if count <= 15 else 6)
    if count <= NAMED_UNITS:
        ax.hlines(np.arange(1, count) - 0.5, *time.edges[[0, -1]], color="white", lw=1.5 if count <= 15 else 0.6)
    ax.invert_yaxis()
    ax.grid(False)
    always = int((steady & on.iloc[0]).sum())
    left_out = f"; {always} more always run, and {int(steady.sum()) - always} never"
    ax.set_ylabel("unit" + left_out * (count < on.shape[1]), fontsize=8 if count < on.shape[1] else None)
    keys = [Patch(color=BLUE, label="on"), Patch(color=LIGHT, label="off")]
    keys += [Patch(color=colours(0.5), label="on part of the time")] * (time.size > 1)
    ax.figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False, fontsize=8)
    running = [f"({listed(on.columns[row], 12)})" * bool(row.any()) for row in on.to_numpy()]
    return [Shown("units on", on.sum(axis=1), remarks=running)]


def reserve(ax: Axes, time: Timeline) -> list[Shown]:
    result = time.result
    time.line(ax, result.steps["reserve_mw"], BLUE, "held")
    required = result._operation.steps.profile.reserve_mw
    assert required is not None
    ax.stairs(time.gathered(required), time.edges, baseline=None, color=GREY, ls="--", label="required")
    ax.set_ylim(bottom=0)
    ax.set_ylabel("MW")
    shown = [Shown("held", result.steps["reserve_mw"], "MW"), Shown("required", required, "MW")]
    if result.reserve_price is not None and (result.reserve_price > 1e-4).any():
        twin = ax.twinx()
        time.line(twin, result.reserve_price, ORANGE, "its price")
        twin.set_ylim(bottom=0)
        shown += [Shown("its price", result.reserve_price, f"{objective_unit(result, '/h')} per MW")]
        twin.set_ylabel(label(shown[-1].unit), color=ORANGE)
        twin.spines["top"].set_visible(False)
    legend(ax)
    return shown
