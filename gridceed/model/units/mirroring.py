"""A unit's row as a function of −P. A table counts what is generated, and a net what its loads and storage draw."""

import re

import pandas as pd

from gridceed.model.units.cells import Cells

_SWAPPED = {"p_min_mw": "p_max_mw", "ramp_up_mw": "ramp_down_mw", "ramp_up_mw_per_h": "ramp_down_mw_per_h"}
_SWAPPED |= {second: first for first, second in _SWAPPED.items()}
_NEGATED = re.compile(r"p_(min|max|prev)_mw|(cost|fuel|em(_.+)?)_(c1|c3|delta)")
_POINTS = re.compile(r"(cost|fuel|em(_.+)?)_points")


def mirrored(row: dict[str, object]) -> dict[str, object]:
    """Of the cells that are filled. Twice gives the row back."""
    cells = Cells(pd.DataFrame([row]))

    def turned(column: str) -> object:
        if _NEGATED.fullmatch(column):
            return 0.0 - float(cells.numbers(column)[0])
        if _POINTS.fullmatch(column):
            return ";".join(f"{0.0 - mw!r}:{value!r}" for mw, value in reversed(cells.points(column).get(0, ())))
        if column == "zones":
            return ";".join(f"{0.0 - end!r}-{0.0 - start!r}" for start, end in reversed(cells.zones().get(0, ())))
        return row[column]

    return {_SWAPPED.get(column, column): turned(column) for column in row}
