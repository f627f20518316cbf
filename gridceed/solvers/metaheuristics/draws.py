"""The random numbers of NumPy's default generator, bit for bit, in a form that the compiler can inline.

Through a `Generator` each number is a call by pointer, and those are most of what some moves do. The bits
are O'Neill's PCG64, and a normal or an exponential number is by Marsaglia and Tsang's ziggurat, on NumPy's tables.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numba.np.random import _constants as tables
from numpy.typing import NDArray

from gridceed.base.arrays import Floats
from gridceed.base.compiled import formula, kernel, unsigned

Stream = NDArray[np.uint64]  # the generator's 128-bit state and then its increment, each with the low word first

MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645
WORD = 2**64
PER_53_BITS = 2.0**-53


@contextmanager
def stream_of(rng: np.random.Generator) -> Iterator[Stream]:
    """Afterwards `rng` goes on from there. One of another kind only gives the seed."""
    bits = rng.bit_generator if type(rng.bit_generator) is np.random.PCG64 else np.random.PCG64(rng.integers(2**63))
    saved: Any = bits.state
    state, increment = saved["state"]["state"], saved["state"]["inc"]
    stream = np.array([state % WORD, state // WORD, increment % WORD, increment // WORD], np.uint64)
    yield stream
    bits.state = saved | {"state": {"state": int(stream[0]) + WORD * int(stream[1]), "inc": increment}}


@intrinsic
def _advanced(typing: Any, low: Any, high: Any, increment_low: Any, increment_high: Any) -> Any:
    """state·MULTIPLIER + increment, in 128 bits, for which Numba has no type."""

    def generate(context: Any, builder: Any, signature: Any, words: Any) -> Any:
        wide, word = ir.IntType(128), ir.IntType(64)
        state, increment = (
            builder.or_(builder.zext(low, wide), builder.shl(builder.zext(high, wide), wide(64)))
            for low, high in (words[:2], words[2:])
        )
        state = builder.add(builder.mul(state, wide(MULTIPLIER)), increment)
        halves = [builder.trunc(state, word), builder.trunc(builder.lshr(state, wide(64)), word)]
        return context.make_tuple(builder, signature.return_type, halves)

    return numba.types.UniTuple(numba.uint64, 2)(*[numba.uint64] * 4), generate


@formula
def _output(low: Any, high: Any) -> Any:
    """The two words mixed, and rotated by the six highest bits."""
    mixed, turn = low ^ high, high >> unsigned(58)
    return mixed >> turn | mixed << (-turn & unsigned(63))


@formula
def _bits(stream: Stream) -> Any:
    stream[0], stream[1] = low, high = _advanced(stream[0], stream[1], stream[2], stream[3])
    return _output(low, high)


@formula
def _share(bits: Any) -> float:
    return np.int64(bits >> unsigned(11)) * PER_53_BITS


@formula
def uniform(stream: Stream) -> float:
    """From 0 up to 1."""
    return _share(_bits(stream))


@kernel
def fill_uniform(stream: Stream, out: Floats) -> None:
    """Quicker than one by one, as the state stays in registers."""
    low, high, increment_low, increment_high = stream[0], stream[1], stream[2], stream[3]
    for k in range(len(out)):
        low, high = _advanced(low, high, increment_low, increment_high)
        out[k] = _share(_output(low, high))
    stream[0], stream[1] = low, high


@kernel
def normal(stream: Stream) -> float:
    while True:
        bits = np.int64(_bits(stream))
        layer, sign, position = bits & 0xFF, 1 - (bits >> 7 & 2), bits >> 9 & 2**52 - 1
        x = sign * position * tables.wi_double[layer]
        if position < np.int64(tables.ki_double[layer]):
            return x
        if layer == 0:
            while True:
                beyond = -tables.ziggurat_nor_inv_r * np.log1p(-uniform(stream))
                if -2 * np.log1p(-uniform(stream)) > beyond * beyond:
                    return (1 - (position >> 7 & 2)) * (tables.ziggurat_nor_r + beyond)
        lower, upper = tables.fi_double[layer], tables.fi_double[layer - 1]
        if (upper - lower) * uniform(stream) + lower < np.exp(-0.5 * x * x):
            return x


@kernel
def exponential(stream: Stream) -> float:
    while True:
        bits = np.int64(_bits(stream) >> unsigned(3))
        layer, position = bits & 0xFF, bits >> 8
        x = position * tables.we_double[layer]
        if position < np.int64(tables.ke_double[layer]):
            return x
        if layer == 0:
            return tables.ziggurat_exp_r - np.log1p(-uniform(stream))
        lower, upper = tables.fe_double[layer], tables.fe_double[layer - 1]
        if (upper - lower) * uniform(stream) + lower < np.exp(-x):
            return x


@formula
def pick(stream: Stream, size: int) -> int:
    return np.int64(uniform(stream) * size)  # type: ignore[return-value]


@formula
def pick_other(stream: Stream, size: int, taken: int) -> int:
    return (taken + 1 + pick(stream, size - 1)) % size
