"""A dispatch checked by pandapower's own power flow."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridceed.model import checks
from gridceed.model.units import Units
from gridceed.studies.apply import on_network, setpoints
from gridceed.studies.dispatch import Dispatch
from gridceed.studies.result import Result, hidden
from gridceed.studies.systems import Net, require_net

if TYPE_CHECKING:
    from gridceed.grid.check import Tolerances

SLACK_TOLERANCE_PCT = 0.1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Verification(Result):
    """What `runpp` found. The numbers are None if it diverged."""

    ok: bool
    converged: bool
    slack_error_mw: float | None = None  # the largest distance of a slack from its planned output
    loss_mw: float | None = None
    cost: float | None = None
    emission: float | None = None
    emission_unit: str | None = None
    violations: pd.DataFrame
    buses: pd.DataFrame | None = hidden()  # vm_pu, its limits, and x and y where the net has them
    branches: pd.DataFrame | None = hidden()


def verify(
    net: Net,
    result: Dispatch,
    *,
    slack_tolerance_pct: float = SLACK_TOLERANCE_PCT,
    power_tolerance_mw: float = 1e-3,
    vm_tolerance_pu: float = 1e-5,
    loading_tolerance_pct: float = 0.01,
) -> Verification:
    """Run pandapower's `runpp` on a copy of the net with these setpoints.

    `ok` means that it converged, the slack is within `slack_tolerance_pct` of the demand of its plan, and no limit on
    P, Q (in Mvar, `power_tolerance_mw` too), voltage or loading is passed by more than its tolerance.
    """
    require_net(net, "verify")
    from gridceed.grid import check
    from gridceed.grid.tables import working_copy
    from gridceed.grid.writeback import write_setpoints

    given = {"power": power_tolerance_mw, "vm": vm_tolerance_pu, "loading": loading_tolerance_pct}
    tolerances = check.Tolerances(*(checks.number(f"The {name} tolerance", v, least=0) for name, v in given.items()))
    result = on_network(result)
    allowed_mw = checks.number("slack_tolerance_pct", slack_tolerance_pct, least=0) / 100 * abs(result.demand_mw)
    plan, copy = setpoints(result), working_copy(net)
    write_setpoints(copy, plan, result.load_total_mw)
    return check_net(copy, plan, result._curves, str(result.flow_limit), allowed_mw, tolerances)


def check_net(
    net: Net,
    plan: pd.DataFrame,
    units: Units,
    flow_limit: str,
    allowed_mw: float,
    tolerances: Tolerances | None = None,
    with_buses: bool = True,
) -> Verification:
    """Run the flow in place on a net that holds `plan`, whose first rows are the units."""
    from gridceed.grid import check
    from gridceed.grid.tables import LIMIT_COLUMNS

    if not check.run(net):
        return Verification(ok=False, converged=False, violations=pd.DataFrame(columns=LIMIT_COLUMNS))
    tolerances = tolerances or check.Tolerances()
    found = check.outputs(net, plan["et"].to_numpy(), plan["element"].to_numpy())
    error = float(np.nanmax(np.abs(found - plan["p_mw"].to_numpy())))
    p, branches = found[: len(units)], check.branch_table(net, flow_limit)
    violations = check.violations(net, branches, plan[: len(units)], tolerances)
    check.warn_of_unenforced(net)
    numbers: dict[str, Any] = {"cost": float(units.cost(p).sum()), "loss_mw": check.branch_loss_mw(net)}
    return Verification(
        ok=error <= max(allowed_mw, 1e-6) and violations.empty,
        converged=True,
        slack_error_mw=error,
        emission=float(units.emission(p).sum()) if units.has_emission else None,
        emission_unit=units.emission_unit if units.has_emission else None,
        violations=violations,
        buses=check.bus_table(net, violations) if with_buses else None,
        branches=branches,
        **numbers,
    )
