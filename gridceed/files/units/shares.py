"""Limits that are given as shares of a unit's capacity, and are neither MW nor per unit of a base."""

import re

from gridceed.base.errors import warn
from gridceed.files.tables.table import Table
from gridceed.files.units.sources import Given, HeaderProblem, Place, numbers_or_none
from gridceed.files.units.spellings import readable_column

SHARES = {"share": 1.0, "shareofcapacity": 1.0, "%ofcapacity": 0.01}  # as a header's unit
LARGEST_PER_UNIT = 20  # no unit is this many times the base
_PYPSA_SHARES = ("pminpu", "pmaxpu")
_PYPSA_CAPACITY = "pnom"
_GENX_SHARE = "min_power"


def mark_shares(table: Table, place: Place, has_base: bool, problems: list[HeaderProblem]) -> bool:
    """Gives the columns that are shares a unit of `SHARES`. Returns whether that is all that the table means by pu."""
    is_pu_a_share = False
    is_on_base = has_base and "p_max_mw" in place and place["p_max_mw"].above == "pu"
    if is_on_base and "capacity" in place and place["capacity"].header.key != _PYPSA_CAPACITY:
        del place["capacity"]
    for name, given in list(place.items()):
        column = readable_column(name)
        is_power = column is not None and column.mw_power == 1 and column.measure != "MWh"
        if not is_power or name == "capacity" or given.above in SHARES:
            continue
        try:
            share = _share(table, place, name, has_base)
        except HeaderProblem as problem:
            problems.append(problem)
            del place[name]
            continue
        if share:
            is_pu_a_share |= given.above == "pu"
            place[name] = given.in_unit("/".join(filter(None, (share, given.below))))
    shares = [given for given in place.values() if given.above in SHARES]
    if shares and reference_of(place) is None:
        problems.append(HeaderProblem("it is a share of capacity, but no column gives that in MW.", shares[0].k))
    if not shares and "capacity" in place and "p_max_mw" in place:
        del place["capacity"]
    return is_pu_a_share and not any(given.above == "pu" for given in place.values())


def reference_of(place: Place) -> str | None:
    """The column of which shares are taken."""
    return next((name for name in ("capacity", "p_max_mw") if name in place and place[name].above not in SHARES), None)


def _look_like_shares(table: Table, place: Place, k: int) -> bool:
    """Whether a column's values are from 0 to 1, beside capacities that are plainly more than 1 MW."""
    values, reference = numbers_or_none(table, k), reference_of(place)
    most = None if reference is None else numbers_or_none(table, place[reference].k)
    if values is None or most is None or not values.any() or not len(most):
        return False
    return bool(values.min() >= 0 and values.max() <= 1 < most.max())


def _share(table: Table, place: Place, name: str, has_base: bool) -> str | None:
    given = place[name]
    per = f"/{given.below}" * bool(given.below)
    as_share, as_percent = f"{given.name} (share{per})", f"{given.name} (% of capacity{per})"
    if given.above == "%":
        values = numbers_or_none(table, given.k)
        are_fractions = values is not None and values.any() and values.max() <= 1
        if name == "p_min_mw" and not are_fractions:
            return "%ofcapacity"
        choices = (as_percent,) if not are_fractions else (as_percent, as_share) if per else (as_share,)
        what = ", and its values are at most 1" if are_fractions else ""
        raise HeaderProblem(f"it is in percent{what}. MW need no factor; a share needs its unit.", given.k, *choices)
    if given.above == "pu" and _is_beside_mw(table, place, name):
        if given.header.key in _PYPSA_SHARES:
            return "share"
        if not _look_like_shares(table, place, given.k):
            return None
        if not has_base:
            text = "it is in per unit, beside a capacity in MW. Only if that means a system's base, give --base-mva."
            raise HeaderProblem(text, given.k, as_share)
        warn(
            f"{table.sheet.name}: {given.header.text!r} is taken as per unit of base_mva. If it is a share of "
            f"capacity, map it to {as_share!r}."
        )
    if not given.header.unit and "mw" not in given.header.key and name != "p_max_mw":
        return _share_without_unit(table, place, name, as_share)
    return None


def _is_beside_mw(table: Table, place: Place, name: str) -> bool:
    reference = reference_of(place)
    if reference is None or reference == name or place[reference].above == "pu":
        return False
    most = place[reference]
    return reference == "capacity" or _is_large(table, most) or bool(re.search("[kmg]w", most.header.unit))


def _is_large(table: Table, most: Given) -> bool:
    values = numbers_or_none(table, most.k)
    return values is not None and bool((values > LARGEST_PER_UNIT).any())


def _share_without_unit(table: Table, place: Place, name: str, as_share: str) -> str | None:
    """Pmin beside Pmax is in the same unit, however small. Beside another kind of header, it may be a share."""
    given, reference = place[name], reference_of(place)
    if reference is None or _is_twin(given, place[reference]) or not _look_like_shares(table, place, given.k):
        return None
    if not _is_beside_mw(table, place, name):
        return None
    title, as_mw = repr(given.header.text), f"{given.name} (MW)"
    if given.header.name == _GENX_SHARE:
        warn(f"{table.sheet.name}: {title} is read as a share of capacity. If it is MW, map it to {as_mw!r}.")
        return "share"
    if given.known_by != "name":
        is_plain = _is_large(table, place[reference]) or re.search("frac|share|ratio", given.header.key)
        raise HeaderProblem("it names no unit, and is at most 1.", given.k, as_share, *[as_mw] * (not is_plain))
    warn(f"{table.sheet.name}: {title} is read as MW, but is at most 1. If it is a share, map it to {as_share!r}.")
    return None


def _is_twin(least: Given, most: Given) -> bool:
    return least.header.stem.replace("min", "max") == most.header.stem
