"""Numba compilation, cached on disk.

Numba checks a cached function against its own file only, so an edit to a callee in another file would
leave stale machine code. Each module's cache folder is therefore named after its source and the sources of
the compiled functions that it imports. The folder is the user's, so a read-only install works.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from inspect import ismodule
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.registry import CPUDispatcher
from numba.extending import overload, register_jitable
from numpy.typing import NDArray

from gridceed.model.interrupts import Interruptible

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Records = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

unsigned: Any = np.uint64  # as an index, it spares the test for a count from the end

INLINED = {"error_model": "numpy", "_nrt": False, "forceinline": True, "fastmath": {"contract"}}

_stamps: dict[str, str] = {}


def jit(function: Function) -> Function:
    """Compile on first call."""
    return _compile(function, _nrt=True, fastmath=False)


def kernel(function: Function) -> Function:
    """Like `jit`, for a function that makes no array. It counts no references, which would outweigh its own work."""
    return _compile(function, _nrt=False, fastmath=False)


def summing(function: Function) -> Function:
    """A kernel that may add its terms in any order, and so several at once.

    It must not write to an array. The compiler would then choose the order by where arrays lie in memory, and a seed
    would no longer fix the result.
    """
    return _compile(function, _nrt=False, fastmath={"reassoc", "contract"})


def _compile(function: Function, **options: Any) -> Function:
    root, previous = _cache_root(), numba.config.CACHE_DIR
    stamp = _stamp(function)
    try:
        if root:
            numba.config.CACHE_DIR = str(root / stamp)
        dispatcher = numba.njit(cache=bool(root), error_model="numpy", **options)(function)
    finally:
        numba.config.CACHE_DIR = previous
    if isinstance(dispatcher, CPUDispatcher):
        dispatcher.__class__ = Interruptible
    return cast(Function, dispatcher)


def formula(function: Function) -> Function:
    """Plain NumPy when called from Python, and compiled into any compiled caller."""
    _stamp(function)
    return cast(Function, register_jitable(**INLINED)(function))


def compiled_as(implementation: Callable[..., Any]) -> Callable[[Function], Function]:
    """Compiled callers of the decorated function get `implementation` in its place."""

    def register(function: Function) -> Function:
        _stamp(function)
        overload(function, jit_options=INLINED, strict=False)(lambda *arguments: implementation)
        return function

    return register


def on_compile(callback: Callable[[], None]) -> Any:
    """A context in which to call back once, when a function of this package misses the cache."""

    class Listener(event.Listener):
        heard = False

        def on_start(self, started: Any) -> None:
            if not self.heard and started.data["dispatcher"].py_func.__module__ in _stamps:
                self.heard = True
                callback()

        def on_end(self, ended: Any) -> None:
            pass

    return event.install_listener("numba:compile", Listener())


def _stamp(function: Callable[..., Any]) -> str:
    name = function.__module__
    if name not in _stamps:
        module = sys.modules[name]
        values = vars(module).values()
        imported = {value.__name__ if ismodule(value) else getattr(value, "__module__", "") for value in values}
        digest = hashlib.sha256(Path(__file__).read_bytes() + Path(str(module.__file__)).read_bytes())
        for other in sorted(imported & _stamps.keys()):
            digest.update(_stamps[other].encode())
        _stamps[name] = digest.hexdigest()[:16]
    return _stamps[name]


@cache
def _cache_root() -> Path | None:
    chosen = [os.environ.get(name) for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA")]
    for base in filter(None, [*chosen, os.path.expanduser("~/.cache")]):
        root = Path(base, "gridceed")
        try:
            root.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root).close()
        except OSError:
            continue
        return root
    return None
