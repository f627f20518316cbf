"""Numba compilation, cached on disk.

The cache is our own. Numba's checks a function against its own file only, so an edit to a callee in another file would
leave stale machine code; it trusts a damaged file; and its folder is a setting of the whole process. Here each module's
folder is named after its source and the sources of the compiled functions that it imports. The folder is the user's,
so a read-only install works.
"""

import hashlib
import os
import pickle
import sys
import tempfile
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from inspect import ismodule
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event, serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import infer_global

from gridceed.base import linking
from gridceed.base.interrupts import Interruptible

Function = TypeVar("Function", bound=Callable[..., Any])

unsigned: Any = np.uint64  # as an index, it spares the test for a count from the end

OUTERMOST = {"error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": linking.OutermostCompiler}
CALLEE = OUTERMOST | {"no_cpython_wrapper": True, "pipeline_class": linking.CalleeCompiler}
INLINED = CALLEE | {"_nrt": False, "forceinline": True, "fastmath": {"contract"}}

_stamps: dict[str, str] = {}
_inlined: list[CPUDispatcher] = []  # Numba refers to them weakly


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
    root, stamp = _cache_root(), _stamp(function)
    outermost, callee = (numba.njit(**role, **options)(function) for role in (OUTERMOST, CALLEE))
    if isinstance(outermost, CPUDispatcher):
        outermost.__class__, callee.__class__, outermost.callee = _Compiled, Interruptible, callee
        if root:
            outermost._cache = _DiskCache(function, root / stamp)
    return cast(Function, outermost)


class _Compiled(Interruptible):
    """Python calls this one. Compiled code gets `callee` in its place."""

    callee: CPUDispatcher

    @property
    def _numba_type_(self) -> Any:
        return self.callee._numba_type_


class _DiskCache(NullCache):
    """One file for each signature: a SHA-256 digest, then the machine code that it vouches for.

    Any failure, whether of the disk or of Numba's private calls, costs a compilation and nothing else.
    """

    DIGEST_BYTES = 32

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        self.function, self.folder = function, folder

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            context.refresh()
            content = self._path(signature, context.codegen()).read_bytes()
            digest, data = content[: self.DIGEST_BYTES], content[self.DIGEST_BYTES :]
            if hashlib.sha256(data).digest() != digest:
                return None
            saved_signature, compiled = pickle.loads(data)
            return CompileResult._rebuild(context, *compiled) if saved_signature == signature else None
        except Exception:
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        draft = self.folder / f"{uuid.uuid4().hex}.tmp"
        with suppress(Exception):
            if compiled.lifted or compiled.library.has_dynamic_globals:  # it holds addresses of this process
                return
            data = serialize.dumps((signature, compiled._reduce()))
            self.folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(data).digest() + data)
            draft.replace(self._path(signature, compiled.codegen))
        with suppress(OSError):
            draft.unlink()

    def _path(self, signature: Any, codegen: Any) -> Path:
        function, code = self.function, self.function.__code__
        source = (function.__module__, function.__qualname__, code.co_firstlineno, code.co_code)
        closure = serialize.dumps([_lasting(cell.cell_contents) for cell in function.__closure__ or ()])
        platform = (sys.version, numba.__version__, np.__version__, codegen.magic_tuple())
        key = hashlib.sha256(repr((source, closure, signature, platform)).encode()).hexdigest()[:24]
        return self.folder / f"{function.__name__.strip('<>')}-{key}.bin"


def _lasting(value: Any) -> Any:
    """A compiled function is pickled with a number that is new in each process, so its name and source stand for it."""
    return (value.py_func.__qualname__, _stamp(value.py_func)) if isinstance(value, CPUDispatcher) else value


def formula(function: Function) -> Function:
    """Plain NumPy when called from Python, and compiled into any compiled caller."""
    return compiled_as(function)(function)


def compiled_as(implementation: Callable[..., Any]) -> Callable[[Function], Function]:
    """Compiled callers of the decorated function get `implementation` in its place."""

    def register(function: Function) -> Function:
        _stamp(function)
        inlined = numba.njit(**INLINED)(implementation)
        if isinstance(inlined, CPUDispatcher):
            _inlined.append(inlined)
            infer_global(function, numba.typeof(inlined))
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
        digest = hashlib.sha256(
            b"".join(Path(str(each)).read_bytes() for each in (__file__, linking.__file__, module.__file__))
        )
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
