"""A trace's pictures beside its map: who supplies the largest loads, and the intensity over time."""

import numpy as np
from matplotlib.axes import Axes

from gridceed.report import tips
from gridceed.report.charts import ORANGE, UNIT_COLOURS, label, legend, name_ticks
from gridceed.report.content.trace import intensity_unit, largest_loads
from gridceed.report.names import Names
from gridceed.report.text import quantity
from gridceed.report.time_charts import OTHERS
from gridceed.report.timeline import Shown, Timeline
from gridceed.results.trace import Trace


def suppliers(ax: Axes, trace: Trace, names: Names) -> None:
    """At the buses of the loads that cause most. Of a schedule, on average."""
    buses, supply = largest_loads(trace)["bus"].unique(), trace.supply
    at_bus = supply.index.get_level_values("bus")
    of_buses = supply[at_bus.isin(buses)].sparse.to_dense().groupby(level="bus").mean().loc[buses]
    named = supply.columns[supply.columns.isin(of_buses.sum().nlargest(len(UNIT_COLOURS)).index)]
    layers = [
        (names.element("unit", name), of_buses[name], colour) for name, colour in zip(named, UNIT_COLOURS, strict=False)
    ]
    layers += [("others", of_buses.drop(columns=named).sum(axis=1), OTHERS)]
    top = np.zeros(len(buses))
    for name, mw, colour in layers:
        if mw.any():
            ax.bar(np.arange(len(buses)), mw, 0.7, top, color=colour, label=label(name, 16))
            top = top + mw.to_numpy()

    def told(bus: int) -> str:
        lines = [f"{name}: {quantity(mw[bus], 'MW')}" for name, mw, _ in reversed(layers) if mw[bus]]
        return "\n".join([names.element("bus", bus), *lines])

    tips.by_category(ax, len(buses), lambda: map(told, buses))
    name_ticks(ax, list(map(names.bus, buses)), "bus")
    ax.set_ylabel("MW" + ", on average" * (trace.steps is not None))
    legend(ax)


def intensity(ax: Axes, time: Timeline, trace: Trace) -> list[Shown]:
    assert trace.steps is not None
    time.line(ax, trace.steps["intensity"], ORANGE, "the loads' mean")
    by_bus = trace.buses["intensity"].to_numpy().reshape(len(trace.steps), -1)
    if time.size == 1:
        least, most = (time.gathered(extreme.reduce(by_bus, axis=1)) for extreme in (np.fmin, np.fmax))
        time.band(ax, least, most, color=ORANGE, alpha=0.18, label="range over the buses")
    ax.set_ylabel(intensity_unit(trace))
    legend(ax)
    return [Shown("the loads' mean", trace.steps["intensity"], intensity_unit(trace))]
