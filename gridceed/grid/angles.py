"""MATPOWER's angle-difference limits. They are kept on the branches, and no model enforces them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridceed.grid.tables import BRANCH_ENDS, Net, flags, limits
from gridceed.model.compiled import Floats
from gridceed.model.errors import listed, warn


@dataclass(frozen=True, eq=False)
class AngleLimits:
    names: list[str]
    rows: Floats  # from bus, to bus, least and greatest difference in degrees

    def warn_if_passed(self, va_degree: pd.Series) -> None:
        start, end = (va_degree.reindex(self.rows[:, k].astype(int)).to_numpy() for k in (0, 1))
        angle = (start - end + 180) % 360 - 180
        excess = np.maximum(angle - self.rows[:, 3], self.rows[:, 2] - angle)
        passed = [f"{self.names[k]} by {excess[k]:.3g}°" for k in np.flatnonzero(excess > 1e-2)]
        if passed:
            warn(f"The result passes angle-difference limits, which are not enforced: {listed(passed)}.")


def angle_limits(net: Net) -> AngleLimits:
    names, rows = [], [np.zeros((0, 4))]
    for et, ends in BRANCH_ENDS.items():
        table = net[et]
        if "max_angle_degree" in table:
            on = flags(table, "in_service", True)
            names += [f"{et} {index}" for index in table.index[on]]
            bounds = [limits(table, f"{side}_angle_degree") for side in ("min", "max")]
            rows.append(np.column_stack([*(table[f"{side}_bus"] for side in ends[:2]), *bounds])[on])
    return AngleLimits(names, np.vstack(rows))
