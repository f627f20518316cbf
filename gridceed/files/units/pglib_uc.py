"""Unit commitment cases in the JSON format of pglib-uc (github.com/power-grid-lib/pglib-uc). Steps are hours."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from gridceed.base.arrays import Floats
from gridceed.base.errors import InputError, listed, warn
from gridceed.files.tables import numerals
from gridceed.files.tables.sheet import Parsed, Source, decode, read_bytes
from gridceed.files.units.unit_file import read_units
from gridceed.model.case import Case

_SAME_MEANING = {
    "power_output_minimum": "p_min_mw",
    "power_output_maximum": "p_max_mw",
    "ramp_up_limit": "ramp_up_mw_per_h",
    "ramp_down_limit": "ramp_down_mw_per_h",
    "time_up_minimum": "min_up_h",
    "time_down_minimum": "min_down_h",
    "must_run": "must_run",
    "power_output_t0": "p_prev_mw",
}
_OTHER_KEYS = (
    "name ramp_startup_limit ramp_shutdown_limit unit_on_t0 time_up_t0 time_down_t0 startup piecewise_production"
)
_KEYS = ("time_periods", "demand", "reserves", "thermal_generators", "renewable_generators")


def read_pglib_uc(path: Source) -> Case:
    """Renewables become units with no cost that hold no reserve, and whose limits by step are in the profile."""
    try:
        data = json.loads(decode(path, read_bytes(path)))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not readable JSON: {error}.") from None
    if not isinstance(data, dict) or "thermal_generators" not in data:
        raise InputError(f"{path} is not a pglib-uc case: it has no thermal_generators. A net is read by load_network.")

    part = "the case"
    try:
        steps = data["time_periods"]
        profile = {"demand_mw": _by_step(data, "demand", steps)}
        if "reserves" in data:
            profile["reserve_mw"] = _by_step(data, "reserves", steps)
        rows = []
        unknown = data.keys() - set(_KEYS)
        for name, unit in data["thermal_generators"].items():
            part = f"unit {name}"
            rows.append({"unit": name, **_thermal(unit)})
            unknown |= unit.keys() - {*_SAME_MEANING, *_OTHER_KEYS.split()}
        for name, unit in data.get("renewable_generators", {}).items():
            part = f"unit {name}"
            lower = profile[f"unit.{name}.min_p_mw"] = _by_step(unit, "power_output_minimum", steps)
            upper = profile[f"unit.{name}.max_p_mw"] = _by_step(unit, "power_output_maximum", steps)
            limits = {"p_min_mw": min(0.0, lower.min()), "p_max_mw": upper.max()}
            rows.append({"unit": name, **limits, "cost_c0": 0, "cost_c1": 0, "reserve_max_mw": 0, "must_run": 1})
        units = read_units(pd.DataFrame(rows))
    except KeyError as error:
        raise InputError(f"{path}: {part} lacks {error}.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (TypeError, ValueError, AttributeError, IndexError) as error:
        raise InputError(f"{path}: {part} is not in pglib-uc's format: {error}.") from None
    if unknown:
        warn(f"{path}: {listed(sorted(unknown))} is not part of pglib-uc's format, and is not used.")
    frame = pd.DataFrame(profile, pd.RangeIndex(1, steps + 1, name="hour"))
    return Case(Path(path).stem, units, profile=frame, source=f"The pglib-uc file {Path(path).name}.")


def _by_step(owner: dict[str, Parsed], key: str, steps: int) -> Floats:
    values = np.array(owner[key], dtype=float)
    if values.shape != (steps,) or not np.isfinite(values).all():
        raise ValueError(f"{key} needs one number for each of the {steps} time_periods")
    return values


def _thermal(unit: dict[str, Parsed]) -> dict[str, float | str]:
    row = {column: float(unit[key]) for key, column in _SAME_MEANING.items()}
    # pglib-uc's ramps act on the output above the minimum, in the hours of a start and a stop too.
    row["start_mw"] = min(unit["ramp_startup_limit"], row["p_min_mw"] + row["ramp_up_mw_per_h"])
    row["stop_mw"] = min(unit["ramp_shutdown_limit"], row["p_min_mw"] + row["ramp_down_mw_per_h"])
    row["reserve_in_ramp"] = 1
    row["initial_h"] = unit["time_up_t0"] if unit["unit_on_t0"] else -unit["time_down_t0"]
    if row["initial_h"] == 0:
        raise ValueError("time_up_t0 or time_down_t0 must be at least 1, as unit_on_t0 says")
    starts = sorted((float(start["lag"]), float(start["cost"])) for start in unit["startup"]) or [(0.0, 0.0)]
    starts[0] = (0.0, starts[0][1])  # the hottest start is any that comes before the second lag
    return row | _cost(unit["piecewise_production"], row["p_min_mw"], row["p_max_mw"]) | {"start_cost": _pairs(starts)}


def _cost(production: list[dict[str, float]], p_min: float, p_max: float) -> dict[str, float | str]:
    points = [(float(point["mw"]), float(point["cost"])) for point in production]
    if len(points) == 1:
        return {"cost_c0": points[0][1], "cost_c1": 0.0}
    for end, limit in ((0, p_min), (-1, p_max)):
        if np.isclose(points[end][0], limit, rtol=1e-12):  # some files' ends miss the limit by a rounding
            points[end] = (limit, points[end][1])
    return {"cost_points": _pairs(points)}


def _pairs(pairs: list[tuple[float, float]]) -> str:
    return ";".join(":".join(map(numerals.as_text, pair)) for pair in pairs)
