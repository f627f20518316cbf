"""Arrays of linear expressions over a formulation's columns, with NumPy's indexing and broadcasting."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gridceed.base.arrays import Bools, Floats, Ints, Numbers

if TYPE_CHECKING:
    from scipy import sparse

Axis = int | slice | Ints | Bools | list[int] | None
Entry = TypeVar("Entry", bound=np.generic)


@dataclass(frozen=True, eq=False)
class Constraint:
    expression: "Linear"
    lower: Numbers = -np.inf
    upper: Numbers = np.inf


@dataclass(frozen=True, eq=False)
class Linear:
    """constant + Σ weights·column, summed over the last axis of `columns` and `weights`. A weight of 0 is padding."""

    columns: Ints
    weights: Floats
    constant: Floats

    __array_ufunc__ = None  # so that `array * linear` comes here
    __hash__ = None  # type: ignore[assignment]

    @classmethod
    def of_columns(cls, index: Ints) -> "Linear":
        return cls(index[..., None], np.ones((*index.shape, 1)), np.zeros(index.shape))

    @classmethod
    def of_constant(cls, values: ArrayLike) -> "Linear":
        constant = np.asarray(values, dtype=float)
        return cls(np.zeros((*constant.shape, 0), np.int64), np.zeros((*constant.shape, 0)), constant)

    @classmethod
    def stacked(cls, parts: list["Linear"]) -> "Linear":
        """One after another along the first axis."""
        terms = max(part.columns.shape[-1] for part in parts)

        def padded(array: NDArray[Entry]) -> NDArray[Entry]:
            return np.concatenate([array, np.zeros((*array.shape[:-1], terms - array.shape[-1]), array.dtype)], axis=-1)

        return cls(
            np.concatenate([padded(part.columns) for part in parts]),
            np.concatenate([padded(part.weights) for part in parts]),
            np.concatenate([part.constant for part in parts]),
        )

    @property
    def shape(self) -> tuple[int, ...]:
        return self.constant.shape

    @property
    def index(self) -> Ints:
        """The columns of an array of plain variables."""
        return self.columns[..., 0]

    def plain_index(self, name: str) -> Ints:
        """The same, where a part's mistake would otherwise go unnoticed."""
        if self.columns.shape[-1] != 1 or (self.weights != 1).any() or self.constant.any():
            raise ValueError(
                f"{name!r} needs plain variables. Give the expression a variable, and a row that ties them."
            )
        return self.index

    def at(self, values: Floats) -> Floats:
        return self.constant + np.where(self.weights != 0, self.weights * values[self.columns], 0).sum(axis=-1)

    def coefficients(self, count: int) -> Floats:
        """Of the sum of all these expressions, on each of `count` columns."""
        return np.bincount(self.columns.ravel(), self.weights.ravel(), count).astype(float)

    def flattened(self) -> "Linear":
        return self[np.ones(self.shape, bool)]

    def as_matrix(self, count: int) -> "sparse.csr_matrix":
        """The weights as a sparse matrix, with a row for each expression and `count` columns."""
        from scipy import sparse

        flat = self.flattened()
        row, term = np.nonzero(flat.weights)
        return sparse.csr_matrix((flat.weights[row, term], (row, flat.columns[row, term])), (flat.shape[0], count))

    def __getitem__(self, key: Axis | tuple[Axis, ...]) -> "Linear":
        return Linear(self.columns[key], self.weights[key], np.asarray(self.constant[key]))

    def __add__(self, other: "Linear | Numbers") -> "Linear":
        if not isinstance(other, Linear):
            total = self.constant + other
            return Linear(*self._terms(total.shape), total)
        total = self.constant + other.constant
        columns, weights = zip(self._terms(total.shape), other._terms(total.shape), strict=True)
        return Linear(np.concatenate(columns, axis=-1), np.concatenate(weights, axis=-1), total)

    def __mul__(self, factor: ArrayLike) -> "Linear":
        factor = np.asarray(factor, dtype=float)
        weights = self.weights * factor[..., None]
        columns = self.columns if weights.shape == self.columns.shape else np.broadcast_to(self.columns, weights.shape)
        return Linear(columns, weights, self.constant * factor)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Linear":
        return self * -1.0

    def __sub__(self, other: "Linear | Numbers") -> "Linear":
        return self + other * -1.0

    def __rsub__(self, other: Numbers) -> "Linear":
        return -self + other

    def __truediv__(self, divisor: ArrayLike) -> "Linear":
        return self * (1 / np.asarray(divisor, dtype=float))

    def sum(self) -> "Linear":
        """Over the last axis, which is that of the elements."""
        shape = (*self.shape[:-1], self.shape[-1] * self.columns.shape[-1])
        return Linear(self.columns.reshape(shape), self.weights.reshape(shape), np.asarray(self.constant.sum(axis=-1)))

    def grouped(self, group: Ints, count: int) -> "Linear":
        """Of a step × element array: step × group, with each element added to its group."""
        order = np.argsort(group, kind="stable")
        sizes = np.bincount(group, minlength=count)
        rank = np.arange(len(group)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        members = np.full((count, sizes.max(initial=0)), -1)
        members[group[order], rank] = order
        return (self[:, members] * (members >= 0)).sum()

    def shifted(self, steps: int) -> "Linear":
        """Each step's value `steps` earlier, or later if negative. 0 beyond the horizon, as it makes no state."""
        source = np.arange(self.shape[0]) - steps
        inside = (source >= 0) & (source < self.shape[0])
        return self[np.where(inside, source, 0)] * inside.reshape(-1, *[1] * (len(self.shape) - 1))

    def between(self, lower: Numbers | None, upper: Numbers | None) -> Constraint:
        """None is no limit."""
        return Constraint(self, -np.inf if lower is None else lower, np.inf if upper is None else upper)

    def __le__(self, other: "Linear | Numbers") -> Constraint:
        return Constraint(self - other, upper=0.0) if isinstance(other, Linear) else Constraint(self, upper=other)

    def __ge__(self, other: "Linear | Numbers") -> Constraint:
        return Constraint(self - other, lower=0.0) if isinstance(other, Linear) else Constraint(self, lower=other)

    def __eq__(self, other: "Linear | Numbers") -> Constraint:  # type: ignore[override]
        return Constraint(self - other, 0.0, 0.0) if isinstance(other, Linear) else Constraint(self, other, other)

    def _terms(self, shape: tuple[int, ...]) -> tuple[Ints, Floats]:
        if shape == self.shape:
            return self.columns, self.weights
        full = (*shape, self.columns.shape[-1])
        return np.broadcast_to(self.columns, full), np.broadcast_to(self.weights, full)
