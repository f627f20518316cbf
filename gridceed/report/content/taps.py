"""Where taps and shunts stand, and how they move."""

import numpy as np
import pandas as pd

from gridceed.judge.taps import notches_moved
from gridceed.model.network.changers import Place
from gridceed.model.network.taps import Tap
from gridceed.report.content.shared import BRIEF_ROWS
from gridceed.report.document import Ranking, Section, headed
from gridceed.report.kinds import Optimised
from gridceed.report.names import ELEMENT_HEADINGS, Names
from gridceed.results.dispatch import Dispatch
from gridceed.results.verification import Verification

TITLE = "Taps and shunts"


def of_plan(result: Optimised, names: Names) -> list[Section]:
    operation = result._operation.with_positions(result.taps)
    if result.taps is None or operation.positions is None:
        return []
    taps, positions, moved = operation.taps, operation.positions, notches_moved(operation).sum(axis=0)
    table = _named(result.taps.iloc[: len(taps)], names).assign(
        set_by=list(map(_set_by, taps.members)),
        reach=[_span(tap.least, tap.most) for tap in taps.members],
        before=list(map(_position, taps.before)),
        position=list(map(_span, positions.min(axis=0), positions.max(axis=0))),
        moved=list(map(_position, moved)),
        paid=moved * taps.move_cost if taps.move_cost.any() else np.nan,
    )
    headings = ELEMENT_HEADINGS | {"set_by": "set by", "reach": "range", "before": "before", "position": "planned"}
    headings |= {} if isinstance(result, Dispatch) else {"moved": "notches\nmoved", "paid": "their cost\n$"}
    ranking = Ranking("that move most", pd.Series(moved))
    return [Section(TITLE, headed(table, headings), brief_rows=2 * BRIEF_ROWS, ranking=ranking)]


def of_check(checked: Verification, names: Names) -> list[Section]:
    if checked.taps is None:
        return []
    table = _named(checked.taps, names).assign(position=list(map(_position, checked.taps["position"])))
    shown = headed(table, ELEMENT_HEADINGS | {"position": "position"})
    return [Section(f"{TITLE} in the power flow", shown, brief_rows=2 * BRIEF_ROWS)]


def _tap_names(table: pd.DataFrame, names: Names) -> list[str]:
    """For each row of a table `taps`."""
    columns = table["column"] if "column" in table else [""] * len(table)
    rows = zip(table["et"], table["element"], columns, strict=True)
    return [names.tap(Place(*row)) for row in rows]


def _named(table: pd.DataFrame, names: Names) -> pd.DataFrame:
    return names.added_to(table).assign(name=_tap_names(table, names))


def _set_by(tap: Tap) -> str:
    return "its controller" if tap.bands else "the study"


def _position(position: float) -> str:
    return f"{round(position, 2) + 0.0:g}"


def _span(least: float, most: float) -> str:
    return " to ".join(dict.fromkeys(map(_position, (least, most))))
