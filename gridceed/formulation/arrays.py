"""A formulation as flat arrays, which is how solvers read it."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from gridceed.base.arrays import Floats, Ints


class _Table:
    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        names = [item.name for item in fields(cls)]  # type: ignore[arg-type]
        return parts[0] if len(parts) == 1 else cls(*(np.concatenate([vars(part)[n] for part in parts]) for n in names))


@dataclass(frozen=True, eq=False)
class Columns(_Table):
    """A column is a variable, or holds a curve or a smooth term of variables."""

    lower: Floats
    upper: Floats
    start: Floats
    scale: Floats  # a typical value, for scaling
    step: Ints
    unit: Ints  # whose output it is, or is a curve of; else −1
    is_variable: Any
    is_integer: Any
    is_electrical: Any  # a voltage, a reactive power or a smooth term: what follows from the outputs by power flow

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def is_fixed(self) -> Any:
        return self.is_variable & (self.lower == self.upper)


@dataclass(frozen=True, eq=False)
class Matrix(_Table):
    """lower ≤ offset + A·columns ≤ upper, with A as its entries. An entry may be repeated."""

    lower: Floats
    upper: Floats
    offset: Floats
    scale: Floats  # a typical value of each row
    is_balance: Any  # one of the network's own equations
    row: Ints
    column: Ints
    weight: Floats

    def __len__(self) -> int:
        return len(self.lower)

    def values(self, columns: Floats) -> Floats:
        return self.offset + np.bincount(self.row, self.weight * columns[self.column], len(self))

    def excess(self, columns: Floats) -> Floats:
        """By how much each row is passed, or 0."""
        values = self.values(columns)
        return np.maximum(np.maximum(values - self.upper, self.lower - values), 0)

    def priced(self, multipliers: Floats, count: int) -> Floats:
        """Aᵀ·multipliers, on `count` columns."""
        return np.bincount(self.column, self.weight * multipliers[self.row], count).astype(float)

    def scaled(self, count: int) -> Any:
        """A on `count` columns, as a sparse matrix with each row divided by its scale."""
        from scipy import sparse

        return sparse.csr_matrix((self.weight / self.scale[self.row], (self.row, self.column)), (len(self), count))

    @property
    def scaled_limits(self) -> tuple[Floats, Floats]:
        """The lower and the upper limits on `scaled`·columns."""
        return (self.lower - self.offset) / self.scale, (self.upper - self.offset) / self.scale

    def touching(self, chosen: Any) -> Any:
        """Whether each row has an entry in one of the chosen columns."""
        return np.bincount(self.row[chosen[self.column]], minlength=len(self)) > 0

    def with_valid_signs(self, multipliers: Floats) -> Floats:
        """A multiplier is positive at an upper limit and negative at a lower one, so only where there is one."""
        least = np.where(self.lower > -np.inf, -np.inf, 0)
        most = np.where(self.upper < np.inf, np.inf, 0)
        return np.clip(multipliers, least, most)

    def constant_of_lagrangian(self, multipliers: Floats) -> float:
        limit = np.where(multipliers > 0, self.upper, np.where(multipliers < 0, self.lower, 0))
        return float(multipliers @ (self.offset - limit))

    @cached_property
    def entries(self) -> Ints:
        return np.bincount(self.row, minlength=len(self))
