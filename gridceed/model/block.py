"""One time step's network as smooth constraints, for the interior-point program."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

from gridceed.model.compiled import Floats


@dataclass(frozen=True, eq=False)
class Block:
    """row_min ≤ rows(P / base, x, data) ≤ row_max and x_min ≤ x ≤ x_max, where x are the network's own variables.

    Blocks with equal `key` have the same `rows`, and share one built program.
    """

    key: Hashable
    rows: Callable[[Any, Any, Any], Any]  # of CasADi symbols
    base: float
    data: Floats
    x_start: Floats
    x_min: Floats
    x_max: Floats
    row_min: Floats
    row_max: Floats
    x_cost: Floats | None = None  # added to the objective: x_cost·x


@dataclass(frozen=True, eq=False)
class BlockSolution:
    """Multipliers are in objective per unit of the row or variable, positive at an upper limit."""

    p: Floats  # MW
    x: Floats
    rows: Floats
    row_multipliers: Floats
    x_multipliers: Floats
    pull: Floats  # what the constraints pay for one more MW of each unit
