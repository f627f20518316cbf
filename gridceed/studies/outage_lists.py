"""The arguments `outages` and `emergency_pct`, in any of their forms, as one `OutageList`."""

import numbers
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from gridceed.base import checks
from gridceed.base.errors import InputError, warn
from gridceed.files.outages import parse_outage, read_outages
from gridceed.files.tables.sheet import Source
from gridceed.model.network.outages import EVERY_BRANCH, LOST_TABLES, ListedElement, OutageList

Outages: TypeAlias = Source | Iterable[str | ListedElement] | Mapping[str, Any] | pd.DataFrame

_FORMS = "outages takes 'n-1', a list like [('line', 3), ('gen', 0)], pandapower's nminus1_cases, or a file"


def outage_list(outages: Outages | None, emergency_pct: float | None, may_be_empty: bool = False) -> OutageList | None:
    """None for no outages, or an empty list of them."""
    if emergency_pct is not None:
        if outages is None:
            raise InputError(
                'emergency_pct is a limit after outages. Name them, as with outages="n-1" (--outages n-1).'
            )
        if (emergency_pct := checks.number("emergency_pct", emergency_pct)) <= 0:
            raise InputError(f"emergency_pct must be above 0, not {emergency_pct:g}.")
    entries = [] if outages is None else [_checked(entry) for entry in _entries(outages)]
    if outages is not None and not entries and not may_be_empty:
        warn("outages is empty, so no outage is studied.")
    elements = tuple(entry for entry in entries if not isinstance(entry, str))
    return OutageList(EVERY_BRANCH in entries, elements, emergency_pct) if entries else None


def _entries(given: Outages) -> Iterable[object]:
    if isinstance(given, str | os.PathLike):
        if isinstance(given, str) and not os.path.isfile(given):
            if all(map(parse_outage, written := given.split(","))):
                return written
            if not Path(given).suffix:
                raise InputError(f"{_FORMS}, and {given!r} is none of these. As text, a list is 'line 3,gen 0'.")
        return read_outages(given)
    if isinstance(given, pd.DataFrame):
        if not {"et", "element"} <= set(given.columns):
            raise InputError("A DataFrame of outages needs the columns et and element.")
        return zip(given["et"], given["element"], strict=True)
    if isinstance(given, Mapping):
        return [(et, index) for et, cases in given.items() for index in _indices(et, cases)]
    if not isinstance(given, Iterable):
        raise InputError(f"{_FORMS}, not a {type(given).__name__}.")
    is_one_pair = (
        isinstance(given, tuple) and len(given) == 2 and isinstance(given[0], str) and not parse_outage(given[0])
    )
    return [given] if is_one_pair else given


def _indices(et: str, cases: object) -> Iterable[object]:
    """pandapower has them under the key "index"."""
    indices = cases.get("index") if isinstance(cases, Mapping) else cases
    if isinstance(indices, str) or not isinstance(indices, Iterable):
        raise InputError(f'In outages, {et!r} needs its indices, as in {{{et!r}: {{"index": [0, 1]}}}}.')
    return indices


def _checked(entry: object) -> str | ListedElement:
    if isinstance(entry, str) and (parsed := parse_outage(entry)):
        return parsed
    if not isinstance(entry, tuple | list) or len(entry) != 2:
        raise InputError(f"{_FORMS}. {entry!r} is no outage.")
    et, label = entry
    if checks.choice("kind of outage", et, (*LOST_TABLES, "unit")) == "unit":
        return "unit", str(label)
    if isinstance(label, bool) or not isinstance(label, numbers.Real) or not float(label).is_integer():
        raise InputError(f"In outages, {et} needs its index in the net, not {label!r}.")
    return str(et), int(float(label))
