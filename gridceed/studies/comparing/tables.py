"""The runs of a comparison as its tables."""

from collections.abc import Mapping
from itertools import groupby
from typing import NamedTuple

import pandas as pd

from gridceed.base.arrays import Floats, Ints
from gridceed.studies.comparing.reference import Reference, Run


class Place(NamedTuple):
    system: str
    solver: str
    run: int


Runs = Mapping[Place, Run]  # in order of their places
References = Mapping[str, Reference]  # by system


def optima_table(references: References, objective: str) -> pd.DataFrame:
    rows = []
    for system, reference in references.items():
        horizon, pollutant = reference.horizon, reference.horizon.pollutant
        mass = None if pollutant is None else horizon.steps[0].units.pollutants[pollutant].mass
        row = {"system": system, "model": horizon.model.name, "demand_mw": horizon.steps[0].demand_mw}
        row |= {"optimum": reference.value, "status": reference.status, **reference.cells(), **reference.totals}
        unit = {"emission": f"{mass}/h", "loss": "MW", "front": ""}.get(objective, "$/h")
        rows.append(row | {"value_unit": unit, "pollutant": pollutant, "emission_unit": mass})
    return pd.DataFrame(rows)


def runs_table(runs: Runs, references: References, success_pct: float) -> pd.DataFrame:
    table = pd.DataFrame([place._asdict() | run.figures for place, run in runs.items()])
    for system, reference in references.items():
        is_of_it = table["system"] == system
        values = table.loc[is_of_it, "value"].to_numpy()
        table.loc[is_of_it, "gap_pct"] = reference.gap_pct(values)
        table.loc[is_of_it, "bound_gap_pct"] = reference.bound_gap_pct(values)
    return table.assign(success=table["gap_pct"] <= success_pct)


def summary_table(table: pd.DataFrame, is_of_fronts: bool) -> pd.DataFrame:
    groups = table.groupby(["system", "solver"], sort=False)
    value, gap = groups["value"], groups["gap_pct"]
    best, worst = (value.max(), value.min()) if is_of_fronts else (value.min(), value.max())
    columns = {"best": best, "mean": value.mean(), "worst": worst, "std": value.std()}
    columns |= {"q1": value.quantile(0.25), "median": value.median(), "q3": value.quantile(0.75)}
    columns |= {"best_gap_pct": gap.min(), "median_gap_pct": gap.median(), "success_rate": groups["success"].mean()}
    columns |= {"evaluations": groups["evaluations"].mean(), "seconds": groups["seconds"].median()}
    if is_of_fronts:
        igd = groups["igd"]
        columns |= {"best_igd": igd.min(), "mean_igd": igd.mean(), "worst_igd": igd.max(), "std_igd": igd.std()}
        columns |= {"median_igd": igd.median(), "points": groups["points"].median()}
    return pd.DataFrame(columns).reset_index()


def convergence_table(runs: Runs, references: References, marks: Ints) -> pd.DataFrame:
    parts = []
    for (system, solver), places in groupby(runs, lambda place: place[:2]):
        median = pd.DataFrame([runs[place].curve for place in places]).median().to_numpy()
        columns = {"evaluations": marks, "median_gap_pct": references[system].gap_pct(median), "median_value": median}
        parts.append(pd.DataFrame({"system": system, "solver": solver} | columns))
    return pd.concat(parts).sort_values("evaluations", kind="stable", ignore_index=True)


def best_table(runs: Runs, references: References) -> pd.DataFrame:
    parts = []
    for (system, _), places in groupby(runs, lambda place: place[:2]):
        reference = references[system]
        feasible = {place: reference.sign * runs[place].figures["value"] for place in places if len(runs[place].p_mw)}
        if feasible:
            place = min(feasible, key=feasible.__getitem__)
            run, units = runs[place], reference.horizon.steps[0].units
            outputs = {"unit": units.names, "p_mw": run.p_mw, "optimal_p_mw": reference.p_mw}
            parts.append(pd.DataFrame(place._asdict() | {"seed": run.figures["seed"]} | outputs))
    columns = [*Place._fields, "seed", "unit", "p_mw", "optimal_p_mw"]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=columns)


def fronts_table(fronts: Mapping[Place, Floats] | Mapping[tuple[str], Floats]) -> pd.DataFrame:
    """A row for each point, after the cells of its front's key."""
    rows = [(*key, *point) for key, front in fronts.items() for point in front.tolist()]
    return pd.DataFrame(rows, columns=[*Place._fields[: len(next(iter(fronts)))], "cost", "emission"])
