"""The power flows of a schedule's steps, each from the one before where that is sound.

With `recycle`, runpp keeps its matrices and its voltages, and reads only the powers and the voltage setpoints anew.
That is a quarter of the work. Any other change needs a fresh copy of the net.
"""

from typing import TypedDict, cast

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.grid import step_state
from gridceed.grid.check import Start, check_flow, check_following_on, find_operating_point
from gridceed.grid.findings import moving_places
from gridceed.grid.replay import step_changes
from gridceed.grid.tables import Cell, Net, working_copy
from gridceed.grid.taps.controllers import voltage_controllers
from gridceed.grid.writeback import Changes, write_changes
from gridceed.model.network.network import Network
from gridceed.model.network.setpoints import PlannedStep, Tolerances
from gridceed.model.operation import Operation
from gridceed.results.verification import Verification

FIGURES = ("ok", "converged", "slack_error_mw", "loss_mw", "cost")
READ_ANEW = ("p_mw", "q_mvar", "scaling", "vm_pu")
IN_TABLES = ("load", "sgen", "storage", "gen", "ext_grid")
ONLY_JUDGED = ("min_p_mw", "max_p_mw", "max_loading_percent", "max_i_ka")
# With these, a flow changes the kinds of buses or the powers that it was given, or cannot be recycled at all.
AFRESH_WITH = ("enforce_q_lims", "enforce_p_lims", "distributed_slack", "algorithm", "only_v_results", "recycle")


class CheckedStep(TypedDict):
    figures: dict[str, bool | float | None]  # FIGURES, and where the flow converged its stress
    state: dict[str, Cell]  # empty where it diverged
    outputs: Floats
    limits: list[list[Cell]]  # the fields of each LimitValue
    violations: list[list[Cell]]  # in LIMIT_COLUMNS
    start: str | None


def check_steps(shared: tuple[Net, Operation, Tolerances], steps: range) -> list[CheckedStep]:
    """What runpp finds, as plain data. The heaviest step comes first, since only a fresh flow tries the usual start."""
    flows = _Flows(*shared)
    heaviest = max(steps, key=lambda step: flows.operation.steps.system(step).demand_mw)
    checked = {step: flows.check(step) for step in dict.fromkeys([heaviest, *steps])}
    return [checked[step] for step in steps]


class _Flows:
    def __init__(self, net: Net, operation: Operation, tolerances: Tolerances) -> None:
        self.net, self.operation, self.tolerances = net, operation, tolerances
        self.may_recycle = _may_recycle(net)
        profiled = cast(Network, operation.steps.base).profiled_changers
        self.places = moving_places(net, [*operation.taps.places, *(changer.place for changer in profiled)])
        # Of the last step: its copy of the net, what was written into that, and how a flow was found there.
        self.copy = net
        self.changes: Changes = {}
        self.start: Start | None = None

    def check(self, step: int) -> CheckedStep:
        planned = self.operation.planned_step(step)
        changes = step_changes(self.net, self.operation, step, planned)
        checked = self._following_on(changes, planned) or self._afresh(changes, planned)
        self.changes = changes
        figures, branches = {name: getattr(checked, name) for name in FIGURES}, checked.branches
        return CheckedStep(
            figures=figures if branches is None else figures | step_state.stress(self.copy, branches),
            state={} if branches is None else step_state.state(self.copy, branches, self.places),
            outputs=self.operation.p[step] if checked.outputs is None else checked.outputs,
            limits=[] if checked.limits is None else checked.limits.to_numpy().tolist(),
            violations=checked.violations.to_numpy().tolist(),
            start=checked.start,
        )

    def _following_on(self, changes: Changes, planned: PlannedStep) -> Verification | None:
        before = self.changes
        if not self.may_recycle or self.start is None or not _set_the_same_cells(before, changes):
            return None
        differing = {
            key: values
            for key, values in changes.items()
            if not np.array_equal(values.to_numpy(), before[key].to_numpy())
        }
        if not all((et in IN_TABLES and column in READ_ANEW) or column in ONLY_JUDGED for et, column in differing):
            return None
        write_changes(self.copy, differing)
        return check_following_on(self.copy, self.start, planned, self.tolerances)

    def _afresh(self, changes: Changes, planned: PlannedStep) -> Verification:
        self.copy = working_copy(self.net)
        write_changes(self.copy, changes)
        self.start = find_operating_point(self.copy, planned, self.tolerances)
        return check_flow(self.copy, self.start, planned, self.tolerances, with_buses=False)


def _may_recycle(net: Net) -> bool:
    """A DC line's ends are gens that a flow adds and removes, and a controller leaves its taps elsewhere."""
    has_option = any(net.user_pf_options.get(name) for name in AFRESH_WITH)
    return not has_option and net.dcline.empty and voltage_controllers(net).empty


def _set_the_same_cells(before: Changes, now: Changes) -> bool:
    return before.keys() == now.keys() and all(now[key].index.equals(before[key].index) for key in now)
