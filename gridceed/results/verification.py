"""The result of a verification."""

from collections.abc import Hashable
from dataclasses import dataclass

import pandas as pd

from gridceed.base.arrays import Floats
from gridceed.results.base import Arguments, Result, hidden
from gridceed.results.savings import Savings


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Verification(Result):
    """What the checks of a study's rules found, and on a net `runpp`.

    The numbers are None if it diverged. Of a schedule, they are totals or the worst of its steps.

    Attributes
    ----------
    ok : bool
        It converged, each slack is near its plan, no rule is broken, and no outage is violated or diverges.
    converged : bool
        An operating point was found.
    slack_error_mw : float
        The largest distance of a slack from its planned output.
    loss_mw : float
        The branches' losses in MW; of a schedule, their mean.
    cost, emission : float
        Per hour, at the outputs that the flow gives.
    emission_unit : str
        The mass of `emission`.
    emissions : Series
        By pollutant.
    violations : DataFrame
        `kind` (pandapower's column, such as max_q_mvar), `et`, `element`, `value` and `limit`; for a schedule, `step`
        too.
    limits : DataFrame
        Your own limits at that flow: `name`, `value`, `min` and `max`.
    taps : DataFrame
        Of a dispatch: the positions at that flow, of what was planned or what the net's controllers move.
    reserve_mw : float
        The reserve that the units hold at that flow.
    lost_load_mw, reserve_shortfall_mw : float
        What the plan sheds and admits to be missing, and was checked with. Of a schedule, the most in any step.
    outages : DataFrame
        As in a Dispatch, from pandapower's flow after each outage. The prices are the result's own.
    worst_loading : DataFrame
        As in a Dispatch, from those flows.
    start : str
        The call with which your own `runpp` finds this operating point.
    runpp_options : dict
        Its arguments.
    savings : Savings
        On a net: what the plan saves against the net's own setpoints.
    steps : DataFrame
        Of a schedule: what was found in each step, as in `Schedule.steps`.
    worst_step : object
        Of a schedule on a net: the step that is furthest past a limit on voltage or loading. If none is passed, it is
        that in which the worst bus and the worst branch together use most of their room.
    buses : DataFrame
        `name`, `vm_pu`, its limits, and `x` and `y` where the net has them. Of a schedule, at `worst_step`.
    branches : DataFrame
        Each one's buses, `loading_percent` and its limit, and whether it `is_open` at a switch; likewise.
    outputs : ndarray
        What every decision injects at that flow, in MW.
    """

    ok: bool
    converged: bool
    slack_error_mw: float | None = None
    loss_mw: float | None = None
    cost: float | None = None
    emission: float | None = None
    emission_unit: str | None = None
    emissions: pd.Series | None = None
    violations: pd.DataFrame
    limits: pd.DataFrame | None = None
    taps: pd.DataFrame | None = None
    reserve_mw: float | None = None
    lost_load_mw: float | None = None
    reserve_shortfall_mw: float | None = None
    outages: pd.DataFrame | None = None
    start: str | None = None
    savings: Savings | None = None
    steps: pd.DataFrame | None = hidden()
    worst_step: Hashable | None = None
    runpp_options: Arguments | None = hidden()
    buses: pd.DataFrame | None = hidden()
    branches: pd.DataFrame | None = hidden()
    outputs: Floats | None = hidden()  # None where there is no single converged flow
    worst_loading: pd.DataFrame | None = hidden()
    _names: dict[str, pd.Series] | None = hidden()  # the net's name columns, by table
