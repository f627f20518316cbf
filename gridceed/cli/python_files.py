"""A function in a Python file that the user names on the command line: an extension or a solver."""

import hashlib
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from gridceed.base.errors import GridceedError, InputError


@dataclass(frozen=True, repr=False)
class FunctionInFile:
    """It holds the source, so that a worker needs no file, and a study does not resume after an edit."""

    text: str  # as the user gave it
    path: str
    source: bytes
    function: str
    explained: tuple[type[Exception], ...]  # errors that the study explains; any other is told with its line
    imported: str = ""  # a digest of the files beside it that it imports

    @property
    def __name__(self) -> str:
        """As a paper's tables should have it."""
        return Path(self.path).stem if self.text.endswith(".py") else self.function

    def __repr__(self) -> str:
        return self.text

    def __call__(self, *arguments: object) -> Any:
        function = self.loaded()
        with self._faults_told():
            return function(*arguments)

    def loaded(self) -> Callable[..., object]:
        with self._faults_told():
            function = getattr(_module(self.path, self.source), self.function, None)
        if isinstance(function, type) or not callable(function):
            raise InputError(f"{Path(self.path).name} has no function {self.function}.")
        return function

    @contextmanager
    def _faults_told(self) -> Iterator[None]:
        try:
            with redirect_stdout(sys.stderr):  # on a worker too, where it would spoil --json
                yield
        except self.explained:
            raise
        except Exception as error:
            lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == self.path]
            where = Path(self.path).name + (f", line {lines[-1]}" if lines else "")
            raise InputError(f"{where}: {type(error).__name__}: {error}") from None


def extension(text: str) -> FunctionInFile:
    """CasADi refuses an expression with a RuntimeError."""
    return _function("--extend", text, "extend", explained=(GridceedError, RuntimeError))


def solver(text: str) -> str | FunctionInFile:
    """A name stays as it is."""
    names_a_file = text.endswith(".py") or ".py:" in text
    return _function("--solver", text, "solve", explained=(GridceedError,)) if names_a_file else text


def _function(flag: str, text: str, default: str, explained: tuple[type[Exception], ...]) -> FunctionInFile:
    """That of FILE.py or FILE.py:function."""
    file, _, name = (text, "", default) if text.endswith(".py") else text.rpartition(":")
    if not (file.endswith(".py") and Path(file).is_file()):
        raise InputError(f"{flag} takes a Python file that exists, as FILE.py or FILE.py:function, not {text!r}.")
    try:
        function = FunctionInFile(text, str(Path(file).absolute()), Path(file).read_bytes(), name, explained)
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}.") from None
    function.loaded()
    return replace(function, imported=_digest_of_modules_in(Path(function.path).parent))


def _digest_of_modules_in(folder: Path) -> str:
    files = {Path(file) for module in list(sys.modules.values()) if (file := getattr(module, "__file__", None))}
    beside = sorted(file for file in files if file.parent == folder and file.is_file())
    return hashlib.sha256(b"".join(file.read_bytes() for file in beside)).hexdigest()


@cache
def _module(path: str, source: bytes) -> ModuleType:
    """It is run once in each process, and may import the files beside it."""
    module = ModuleType(f"_users_{hashlib.sha256(path.encode() + source).hexdigest()[:12]}")
    module.__file__, sys.modules[module.__name__] = path, module
    if (folder := str(Path(path).parent)) not in sys.path:
        sys.path.append(folder)
    exec(compile(source, path, "exec"), vars(module))
    return module
