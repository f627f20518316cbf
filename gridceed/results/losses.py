"""The results of testing B-coefficients."""

from dataclasses import dataclass, field

import pandas as pd

from gridceed.results.base import Arguments, Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BValidation(Result):
    """One B against AC power flows. An error is its loss less the AC loss, with the formula solving for the slack.

    Attributes
    ----------
    name : str
        The method that derived it, or "given".
    verdict : str
        Whether to trust it, and why.
    bias_mw, bias_pct : float
        The mean of the signed errors, in MW and in percent of the AC loss.
    mean_error_mw, mean_error_pct : float
        The mean of their sizes.
    max_error_mw, max_error_pct : float
        The largest of their sizes.
    incremental_mean_error, incremental_max_error : float
        The same of the incremental losses ∂loss/∂P, in MW per MW.
    regret, regret_pct : float
        What dispatching with this B costs, once an AC flow has settled the slack, above the optimum of the model ac:
        per hour, and in percent. None if either dispatch fails.
    diverged : int
        Samples whose power flow diverged. They are left out.
    unsolved : int
        Samples at which no output of the slack satisfies the formula.
    samples : DataFrame
        One row for each: `demand_mw`, `ac_loss_mw`, `formula_loss_mw`, `error_mw` and `error_pct`.
    by_load : DataFrame
        At 60 to 120 % of the demand: `demand_mw`, `samples`, `bias_mw`, `mean_error_pct` and `max_error_pct`.
    incremental : DataFrame
        By `unit`: the mean incremental loss by `ac` and by the `formula`, and its `mean_error`, in MW per MW.
    settings : dict
        What is needed to run it again.
    """

    name: str
    verdict: str
    bias_mw: float
    bias_pct: float
    mean_error_mw: float
    mean_error_pct: float
    max_error_mw: float
    max_error_pct: float
    incremental_mean_error: float
    incremental_max_error: float
    regret: float | None
    regret_pct: float | None
    diverged: int
    unsolved: int
    samples: pd.DataFrame
    by_load: pd.DataFrame
    incremental: pd.DataFrame
    settings: Arguments = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LossStudy(Result):
    """Several formulas on the same samples.

    Attributes
    ----------
    verdict : str
        Which is best, whether to trust it, and which assumption costs Kron's method its accuracy.
    subject : str
        The one asked about: the user's own B, else the chosen method's.
    summary : DataFrame
        One row for each: its `name`, and the main errors of its BValidation.
    validations : dict of BValidation
        Each in full, by name.
    settings : dict
        What is needed to run it again.
    """

    verdict: str
    subject: str
    summary: pd.DataFrame
    validations: dict[str, BValidation]
    settings: Arguments = field(default_factory=dict)
