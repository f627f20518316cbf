"""The result of one dispatch."""

from dataclasses import dataclass, field

import pandas as pd

from gridceed.base.arrays import Floats
from gridceed.model.goal import EmissionCap
from gridceed.model.network.setpoints import PlannedStep
from gridceed.model.operation import Operation
from gridceed.results.base import Arguments, Result, hidden
from gridceed.results.held import held_table


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Dispatch(Result):
    """Setpoints with their evidence. A field that does not apply is None.

    Attributes
    ----------
    p_mw : Series
        The generating units' outputs in MW, by name.
    units : DataFrame
        One row for each: `unit`, `p_mw`, `cost` and `emission` per hour, `p_min_mw` and `p_max_mw`; `emission_<name>`
        for each named pollutant; `fuel` and `reserve_mw` where they apply; and on a net `et`, `element`, `q_mvar` and
        `vm_pu`.
    flexible : DataFrame
        The loads, storage and DC lines that are decisions: `et`, `element`, `p_mw`, `q_mvar` and `cost`, in each
        element's own sign convention, and `reserve_mw` where a store may hold some. A case's store is a storage whose
        `element` is its name.
    taps : DataFrame
        The tap changers and shunts that are decisions or follow a controller: `et`, `element` and `position`, and
        `column` where a second tap changer is among them.
    cost : float
        Per hour, with that of flexible elements, reactive power and `extend`.
    emission : float
        Of the chosen pollutant, per hour.
    emission_unit : str
        Its mass: kg, t or lb.
    emissions : Series
        Each pollutant's emission per hour; None for one that some unit has no curve of.
    emission_units : Series
        Each pollutant's mass.
    objective : str
        cost, emission, combined or loss.
    objective_value : float
        Its value per hour; for loss, in MW.
    weight : float
        w of the combined objective.
    penalty_factor : float or Series
        h of the chosen pollutant, in cost per mass; by unit for the rule per-unit.
    penalty_factors : Series
        h of each priced pollutant; NaN where it differs by unit.
    emission_cap : float or dict
        As it was given.
    demand_mw : float
        The total of the loads that are no decisions.
    fixed_injection_mw : float
        What all other elements inject, the flexible ones included.
    lost_load_mw, reserve_shortfall_mw : float
        What is shed of the demand, and what is missing of the reserve, where they have a price. Those prices count in
        `objective_value`, and not in `cost`.
    lost_load : DataFrame
        A row for each load that is shed: `p_mw`, and on a net `element`, `bus` and `q_mvar`.
    loss_mw : float
        The model's losses.
    mismatch_mw : float
        Generation less demand and losses.
    lower_bound : float
        No dispatch has a lower objective.
    gap, gap_pct : float
        The objective less that bound, and the same in percent of the bound.
    price : float
        What one more MW of demand adds to the objective, per MWh.
    emission_price : float
        What one more unit of the chosen pollutant's cap saves. Never negative.
    emission_prices : Series
        The same by pollutant; 0 for one with no cap.
    reserve_price : float
        What one MW less of reserve saves, per hour.
    limits : DataFrame
        Your own limits: `name`, `value`, `min`, `max` and `shadow_price`.
    buses : DataFrame
        In dc and opf: `price` and `marginal_emission` of one more MW at each bus, and `marginal_emission_<name>`.
        The price is the sum of `price_energy`, which is that at its island's slack, `price_loss`, and
        `price_congestion`, which the binding limits add.
    binding : DataFrame
        In dc and opf: the network's limits that bind, with their `shadow_price`.
    outages : DataFrame
        A row for each listed outage: `et`, `element`, `state` (secure, binding, violated, splits or diverges), the
        limit that is nearest or most passed (`kind`, `on_et`, `on_element`, `value`, `limit`), its `shadow_price`, and
        `cut_off_mw`.
    overload_mw : float
        The total by which the violated outages pass their limits.
    security_cost : float
        In dc and opf: the objective above that without the outages, per hour.
    worst_loading : DataFrame
        Each branch's highest loading after any outage, in `percent` of its emergency limit, and in dc and opf the
        `unsecured_percent` of the dispatch without outages. It is left out of the JSON.
    moved_mw : float
        The largest change that the network made to the solver's setpoints.
    other_setpoints : DataFrame
        Of generators that are no units: the output that a slack keeps, and voltages that moved.
    load_total_mw : float
        What `apply` scales the loads to, if a demand was given.
    unsupplied_buses : tuple
        Those that no slack reaches.
    status : str
        optimal (proven), local (a local optimum) or feasible.
    solver : str
        Its name.
    polished : bool
        Whether a metaheuristic's answer was refined.
    model : str
        The model of the network.
    flow_limit : str
        Whether branches were limited by current or by power.
    seed : int
        Of a random search.
    evaluations : int
        Dispatches that were tried; nodes, for auto.
    history : Series
        The best objective so far, by evaluations.
    seconds : float
        How long it took.
    settings : dict
        What is needed to run it again.
    """

    p_mw: pd.Series
    units: pd.DataFrame
    flexible: pd.DataFrame | None = None
    taps: pd.DataFrame | None = None
    cost: float
    emission: float | None
    emission_unit: str | None
    emissions: pd.Series | None = None
    emission_units: pd.Series | None = None
    objective: str
    objective_value: float
    weight: float | None
    penalty_factor: float | pd.Series | None
    penalty_factors: pd.Series | None = None
    emission_cap: EmissionCap | None
    demand_mw: float
    fixed_injection_mw: float
    lost_load_mw: float | None = None
    reserve_shortfall_mw: float | None = None
    lost_load: pd.DataFrame | None = None
    loss_mw: float
    mismatch_mw: float
    lower_bound: float | None
    gap: float | None
    gap_pct: float | None
    price: float | None
    emission_price: float | None
    emission_prices: pd.Series | None = None
    reserve_price: float | None = None
    limits: pd.DataFrame | None = None
    buses: pd.DataFrame | None
    binding: pd.DataFrame | None
    outages: pd.DataFrame | None = None
    overload_mw: float | None = None
    security_cost: float | None = None
    moved_mw: float | None
    other_setpoints: pd.DataFrame | None
    load_total_mw: float | None
    unsupplied_buses: tuple[int, ...]
    status: str
    solver: str
    polished: bool
    model: str
    flow_limit: str | None
    seed: int | None
    evaluations: int | None
    history: pd.Series | None
    seconds: float
    settings: Arguments = field(default_factory=dict)
    _operation: Operation = hidden()
    worst_loading: pd.DataFrame | None = hidden()
    _outage_prices: Floats | None = hidden()  # step × outage × quantity
    _emission_sources: dict[str, tuple[str, ...]] | None = hidden()  # by pollutant
    _planned: PlannedStep | None = hidden()
    _names: dict[str, pd.Series] | None = hidden()  # the net's name columns, by table

    @property
    def held(self) -> pd.DataFrame | None:
        """The generators that are no units, such as sun with no cost row: `et`, `element` and `p_mw`."""
        return held_table(self._operation)
