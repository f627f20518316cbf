"""Axes that read well whatever the data: plain numbers, and no magnified noise."""

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, LogLocator, NullFormatter, ScalarFormatter

from gridceed.base.rounding import MOST_DECIMALS, PAPER_DIGITS, fixed, number

LEAST_SPAN = 10.0 ** (1 - MOST_DECIMALS)  # by itself, and of the values' size
FEW_DECADES = 100  # within which a logarithmic axis names 2 and 5 too


class _Plain(Formatter):
    """No offset and no exponent, and the fewest decimals that all ticks need."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return number(x, PAPER_DIGITS)

    def format_ticks(self, values: list[float]) -> list[str]:
        exact = [round(value, MOST_DECIMALS) for value in values]
        places = next(k for k in range(MOST_DECIMALS + 1) if all(round(value, k) == value for value in exact))
        return [self.fix_minus(fixed(value, places)) for value in values]


def tidy(ax: Axes) -> None:
    """Each linear axis that a chart has left to matplotlib."""
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(axis.get_major_formatter(), ScalarFormatter):
            axis.set_major_formatter(_Plain())
            _widen(axis)


def logarithmic(ax: Axes, which: str = "y") -> None:
    """Over at least a decade. One with nothing to draw, as where every run has failed, stays as it is."""
    if not getattr(ax.dataLim, f"{which}1") > 0:
        return
    ax.set(**{f"{which}scale": "log"})
    axis = getattr(ax, f"{which}axis")
    least, most = axis.get_view_interval()
    if most < 10 * least:
        least, most = least / 1.2, 10 * least
        ax.set(**{f"{which}lim": (least, most)})
    if most < FEW_DECADES * least:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(lambda value, _: number(value) if value > 0.9 * 10.0**-MOST_DECIMALS else "")
    axis.set_minor_formatter(NullFormatter())


def _widen(axis: Axis) -> None:
    start, end = axis.get_view_interval()
    least = LEAST_SPAN * max(abs(start), abs(end), 1)
    if abs(end - start) < least:
        middle = (start + end) / 2
        axis.axes.set(**{f"{axis.axis_name}lim": (middle - 50 * least, middle + 50 * least)})  # type: ignore[attr-defined]
