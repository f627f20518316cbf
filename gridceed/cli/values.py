"""From the text of a flag to the value that a study takes."""

import os
from collections.abc import Iterable

from gridceed.base.errors import InputError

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


def demands(text: str) -> float | list[float] | dict[str, float]:
    """From the likes of 500,700 or units.csv=700. One stays a number, so that it is no part of a label."""
    try:
        if "=" in text:
            return {name.strip(): float(mw) for name, mw in (part.rsplit("=", 1) for part in text.split(","))}
        given = [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"Cannot read --demand {text!r}. Write it like 700, 500,700,900 or units.csv=700.") from None
    return given if len(given) > 1 else given[0]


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
