"""From the text of a flag to the value that a study takes."""

import os
import runpy
import traceback
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from gridceed.base.errors import GridceedError, InputError

if TYPE_CHECKING:
    from gridceed.model.extension import Extension

NumbersAndWords = float | str | dict[str, "NumbersAndWords"]


def numbers_and_words(name: str, text: str) -> NumbersAndWords:
    """A number, a word, or several of them by name, like co2=85,nox=max-max."""
    if "=" in text:
        pairs = [[side.strip() for side in part.split("=")] for part in text.split(",")]
        flag = f"--{name.replace('_', '-')}"
        if not all(len(pair) == 2 and all(pair) for pair in pairs):
            raise InputError(f"Cannot read {flag} {text!r}. Write it like co2=85,nox=300.")
        if len({key for key, _ in pairs}) < len(pairs):
            raise InputError(f"{flag} {text!r} gives a pollutant twice.")
        return {key: numbers_and_words(name, value) for key, value in pairs}
    try:
        return float(text)
    except ValueError:
        return text


def column_map(entries: Iterable[str]) -> dict[str, str | None]:
    """From the likes of Rating=p_max_mw, and Zone= for a column that is left out."""
    columns: dict[str, str | None] = {}
    for entry in entries:
        header, _, name = (part.strip() for part in entry.rpartition("="))
        if not header:
            raise InputError(f"Cannot read --map {entry!r}. Write it like 'Rating=p_max_mw', or 'Zone=' to leave out.")
        columns[header] = None if name.lower() in ("", "-", "none") else name
    return columns


def series_map(entries: Iterable[str]) -> dict[str, str | tuple[str, str]]:
    """From NAME=FILE or NAME=FILE:COLUMN. A path and a header may have colons, so the file ends where it exists."""
    series: dict[str, str | tuple[str, str]] = {}
    for entry in entries:
        name, _, source = entry.partition("=")
        if not name or not source or name in series:
            raise InputError(f"Cannot read --series {entry!r}. Give each once, like gen.0.cost_c1=prices.csv:RRP.")
        cuts = [at for at, character in enumerate(source) if character == ":"]
        cut = next((at for at in cuts if os.path.isfile(source[:at])), cuts[-1] if cuts else None)
        series[name] = source if cut is None or os.path.isfile(source) else (source[:cut], source[cut + 1 :])
    return series


def extension(text: str) -> Callable[["Extension"], None]:
    """The function that FILE.py or FILE.py:name means. A fault in it is bad input, and is told with its line."""
    file, _, name = (text, "", "extend") if text.endswith(".py") else text.rpartition(":")
    if not (file.endswith(".py") and Path(file).is_file()):
        raise InputError(f"--extend takes a Python file that exists, as FILE.py or FILE.py:function, not {text!r}.")
    try:
        function = runpy.run_path(file).get(name)
    except Exception as error:
        raise _fault_in(file, error) from None
    if not callable(function):
        raise InputError(f"{file} has no function {name}(f).")
    source = Path(file).read_bytes()

    def extend(
        step: "Extension", source: bytes = source
    ) -> None:  # with the source in it, an edited file does not resume
        try:
            function(step)
        except (GridceedError, RuntimeError):  # the study explains these
            raise
        except Exception as error:
            raise _fault_in(file, error) from None

    extend.__name__ = text
    return extend


def _fault_in(file: str, error: Exception) -> InputError:
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    return InputError(f"{file}{f', line {lines[-1]}' if lines else ''}: {type(error).__name__}: {error}")
