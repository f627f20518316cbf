"""The network with its loading, voltages and violations."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize

from gridceed.report.charts import RED

NUMBERED_BUSES = 40
LOADING = LinearSegmentedColormap.from_list("loading", ["#b8c2cc", "#e8b34a", "#b3400c"]).with_extremes(bad="#b8c2cc")


def network(ax: Any, verification: Any) -> None:
    buses, branches, violations = verification.buses, verification.branches, verification.violations
    places = buses[["x", "y"]] if buses[["x", "y"]].notna().all(axis=None) else _layout(buses, branches)
    ends = np.stack([places.loc[branches[end]].to_numpy() for end in ("from_bus", "to_bus")], axis=1)
    share = (100 * branches["loading_percent"] / branches["max_loading_percent"].replace(np.inf, np.nan)).to_numpy(
        dtype=float
    )
    small = len(buses) <= NUMBERED_BUSES
    lines = LineCollection(list(ends), array=share, cmap=LOADING, norm=Normalize(0, 100), linewidths=2 if small else 1)
    ax.add_collection(lines)
    size = 130 if small else max(4, 3000 / len(buses))
    reach = max(0.05, float((buses["vm_pu"] - 1).abs().max()))
    colours = LinearSegmentedColormap.from_list("voltage", ["#8c6bb1", "#ffffff", "#4292c6"])
    dots = ax.scatter(
        *places.to_numpy().T,
        size,
        buses["vm_pu"],
        cmap=colours,
        vmin=1 - reach,
        vmax=1 + reach,
        edgecolors="#555555",
        linewidths=0.4,
        zorder=3,
    )
    for bus, (x, y) in places.iterrows() if small else ():
        ax.text(x, y, str(bus), fontsize=6, ha="center", va="center_baseline", zorder=4)

    passed = pd.MultiIndex.from_frame(branches[["et", "element"]]).isin(
        list(zip(violations["et"], violations["element"], strict=True))
    )
    if passed.any():
        ax.add_collection(LineCollection(list(ends[passed]), colors=RED, linewidths=4, zorder=2, label="overloaded"))
    if buses["violated"].any():
        marked = places[buses["violated"]].to_numpy().T
        ax.scatter(
            *marked,
            2.2 * size + 10,
            facecolors="none",
            edgecolors=RED,
            linewidths=1.5,
            zorder=5,
            label="limit violated here",
        )
    if passed.any() or buses["violated"].any():
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, frameon=False, fontsize=8, markerscale=0.6)
    ax.figure.colorbar(dots, ax=ax, label="voltage, pu", shrink=0.8, pad=0.02)
    ax.figure.colorbar(lines, ax=ax, label="loading, % of limit", shrink=0.8, pad=0.02)
    ax.set_axis_off()


def _layout(buses: pd.DataFrame, branches: pd.DataFrame) -> pd.DataFrame:
    """For a net with no map of its own."""
    import networkx

    graph = networkx.Graph(zip(branches["from_bus"], branches["to_bus"], strict=True))
    graph.add_nodes_from(buses.index)
    if len(graph) <= 300 and networkx.is_connected(graph):
        found = networkx.kamada_kawai_layout(graph)
    else:
        found = (
            networkx.spring_layout(graph, seed=0, iterations=50)
            if len(graph) <= 2000
            else networkx.spectral_layout(graph)
        )
    return pd.DataFrame(found, ["x", "y"]).T.loc[buses.index]
