"""The result of comparing solvers."""

from dataclasses import dataclass, field

import pandas as pd

from gridceed.results.base import Arguments, Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Result):
    """Seeded runs of several solvers. Values are the objective per hour, and gaps are in percent above `optima`.

    Attributes
    ----------
    runs : DataFrame
        One row for each: `system`, `solver`, `run`, `seed`, `value`, `cost`, `emission`, `evaluations`, `seconds`,
        `gap_pct`, `bound_gap_pct` (above the lower bound) and `success`.
    summary : DataFrame
        One row for each `system` and `solver`: the `best`, `mean`, `worst`, `std`, `q1`, `median` and `q3` of its
        values, `best_gap_pct`, `median_gap_pct`, `success_rate` from 0 to 1, mean `evaluations` and median `seconds`.
    optima : DataFrame
        What the gaps are measured from: `system`, `model`, `demand_mw`, `optimum`, `status` and `lower_bound`.
    ranks : DataFrame
        Each `solver`'s mean rank by `friedman` and by `quade`; 1 is best.
    tests : DataFrame
        Whether the solvers differ: `test`, `statistic` and `p_value`.
    convergence : DataFrame
        The `median_gap_pct` so far, by `system`, `solver` and `evaluations`.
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
    convergence: pd.DataFrame
    seconds: float
    settings: Arguments = field(default_factory=dict)
