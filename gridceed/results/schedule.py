"""The result of a schedule."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gridceed.base.arrays import Floats
from gridceed.model.goal import EmissionCap
from gridceed.model.operation import Operation
from gridceed.results.base import Arguments, Result, hidden
from gridceed.results.held import held_table
from gridceed.results.savings import Savings
from gridceed.results.verification import Verification


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Schedule(Result):
    """A dispatch for each step. Totals are over the horizon, with the steps' length allowed for.

    Attributes
    ----------
    p_mw : DataFrame
        step × unit: the generating units' outputs in MW.
    on : DataFrame
        step × unit: whether each runs, where units are switched or have outages.
    steps : DataFrame
        Each step's demand, losses and price; its cost and emissions per hour, starts included; `reserve_mw`,
        `reserve_price`, `curtailed_mw`, `held_mw`, `lost_load_mw` and `reserve_shortfall_mw` where they apply; and each
        position that moves, as in `trafo.0.tap_pos`. A verification adds `ok`, and on a net what `runpp` found:
        `converged`, `slack_error_mw`, `ac_loss_mw`, `failed_outages`; `lowest_vm_pu` and `highest_vm_pu`, at
        `lowest_vm_bus` and `highest_vm_bus`; and `highest_loading_percent`, on `highest_loading_et` and
        `highest_loading_element`, whose limit is `loading_limit_percent`.
    storage : DataFrame
        `step`, `element`, `p_mw` (positive while it charges) and `e_mwh` at the step's end. Where they apply, it has
        `inflow_mw`, `spill_mw`, `reserve_mw`, and `et` if some store is no storage. On a case, `element` is the name.
    lost_load : DataFrame
        A row for each step and load that is shed: `step`, `p_mw`, and on a net `element`, `bus` and `q_mvar`.
    flexible : DataFrame
        `step`, `et`, `element`, `p_mw`, `q_mvar` and `cost` per hour of the loads, storage and DC lines that are
        decisions, and `on` where one of them is switched.
    taps : DataFrame
        As in a Dispatch, with a row for each `step` and tap changer or shunt.
    cost : float
        In total, with `start_cost` and `move_cost`.
    start_cost : float
        Of all starts and stops.
    move_cost : float
        Of all notches that taps and shunts move, from the net's own positions on.
    emission : float
        Of the chosen pollutant, in total.
    emission_unit : str
        Its mass: kg, t or lb.
    emissions, emission_units : Series
        Each pollutant's total, and its mass.
    curtailed_mwh : float
        The energy that was available from wind, sun and the like, and was not used.
    lost_load_mwh, reserve_shortfall_mwh : float
        What is shed of the demand, and what is missing of the reserve, where they have a price. Those prices count in
        `objective_value`, and not in `cost`.
    objective : str
        cost, emission, combined or loss.
    objective_value : float
        Its total; for loss, in MWh.
    emission_cap : float or dict
        As it was given.
    emission_price : float
        What one more unit of the chosen pollutant's cap saves.
    emission_prices : Series
        The same by pollutant; 0 for one with no cap.
    reserve_price : Series
        By step: what one MW less of reserve saves, per hour.
    limits : DataFrame
        Your own limits: `step` (None for a total), `name`, `value`, `min`, `max` and `shadow_price`.
    bus_prices : DataFrame
        step × bus, per MWh, in dc and opf. It is left out of the JSON, as is `buses`, which has their parts.
    outages : DataFrame
        As in a Dispatch, with a row for each `step` and outage.
    overload_mw : float
        As in a Dispatch, summed over the steps.
    security_cost : float
        In dc and opf: the objective above that without the outages, in total.
    worst_loading : DataFrame
        As in a Dispatch, over all steps.
    lower_bound : float
        No schedule has a lower objective.
    gap, gap_pct : float
        The objective less that bound, and the same in percent of the bound.
    status : str
        optimal (proven), local (a local optimum) or feasible.
    rolled : bool
        Whether it was planned window by window, and so without seeing all of the steps that are tied together.
    ok : bool
        Whether the verification passed, with `runpp` on a net; None if it was not run.
    violations : DataFrame
        What the checks found, by step.
    savings : Savings
        Of a verified schedule on a net: what it saves against the net's own setpoints.
    runpp_start : str
        The call with which your own `runpp` finds the operating point, at the hardest step that was run afresh.
        That of the greatest demand always is.
    step_hours : float
        A step's length in hours.
    solver, model : str
        Their names.
    seed : int
        Of a random search.
    seconds : float
        How long it took.
    settings : dict
        What is needed to run it again.
    """

    p_mw: pd.DataFrame
    on: pd.DataFrame | None = None
    steps: pd.DataFrame
    storage: pd.DataFrame | None = None
    lost_load: pd.DataFrame | None = None
    flexible: pd.DataFrame | None = None
    taps: pd.DataFrame | None = None
    cost: float
    start_cost: float | None = None
    move_cost: float | None = None
    emission: float | None
    emission_unit: str | None
    emissions: pd.Series | None = None
    emission_units: pd.Series | None = None
    curtailed_mwh: float | None = None
    lost_load_mwh: float | None = None
    reserve_shortfall_mwh: float | None = None
    objective: str
    objective_value: float
    emission_cap: EmissionCap | None
    emission_price: float | None
    emission_prices: pd.Series | None = None
    reserve_price: pd.Series | None = None
    limits: pd.DataFrame | None = None
    bus_prices: pd.DataFrame | None = hidden()
    outages: pd.DataFrame | None = None
    overload_mw: float | None = None
    security_cost: float | None = None
    lower_bound: float | None
    gap: float | None
    gap_pct: float | None
    status: str
    rolled: bool = False
    ok: bool | None
    violations: pd.DataFrame | None
    savings: Savings | None = None
    runpp_start: str | None = None
    step_hours: float
    solver: str
    model: str
    seed: int | None
    seconds: float
    settings: Arguments = field(default_factory=dict)
    worst_loading: pd.DataFrame | None = hidden()
    _outage_prices: Floats | None = hidden()  # step × outage × quantity
    _unit_columns: dict[str, np.ndarray] | None = hidden()  # step × unit
    _emission_sources: dict[str, tuple[str, ...]] | None = hidden()  # by pollutant
    _bus_columns: dict[str, Floats] | None = hidden()  # step × bus
    _operation: Operation = hidden()
    _verification: Verification | None = hidden()

    @property
    def units(self) -> pd.DataFrame:
        """`p_mw` in long form, a row for each step and unit.

        It has `on`, `reserve_mw`, `curtailed_mw` and `fuel` where they apply.
        """
        long = self.p_mw.rename_axis(columns="unit").stack(future_stack=True).rename("p_mw").reset_index()
        return long.assign(**{name: values.ravel() for name, values in (self._unit_columns or {}).items()})

    @property
    def buses(self) -> pd.DataFrame | None:
        """`bus_prices` in long form: `step`, `bus`, `price`, `price_energy`, `price_loss` and `price_congestion`."""
        if self.bus_prices is None or self._bus_columns is None:
            return None
        steps, buses = self.bus_prices.axes
        places = {"step": steps.repeat(len(buses)), "bus": np.tile(buses, len(steps))}
        return pd.DataFrame(places | {name: values.ravel() for name, values in self._bus_columns.items()})

    @property
    def held(self) -> pd.DataFrame | None:
        """The generators that are no units, such as sun with no cost row: `step`, `et`, `element` and `p_mw`."""
        return held_table(self._operation, self.steps.index)
