"""A power flow by runpp for each step of an operation, on any number of workers."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from gridceed.judge.trial import LimitValue, Reading, Violation
from gridceed.model.network.setpoints import Tolerances
from gridceed.model.operation import Operation
from gridceed.studies.running.journal import Journal
from gridceed.studies.running.workers import Workers
from gridceed.studies.systems import Net

if TYPE_CHECKING:
    from gridceed.grid.step_flows import CheckedStep

STEPS_IN_A_ROW = 24  # whose flows follow on from each other, however many workers there are
VIOLATION_COLUMNS = ["step", "kind", "et", "element", "value", "limit"]


class Flows(NamedTuple):
    """The tables have a row for each step."""

    figures: pd.DataFrame  # as `CheckedStep` has them
    state: pd.DataFrame
    readings: list[Reading]
    starts: set[str]  # the calls of runpp that found the operating points


class _Run(NamedTuple):
    title: str  # tells apart the flows of two operations in one journal
    steps: range


def run_flows(
    net: Net,
    operation: Operation,
    tolerances: Tolerances,
    workers: Workers,
    journal: Journal | None = None,
    *,
    steps: range | None = None,
    title: str = "Power flows",
) -> Flows:
    """Of these steps, or else of all."""
    from gridceed.grid.taps.controllers import for_workers

    steps = range(len(operation)) if steps is None else steps
    runs = [_Run(title, steps[first : first + STEPS_IN_A_ROW]) for first in range(0, len(steps), STEPS_IN_A_ROW)]
    shared = (for_workers(net), operation, tolerances)
    by_run = dict(workers.map(_check_run, shared, runs, title, journal, size=lambda run: len(run.steps)))
    flows = [flow for run in range(len(runs)) for flow in by_run[run]]
    readings = [
        Reading(
            np.asarray(flow["outputs"], dtype=float),
            [LimitValue(*row) for row in flow["limits"]],
            [Violation(step, *row) for row in flow["violations"]],
        )
        for step, flow in zip(steps, flows, strict=True)
    ]
    return Flows(
        figures=pd.DataFrame([flow["figures"] for flow in flows], dtype=float),
        state=pd.DataFrame([flow["state"] for flow in flows], range(len(flows))),
        readings=readings,
        starts={flow["start"] for flow in flows if flow["start"] is not None},
    )


def violations_table(broken: Sequence[Violation], index: pd.Index | None = None) -> pd.DataFrame:
    """A schedule has the `index` of its steps."""
    table = pd.DataFrame([violation[: len(VIOLATION_COLUMNS)] for violation in broken], columns=VIOLATION_COLUMNS)
    return table.drop(columns="step") if index is None else table.assign(step=index[table["step"].to_numpy(dtype=int)])


def _check_run(shared: tuple[Net, Operation, Tolerances], run: _Run) -> list["CheckedStep"]:
    from gridceed.grid.step_flows import check_steps

    return check_steps(shared, run.steps)
