"""The network as a map: its loading, voltages and violations, or a value at each bus."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import Colormap, LinearSegmentedColormap, Normalize

from gridceed.base.arrays import Bools, Floats
from gridceed.base.rounding import DIGITS, number
from gridceed.report import tips
from gridceed.report.charts import GREY, RED, VOLTAGE_TIP, Style, bus_tips, label, rows_in_words
from gridceed.report.layout import layout
from gridceed.report.names import Names

FEW_BUSES, NAMED_BUSES = 15, 40
FITS_IN_A_DOT = 3  # characters
OUTLYING_PCT = 2  # of a large net's buses at each end, whose values would leave all the others one colour
AT_LIMIT_PCT, OVER_LIMIT_PCT = 99.9, 100.01
EVEN = 1e-5  # of a value: a smaller difference between buses is not drawn
LOADING_TIP = {"loading_percent": ("loading", "%"), "max_loading_percent": ("limit", "%")}
PALE = "#b8c2cc"
LOADING = LinearSegmentedColormap.from_list("loading", [PALE, "#e8b34a", "#b3400c"]).with_extremes(bad=PALE)
VOLTAGE = LinearSegmentedColormap.from_list("voltage", ["#8c6bb1", "#ffffff", "#4292c6"])
VALUE = LinearSegmentedColormap.from_list("value", colormaps["RdYlBu_r"](np.linspace(0.17, 0.82, 9)))


class _Values(NamedTuple):
    """What a map draws beside voltage and loading."""

    name: str
    values: Floats | float
    unit: str

    @property
    def tip(self) -> dict[str, tuple[str, str]]:
        return {"drawn": (self.name, self.unit)}


_NO_VALUES = _Values("", np.nan, "")


class NetworkMap:
    def __init__(self, buses: pd.DataFrame, branches: pd.DataFrame, names: Names) -> None:
        """The tables are those of a Verification."""
        self.buses, self.branches, self.names = buses, branches, names
        self.is_small = len(self.buses) <= NAMED_BUSES
        self.dot_size = 130 if self.is_small else min(max(4, 12_000 / len(self.buses)), 45)

    @cached_property
    def places(self) -> pd.DataFrame:
        given = self.buses[["x", "y"]]
        return (
            given if given.notna().all(axis=None) and given.nunique().max() > 1 else layout(self.buses, self.branches)
        )

    @cached_property
    def segments(self) -> Floats:
        return np.stack([self.places.loc[self.branches[end]].to_numpy() for end in ("from_bus", "to_bus")], axis=1)

    @cached_property
    def loading(self) -> Floats:
        """In percent of each branch's limit."""
        allowed = self.branches["max_loading_percent"].replace(np.inf, np.nan)
        return (100 * self.branches["loading_percent"] / allowed).to_numpy(dtype=float)

    def state(self, ax: Axes, violations: pd.DataFrame) -> None:
        width = 2 if self.is_small else 1
        lines = self._loaded_lines(ax, self.loading)
        self._add_tips(ax)
        reach = max(0.05, float((self.buses["vm_pu"] - 1).abs().max()))
        dots = self._dots(ax, self.buses["vm_pu"], VOLTAGE, Normalize(1 - reach, 1 + reach))
        violated = list(zip(violations["et"], violations["element"], strict=True))
        self._mark(ax, pd.MultiIndex.from_frame(self.branches[["et", "element"]]).isin(violated), RED, "overloaded")
        if self.buses["violated"].any():
            x, y = self.places[self.buses["violated"]].to_numpy().T
            ring: dict[str, Style] = {"facecolors": "none", "edgecolors": RED, "lw": 0.7 * width, "zorder": 5}
            ax.scatter(x, y, 2.2 * self.dot_size + 10, label="limit violated here", **ring)
        ax.figure.colorbar(dots, ax=ax, label="voltage, pu", shrink=0.8, pad=0.02)
        if not np.isnan(self.loading).all():
            ax.figure.colorbar(lines, ax=ax, label="loading, % of limit", shrink=0.8, pad=0.02)
        self._finish(ax)

    def after_outages(self, ax: Axes, percent: pd.Series) -> None:
        """Each branch's worst loading in percent of its emergency limit, by `et` and `element`."""
        loading = percent.reindex(pd.MultiIndex.from_frame(self.branches[["et", "element"]])).to_numpy(dtype=float)
        lines = self._loaded_lines(ax, loading)
        self._add_tips(ax, of_branches=_Values("after the worst outage", loading, "% of the emergency limit"))
        self._dots(ax, 0 * self.buses["vm_pu"], VOLTAGE, Normalize(-1, 1))
        self._mark(ax, loading > OVER_LIMIT_PCT, RED, "overloaded after some outage")
        ax.figure.colorbar(lines, ax=ax, label="% of the emergency limit", shrink=0.8, pad=0.02)
        self._finish(ax)

    def values(self, ax: Axes, values: pd.Series, name: str, unit: str) -> None:
        """With the branches at their limits, which are what sets buses apart."""
        values = values.reindex(self.buses.index).astype(float)
        self._add_tips(ax, of_buses=_Values(name, values.to_numpy(), unit))
        self._lines(ax, colors=PALE, lw=1.2 if self.is_small else 0.5)
        self._mark(ax, self.loading >= AT_LIMIT_PCT, "black", "branch at or over its limit")
        outlying = OUTLYING_PCT / 100 * (len(values) > 100)
        least, most = np.nan_to_num(values.quantile([outlying, 1 - outlying]))
        if values.max() - values.min() <= max(EVEN * values.abs().max(), 1e-7):
            self._dots(ax, 0 * values, VALUE, Normalize(-1, 1))
            ax.plot([], [], " ", label=label(f"{number(values.mean())} {unit} at every bus", 50))
            self._finish(ax)
            return
        if most - least <= EVEN * abs(most):  # only the outliers differ
            outlying, least, most = 0, values.min(), values.max()
        dots = self._dots(ax, values, VALUE, Normalize(least, most))
        ends = "both" if outlying else "neither"
        ax.figure.colorbar(dots, ax=ax, label=label(unit), shrink=0.8, pad=0.02, extend=ends)
        if not self.is_small:
            for word, marker, bus in (("highest", "^", values.idxmax()), ("lowest", "v", values.idxmin())):
                text = f"{word}: {number(values[bus], DIGITS - 1)} at {label(self.names.element('bus', bus), 16)}"
                ax.plot(*self.places.loc[bus], marker, ms=9, mfc="none", color="black", zorder=6, label=text)
        self._finish(ax)

    def _add_tips(self, ax: Axes, of_buses: _Values = _NO_VALUES, of_branches: _Values = _NO_VALUES) -> None:
        buses, branches = self.buses.assign(drawn=of_buses.values), self.branches.assign(drawn=of_branches.values)
        tips.at_points(ax, self.places, partial(bus_tips, buses, self.names, of_buses.tip | VOLTAGE_TIP))

        def branch_tips() -> Iterator[str]:
            rows = branches[["et", "element", "is_open"]].itertuples(index=False)
            called = (self.names.element(et, element) + " (open)" * is_open for et, element, is_open in rows)
            return rows_in_words(called, branches, of_branches.tip | LOADING_TIP)

        tips.along_lines(ax, self.segments, branch_tips)

    def _loaded_lines(self, ax: Axes, percent: Floats) -> LineCollection:
        return self._lines(ax, array=percent, cmap=LOADING, norm=Normalize(0, 100), lw=2 if self.is_small else 1)

    def _lines(self, ax: Axes, **style: Style) -> LineCollection:
        dashes = [":" if is_open else "-" for is_open in self.branches["is_open"]] or "-"
        if ":" in dashes:
            ax.plot([], [], ":", color=GREY, label="open at a switch")
        lines = LineCollection(list(self.segments), linestyles=dashes, **style)
        ax.add_collection(lines)
        return lines

    def _dots(self, ax: Axes, values: pd.Series, colours: Colormap, norm: Normalize) -> PathCollection:
        is_few = len(values) <= FEW_BUSES
        names = [label(self.names.bus(bus), 20 if is_few else 12) for bus in self.buses.index] if self.is_small else []
        inside = all(len(name) <= FITS_IN_A_DOT for name in names)
        size = self.dot_size * (1.6 if is_few else 1) / (1 if inside else 2)
        outline = 0.4 if len(values) < 500 else 0.1
        x, y = self.places.to_numpy().T
        dots = ax.scatter(x, y, size, values, cmap=colours, norm=norm, edgecolors=GREY, linewidths=outline, zorder=3)
        text: dict[str, Style] = {"fontsize": 8 if is_few else 6, "ha": "center", "va": "center_baseline", "zorder": 6}
        for name, place in zip(names, self.places.to_numpy(), strict=False):
            ax.annotate(name, place, (0, 0 if inside else 10), textcoords="offset points", **text)
        return dots

    def _mark(self, ax: Axes, chosen: Bools, colour: str, text: str) -> None:
        if chosen.any():
            style = {"lw": 3.5, "zorder": 2} if self.is_small else {"lw": 2, "zorder": 4}
            ax.add_collection(LineCollection(list(self.segments[chosen]), colors=colour, label=text, **style))

    def _finish(self, ax: Axes) -> None:
        if ax.get_legend_handles_labels()[0]:
            ax.figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=7.5, markerscale=0.7)
        ax.margins(0.1 if len(self.buses) <= FEW_BUSES else 0.04)
        ax.set_axis_off()
