"""MATLAB's values and the operations on them. A number is a 1 × 1 matrix, and no value is ever changed in place."""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from gridceed.files.matlab.tokens import Refusal

Matrix: TypeAlias = NDArray[np.float64]
Value: TypeAlias = "Matrix | str | list[Value] | dict[str, Value]"  # a list is a cell array, a dict a struct
Subscript: TypeAlias = Matrix | None  # None is the colon

CONSTANTS = {"Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan, "pi": math.pi, "eps": 2.0**-52}
_BY_ELEMENT: dict[str, Callable[[Matrix], Matrix]] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
FUNCTIONS = (*_BY_ELEMENT, "zeros", "ones", "size")
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


def scalar(number: float) -> Matrix:
    return np.array([[number]], dtype=float)


def numeric(value: Value) -> Matrix:
    if not isinstance(value, np.ndarray):
        raise Refusal("text, a cell array or a struct stands where numbers are needed")
    return value


class Arithmetic:
    """Counts the numbers that it makes, so that a short text can take neither long nor much memory."""

    def __init__(self, text_length: int) -> None:
        self._largest = 1_000_000 + text_length
        self._left = 10_000_000 + 100 * text_length

    def spend(self, *shape: float) -> None:
        count = math.prod(max(length, 1) for length in shape)
        self._left -= int(min(count, self._largest))
        if count > self._largest or self._left < 0:
            raise Refusal("it computes far more numbers than a file of this size can need")

    def binary(self, symbol: str, left: Matrix, right: Matrix) -> Matrix:
        by_element = {"*": 1 in (left.size, right.size), "/": right.size == 1, "^": left.size == right.size == 1}
        if not by_element.get(symbol, True):
            raise Refusal(f"{symbol} is matrix algebra here; for each element on its own, write .{symbol}")
        try:
            self.spend(*np.broadcast_shapes(left.shape, right.shape))
        except ValueError:
            raise Refusal(f"the sizes {_size(left)} and {_size(right)} do not agree") from None
        result = _OPERATORS[symbol[-1]](left, right)
        return _real(result, np.isfinite(left) & np.isfinite(right)) if symbol[-1] == "^" else result

    def call(self, name: str, arguments: Sequence[Matrix]) -> Matrix:
        if name in _BY_ELEMENT and len(arguments) == 1:
            self.spend(arguments[0].size)
            return _real(_BY_ELEMENT[name](arguments[0]), np.isfinite(arguments[0]))
        if name in ("zeros", "ones") and len(arguments) in (1, 2):
            lengths = [_whole(part) for part in arguments]
            if len(arguments) == 1 and arguments[0].shape == (1, 2):
                lengths = list(lengths[0].reshape(2, 1))
            if all(length.size == 1 for length in lengths):
                shape = max(lengths[0].item(), 0), max(lengths[-1].item(), 0)
                self.spend(*shape)
                return np.full(shape, float(name == "ones"))
        if name == "size" and len(arguments) == 1:
            return np.array([arguments[0].shape], dtype=float)
        if name == "size" and len(arguments) == 2 and arguments[1].size == 1 and arguments[1].item() in (1, 2):
            return scalar(arguments[0].shape[int(arguments[1].item()) - 1])
        raise Refusal(f"{name} is not understood with these arguments")

    def range(self, first: Matrix, step: Matrix, last: Matrix) -> Matrix:
        if not first.size == step.size == last.size == 1:
            raise Refusal("a range needs single numbers")
        start, stride, stop = (_whole(part).item() for part in (first, step, last))
        count = max((stop - start) // stride + 1, 0) if stride else 0
        self.spend(count)
        return start + stride * np.arange(count, dtype=float)[None, :]

    def joined(self, parts: Sequence[Matrix], axis: int) -> Matrix:
        """Side by side (axis 1), or one below the other. Empty parts count for nothing."""
        parts = [part for part in parts if part.size]
        if len({part.shape[1 - axis] for part in parts}) > 1:
            raise Refusal("the parts of this table do not fit together")
        self.spend(sum(part.size for part in parts))
        return np.concatenate(parts, axis) if parts else np.zeros((0, 0))

    def part(self, table: Matrix, subscripts: Sequence[Subscript]) -> Matrix:
        if len(subscripts) == 1:
            return self._elements(table, subscripts[0])
        rows, columns = self._positions(table, subscripts)
        if rows.max(initial=-1) >= table.shape[0] or columns.max(initial=-1) >= table.shape[1]:
            raise Refusal(f"an index lies outside the table, which is {_size(table)}")
        return table[np.ix_(rows, columns)]

    def with_part(self, table: Matrix, subscripts: Sequence[Subscript], value: Matrix) -> Matrix:
        """After table(subscripts) = value. The table grows with zeros, as far as the subscripts reach."""
        rows, columns = self._positions(table, subscripts)
        place = len(rows), len(columns)
        if value.size != 1 and [n for n in place if n != 1] != [n for n in value.shape if n != 1]:
            raise Refusal(f"{_size(value)} numbers do not fit a place of {place[0]} × {place[1]}")
        if table.size == 0 and any(subscript is None for subscript in subscripts):
            raise Refusal("a colon stands for the rows or columns of an empty table")
        shape = (
            max(table.shape[0], int(rows.max(initial=-1)) + 1),
            max(table.shape[1], int(columns.max(initial=-1)) + 1),
        )
        self.spend(*shape)
        result = np.zeros(shape)
        result[: table.shape[0], : table.shape[1]] = table
        result[np.ix_(rows, columns)] = value if value.size == 1 else value.reshape(place)
        return result

    def without_part(self, table: Matrix, subscripts: Sequence[Subscript]) -> Matrix:
        """After table(subscripts) = []."""
        if len(subscripts) != 2 or all(subscript is not None for subscript in subscripts):
            raise Refusal("only whole rows or columns can be deleted")
        self.part(table, subscripts)
        self.spend(table.size)
        axis = 0 if subscripts[1] is None else 1
        return np.delete(table, self._positions(table, subscripts)[axis], axis)

    def _elements(self, table: Matrix, subscript: Subscript) -> Matrix:
        """One subscript counts down the columns. A vector keeps its direction; else the subscript gives the shape."""
        self.spend(table.size)
        column = self.part(table.reshape(-1, 1, order="F"), [subscript, None])
        if subscript is None:
            return column
        if 1 in table.shape and table.size != 1 and 1 in subscript.shape:
            return column if table.shape[1] == 1 else column.T
        return column.reshape(subscript.shape, order="F")

    def _positions(self, table: Matrix, subscripts: Sequence[Subscript]) -> list[NDArray[np.int64]]:
        if len(subscripts) != 2:
            raise Refusal("a row and a column are needed in the parentheses")
        positions = [
            np.arange(length) if subscript is None else _whole(subscript).ravel(order="F") - 1
            for subscript, length in zip(subscripts, table.shape, strict=True)
        ]
        if any((along < 0).any() for along in positions):
            raise Refusal("an index is below 1")
        self.spend(*map(len, positions))
        return positions


def _whole(values: Matrix) -> NDArray[np.int64]:
    if not ((values == np.round(values)) & (np.abs(values) < 2**53)).all():
        raise Refusal("an index, a size or a range needs whole numbers")
    return values.astype(np.int64)


def _real(result: Matrix, from_finite: NDArray[np.bool_]) -> Matrix:
    if (np.isnan(result) & from_finite).any():
        raise Refusal("the result is a complex number")
    return result


def _size(table: Matrix) -> str:
    return f"{table.shape[0]} × {table.shape[1]}"
