"""Load that is shed."""

from collections.abc import Iterator

import numpy as np

from gridceed.judge.trial import Trial, Violation, outside
from gridceed.model.network.network import Network


def lost_load(trial: Trial) -> Iterator[Violation]:
    """No more is shed than a fixed load draws, and nothing unless it has a price."""
    operation, base = trial.operation, trial.operation.steps.base
    if operation.shed_mw is None:
        return
    et, element = ("load", base.tables["load"].index) if isinstance(base, Network) else ("system", np.zeros(1, int))
    for step in np.flatnonzero(operation.shed_mw.any(axis=1)).tolist():
        most = operation.steps.system(step).fixed_loads.mw * (operation.goal.lost_load_price is not None)
        yield from outside(step, "lost_load_mw", et, element, operation.shed_mw[step], (0.0, most), trial.tolerance_mw)
