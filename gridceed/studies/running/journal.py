"""Finished work saved as it comes, so that the same call resumes after an interruption."""

import hashlib
import json
import numbers
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from functools import partial
from pathlib import Path
from types import FunctionType, MethodType
from typing import Any

import numpy as np
import pandas as pd

from gridceed import __version__
from gridceed.base.arrays import Json
from gridceed.base.errors import InputError
from gridceed.files.tables.output import make_folder
from gridceed.files.tables.sheet import Source


class Journal:
    """Finished items, one JSON line each, in a file named after the study's inputs."""

    def __init__(self, folder: Source | None, study: object) -> None:
        self.path = None if folder is None else make_folder(folder) / f"progress-{digest(study)}.jsonl"

    def of(self, study: object) -> "Journal":
        """Another study's, in the same folder."""
        return Journal(self.path and self.path.parent, study)

    def read(self) -> Iterator[tuple[str, Json]]:
        if self.path and self.path.exists():
            with self.path.open(encoding="utf-8", errors="replace") as file:
                for line in file:
                    try:
                        key, result = json.loads(line)
                    except (ValueError, TypeError):  # a line that an interruption cut short is done again
                        continue
                    yield key, result

    def add(self, finished: list[tuple[str, Json]]) -> None:
        if self.path:
            try:
                with self.path.open("a", encoding="utf-8") as file:
                    file.write("".join("\n" + json.dumps(item, default=np.ndarray.tolist) for item in finished))
            except OSError as error:
                raise InputError(f"Cannot write {self.path}: {error.strerror}.") from None


def digest(study: object) -> str:
    """Changes with any input of a study, and with the version that computes it."""
    state, around = hashlib.sha256(__version__.encode()), set[int]()

    def feed(value: Any) -> None:
        state.update(type(value).__name__.encode())
        if id(value) not in around:  # a solver's parts may refer to each other
            around.add(id(value))
            feed_content(value)
            around.remove(id(value))

    def feed_content(value: Any) -> None:  # told apart by what it has, as it may be any input
        if is_dataclass(value):
            feed([getattr(value, item.name) for item in fields(value)])
        elif isinstance(value, pd.DataFrame):
            feed([list(value.columns), value.index, value.to_numpy()])
        elif isinstance(value, pd.Series):
            feed([value.index, value.to_numpy()])
        elif isinstance(value, np.ndarray) and value.dtype != object:
            state.update(value.tobytes())
        elif isinstance(value, list | tuple | np.ndarray | pd.Index | dict):
            for item in value.items() if isinstance(value, dict) else value:
                feed(item)
        elif hasattr(value, "indptr"):
            feed([value.data, value.indices, value.indptr])
        elif isinstance(value, partial):
            feed([value.func, value.args, value.keywords])
        elif isinstance(value, MethodType):
            feed([value.__func__, value.__self__])
        elif hasattr(value, "__code__"):
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            feed([value.__code__, value.__defaults__, cells, _globals_read(value)])
        elif hasattr(value, "co_code"):
            feed([value.co_code, value.co_consts, value.co_names])
        elif isinstance(value, Path) or " at 0x" not in repr(value):
            state.update(repr(value).encode())
        else:
            methods = [each for each in vars(type(value)).values() if isinstance(each, FunctionType)]
            feed([getattr(value, "__dict__", None), [method.__code__ for method in methods]])

    feed(study)
    return state.hexdigest()[:12]


def _globals_read(function: FunctionType) -> dict[str, object]:
    """The data and the module's own functions, among its globals, that a function or one nested in it names."""
    codes, names = [function.__code__], set()
    while codes:
        code = codes.pop()
        names |= set(code.co_names)
        codes += [constant for constant in code.co_consts if hasattr(constant, "co_names")]
    data = numbers.Number | str | tuple | list | dict | np.ndarray | pd.Series | pd.DataFrame
    read = {name: function.__globals__.get(name) for name in sorted(names)}
    return {
        name: value
        for name, value in read.items()
        if isinstance(value, data) or (isinstance(value, FunctionType) and value.__globals__ is function.__globals__)
    }
