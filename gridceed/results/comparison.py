"""The result of comparing solvers."""

from dataclasses import dataclass, field

import pandas as pd

from gridceed.results.base import Arguments, Result

FRONT = "front"  # the objective of two-objective solvers


def at_demand(demand_mw: float) -> str:
    """What a system's label ends with where it is studied at several demands."""
    return f" at {demand_mw:.10g} MW"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Result):
    """Seeded runs of several solvers. Values are the objective per hour, and gaps are in percent above `optima`.

    With the objective front, values are hypervolumes, gaps are in percent below the exact front's, and a dispatch is a
    front's best compromise.

    Attributes
    ----------
    runs : DataFrame
        One row for each: `system`, `solver`, `run`, `seed`, `value`, `cost`, `emission`, `loss_mw`, `evaluations`,
        `seconds`, `gap_pct`, `bound_gap_pct` (from the bound) and `success`. Of fronts, also `hypervolume`, `igd` and
        `points`.
    summary : DataFrame
        One row for each `system` and `solver`: the `best`, `mean`, `worst`, `std`, `q1`, `median` and `q3` of its
        values, `best_gap_pct`, `median_gap_pct`, `success_rate` from 0 to 1, mean `evaluations` and median `seconds`.
        Of fronts, also `best_igd`, `mean_igd`, `worst_igd`, `std_igd`, `median_igd` and median `points`.
    optima : DataFrame
        What the gaps are measured from: `system`, `model`, `demand_mw`, `optimum` in its `value_unit`, `status` and
        `lower_bound`; and its `cost`, `loss_mw`, and `emission` of `pollutant` in `emission_unit`. Of fronts, also the
        exact one's `points`, and `hypervolume_bound`, which no front can pass.
    ranks : DataFrame
        Each `solver`'s mean rank by `friedman` and by `quade`; 1 is best. Of fronts, these are by hypervolume, and
        each column has a twin by IGD, such as `igd_friedman`. So have those of `tests` and `pairs`.
    tests : DataFrame
        Whether the solvers differ: `test`, `statistic` and `p_value`.
    pairs : DataFrame
        Wilcoxon's signed-rank test of each `solver` against each `other`: its `wins`, `ties` and `losses`, `statistic`,
        `p_value`, and `p_holm`, which is that after Holm's correction for all pairs.
    best : DataFrame
        Each solver's best dispatch on each system, with a row for each `unit`: `system`, `solver`, `run`, `seed`,
        `p_mw` and `optimal_p_mw`. A load or a store is negative while it draws. The totals are in that row of `runs`.
    convergence : DataFrame
        The `median_value` and `median_gap_pct` so far, by `system`, `solver` and `evaluations`. Of fronts, the value
        is the hypervolume of all that was tried.
    fronts : DataFrame
        Every run's points: `system`, `solver`, `run`, `cost` and `emission`. A priced shortage counts in this cost.
    exact_fronts : DataFrame
        The same of the exact fronts: `system`, `cost` and `emission`.
    seconds : float
        How long it took.
    settings : dict
        What is needed to run it again.
    """

    runs: pd.DataFrame
    summary: pd.DataFrame
    optima: pd.DataFrame
    ranks: pd.DataFrame
    tests: pd.DataFrame
    pairs: pd.DataFrame = field(default_factory=pd.DataFrame)
    best: pd.DataFrame = field(default_factory=pd.DataFrame)
    convergence: pd.DataFrame
    fronts: pd.DataFrame | None = None
    exact_fronts: pd.DataFrame | None = None
    seconds: float
    settings: Arguments = field(default_factory=dict)
