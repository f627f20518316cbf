"""Arithmetic for inner loops, in forms that the compiler can vectorise.

A call to the C library's sine costs more than all the rest of a cost curve. So `sin` and `exp` are NumPy's in Python,
and in compiled code polynomials without a branch, good to a few units of the last place.
"""

import math
from typing import Any

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.base.compiled import compiled_as, formula, summing

# Each constant is split so that its head times a whole number below 2²⁷ is exact (Cody and Waite 1980).
PI_HEAD, PI_TAIL = 3.1415926218032837, 3.178650954705639e-08
LN2_HEAD, LN2_TAIL = 0.6931471675634384, 1.2996506893889889e-08
SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(1, 11))
EXPONENTIAL = tuple(1 / math.factorial(k) for k in range(2, 14))
BLOCK = 128  # terms that are added up plainly


@summing
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@formula
def accurate_dot(a: Floats, b: Floats) -> float:
    """The rounding of `dot` grows with the length, so blocks of it are added by Kahan's rule."""
    if len(a) <= BLOCK:
        return dot(a, b)
    total = excess = 0.0
    for first in range(0, len(a), BLOCK):
        block = dot(a[first : first + BLOCK], b[first : first + BLOCK]) - excess
        rounded = total + block
        total, excess = rounded, (rounded - total) - block
    return total


@formula
def _series(c: Any, x: float) -> float:
    """c₀ + c₁x + … for an even number of terms. Pairing them halves the chain of dependent operations."""
    total = 0.0
    for k in range(len(c) - 2, -1, -2):
        total = total * (x * x) + (c[k] + c[k + 1] * x)
    return total


def _sin(x: float) -> float:
    turns = np.rint(x * (1 / math.pi))
    r = x - turns * PI_HEAD - turns * PI_TAIL
    sign = 1 - 2 * (turns - 2 * np.floor(0.5 * turns))
    return sign * (r + r * (r * r) * _series(SINE, r * r))


def _exp(x: float) -> float:
    """Beyond ±708, where a double is about to run out, the argument is held."""
    x = min(max(x, -708.0), 708.0)
    doublings = np.rint(x * (1 / math.log(2)))
    r = x - doublings * LN2_HEAD - doublings * LN2_TAIL
    power = np.int64((np.int64(doublings) + 1023) << 52).view(np.float64)
    return power * (1 + (r + r * r * _series(EXPONENTIAL, r)))


@compiled_as(_sin)
def sin(x: Any) -> Any:
    return np.sin(x)


@compiled_as(_exp)
def exp(x: Any) -> Any:
    return np.exp(x)
