"""Words and units for the keys that results use."""

import math

import pandas as pd

from gridceed.model.units.columns import PLAIN_POLLUTANT
from gridceed.report.kinds import Evaluated

_QUANTITIES = {
    "vm_pu": "voltage, pu",
    "p_mw": "P, MW",
    "q_mvar": "Q, Mvar",
    "loading_percent": "loading, %",
    "angle_degree": "angle, °",
    "e_mwh": "stored, MWh",
    "reserve_mw": "reserve, MW",
    "lost_load_mw": "lost load, MW",
    "limit": "of your limit",
    "held_vm_pu": "held voltage, pu",
    "controlled_vm_pu": "voltage of its controller, pu",
    "tap_pos": "tap position",
    "tap2_pos": "position of tap2",
    "step": "step",
}
_KINDS = {f"{side}_{key}": f"{side} {words}" for key, words in _QUANTITIES.items() for side in ("min", "max")} | {
    "ramp_up_mw": "ramp up, MW",
    "ramp_down_mw": "ramp down, MW",
    "min_up_h": "min up time, h",
    "min_down_h": "min down time, h",
    "start_mw": "P at a start, MW",
    "stop_mw": "P before a stop, MW",
    "reserve_mw": "reserve, MW",
    "start_cost": "start cost, $",
    "move_cost": "cost of moves, $",
    "lost_load_mwh": "lost load, MWh",
    "balance": "balance, MW",
    "emission_cap": "emission cap",
    "fuel": "range of its fuel, MW",
    "in_service": "outage",
    "zone": "prohibited zone, MW",
    "limit": "your limit",
    "whole_position": "a whole position",
    "parallel_position": "position of the one in parallel",
    "moved_while_out": "position before its outage",
    "moved_by_controller": "planned position, left by its controller",
    "controller_rounds": "rounds to come to rest",
}
_FORMULAS = {"co2": "CO2", "nox": "NOx", "so2": "SO2", "sox": "SOx", "ch4": "CH4", "n2o": "N2O"}


def limit_kind(key: str) -> str:
    return _KINDS.get(key, key.replace("_", " "))


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def joined(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def objective_unit(result: Evaluated, per: str = "") -> str:
    """Of the objective's total, or `per` "/h" or "/MWh". Costs are in the curves' own currency, which is written $."""
    if result.objective == "loss":
        return {"/h": "MW", "/MWh": "MW/MW"}.get(per, "MWh")
    return f"{result.emission_unit if result.objective == 'emission' else '$'}{per}"


def shows_objective(result: Evaluated) -> bool:
    """Whether it is more than the cost or the emission, which are shown anyway."""
    shortages = ("lost_load_mw", "lost_load_mwh", "reserve_shortfall_mw", "reserve_shortfall_mwh")
    return result.objective in ("combined", "loss") or any(getattr(result, name, None) for name in shortages)


def reference_name(status: str, is_front: bool) -> str:
    """Of what a comparison's runs are measured against."""
    return "auto" if status != "optimal" else "exact front" if is_front else "optimum"


def most_hypervolume(bound: float) -> str:
    """Rounded up, so that it stays true."""
    return f"No front can have more than {math.ceil(bound * 1e4) / 1e4:.4f}."


def pollutant_name(key: str) -> str:
    return _FORMULAS.get(key, key)


def chosen_pollutant(result: Evaluated) -> str | None:
    """The one that `emission` means."""
    known = [] if result.emissions is None else list(result.emissions.index)
    asked = str(result.settings.get("pollutant", PLAIN_POLLUTANT))
    return next((key for key in known if key.lower() == asked.lower()), known[0] if known else None)


def emission_label(result: Evaluated) -> str:
    return pollutant_name(chosen_pollutant(result) or PLAIN_POLLUTANT)


def pollutant_columns(result: Evaluated, table: pd.DataFrame, stem: str = "emission") -> dict[str, tuple[str, str]]:
    """For each pollutant that the table has values of: its column, with its name and its mass."""
    columns = {}
    for key, mass in () if result.emission_units is None else result.emission_units.items():
        named = f"{stem}_{'plain' if key == PLAIN_POLLUTANT else key}"
        column = named if named in table else stem
        if column in table and table[column].notna().any():
            columns[column] = (pollutant_name(key), mass)
    return columns
