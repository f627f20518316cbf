"""A formulation as flat arrays, which is how solvers read it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from gridceed.base.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    from scipy import sparse

NO_UNIT = -1


class _Table:
    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(*(np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])))


@dataclass(frozen=True, eq=False)
class Columns(_Table):
    """A column is a variable, or holds a curve or a smooth term of variables."""

    lower: Floats
    upper: Floats
    start: Floats
    scale: Floats  # a typical value, for scaling
    step: Ints
    owner: Ints  # the unit to which it belongs, or NO_UNIT
    is_of_output: Bools  # its owner's output, or a curve of that
    is_variable: Bools
    is_integer: Bools
    is_electrical: Bools  # a voltage, a reactive power or a smooth term: what follows from the outputs by power flow

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def is_fixed(self) -> Bools:
        return np.asarray(self.is_variable & (self.lower == self.upper))

    def among(self, index: Ints) -> Bools:
        """Whether each column is one of these."""
        chosen = np.zeros(len(self), bool)
        chosen[index] = True
        return chosen


@dataclass(frozen=True, eq=False)
class Matrix(_Table):
    """lower ≤ offset + A·columns ≤ upper, with A as its entries. An entry may be repeated."""

    lower: Floats
    upper: Floats
    offset: Floats
    scale: Floats  # a typical value of each row
    price: Floats  # at which it may be passed; infinite if it may not
    is_balance: Bools  # one of the network's own equations
    adds_up: Bools  # a rule of one unit, which identical units can keep whenever their sum does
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

    def scaled(self, count: int) -> "sparse.csr_matrix":
        """A on `count` columns, as a sparse matrix with each row divided by its scale."""
        from scipy import sparse

        return sparse.csr_matrix((self.weight / self.scale[self.row], (self.row, self.column)), (len(self), count))

    @property
    def scaled_limits(self) -> tuple[Floats, Floats]:
        """The lower and the upper limits on `scaled`·columns."""
        return (self.lower - self.offset) / self.scale, (self.upper - self.offset) / self.scale

    def touching(self, chosen: Bools) -> Bools:
        """Whether each row has an entry in one of the chosen columns."""
        return np.bincount(self.row[chosen[self.column]], minlength=len(self)) > 0

    def owners(self, columns: Columns) -> Ints:
        """For each row, the unit to which all of its columns belong, or NO_UNIT."""
        least, most = np.full(len(self), np.iinfo(np.int64).max), np.full(len(self), NO_UNIT)
        np.minimum.at(least, self.row, columns.owner[self.column])
        np.maximum.at(most, self.row, columns.owner[self.column])
        return np.where(least == most, most, NO_UNIT)

    def summed_for(self, columns: Columns) -> Ints:
        """For each row that `adds_up`, its unit. NO_UNIT for every other row."""
        return np.where(self.adds_up, self.owners(columns), NO_UNIT)

    def feasible_multipliers(self, multipliers: Floats) -> Floats:
        """One is positive at an upper limit and negative at a lower one, and never beyond its row's price."""
        least = np.where(self.lower > -np.inf, -self.price, 0)
        most = np.where(self.upper < np.inf, self.price, 0)
        return np.clip(multipliers, least, most)

    def constant_of_lagrangian(self, multipliers: Floats) -> float:
        limit = np.where(multipliers > 0, self.upper, np.where(multipliers < 0, self.lower, 0))
        return float(multipliers @ (self.offset - limit))
