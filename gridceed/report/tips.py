"""What pointing at a part of a picture shows. A chart leaves its tips on its axes, and the page collects them."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from gridceed.base.arrays import Floats

POINT, LINE, COLUMN = "point", "line", "column"

Texts = Callable[[], Iterable[str]]  # called only for a page. Each text has a name, and values on further lines


class Tip(NamedTuple):
    kind: str
    ends: tuple[float, ...]  # x and y of two ends or corners, in shares of the picture from its top left
    text: str


class _Tips(Artist):
    """It draws nothing."""

    def __init__(self, ax: Axes, kind: str, ends: Floats, texts: Texts) -> None:
        super().__init__()
        self.kind, self.ends, self.texts = kind, ends, texts
        self.set(visible=False, in_layout=False, transform=ax.get_xaxis_transform() if kind == COLUMN else ax.transData)
        ax.add_artist(self)


def at_points(ax: Axes, places: ArrayLike, texts: Texts) -> None:
    """`places` are point × (x, y)."""
    _Tips(ax, POINT, np.tile(np.asarray(places, dtype=float), 2), texts)


def along_lines(ax: Axes, segments: Floats, texts: Texts) -> None:
    """`segments` are line × end × (x, y)."""
    _Tips(ax, LINE, segments.reshape(-1, 4), texts)


def in_columns(ax: Axes, edges: Floats, texts: Texts) -> None:
    """Each fills the axes' height between two edges."""
    bottom = np.zeros(len(edges) - 1)
    _Tips(ax, COLUMN, np.column_stack([edges[:-1], bottom + 1, edges[1:], bottom]), texts)


def by_category(ax: Axes, count: int, texts: Texts) -> None:
    """For what stands at x = 0, 1, 2, …"""
    in_columns(ax, np.arange(count + 1) - 0.5, texts)


def of_figure(figure: Figure) -> list[Tip]:
    """Once it has been drawn, and so laid out."""
    tips = []
    for each in figure.findobj(_Tips):
        assert isinstance(each, _Tips)
        x, y = (each.get_transform() - figure.transFigure).transform(each.ends.reshape(-1, 2)).T
        ends = np.column_stack([x, 1 - y]).reshape(-1, 4)
        placed = zip(ends.tolist(), each.texts(), np.isfinite(ends).all(axis=1), strict=True)
        tips += [Tip(each.kind, tuple(place), text) for place, text, is_drawn in placed if is_drawn]
    return tips
