"""The papers' experiments, rerun."""

import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

import gridceed as gc
from gridceed.files import catalogue

PRINTED = tomllib.loads(Path(__file__).with_name("printed.toml").read_text(encoding="utf-8"))
RUNS = {"rosli2022": 30, "abdullah2019": 30, "lim2024": 30, "zaoui2022": 30, "ramli2020": 100}
PENALTY = {"rosli2022": "interpolated", "lim2024": "per-unit"}
OWN_PENALTY = {("zaoui2022", "ieee30_6unit"), ("zaoui2022", "unit10")}  # no rule on the full curves gives their h
SAME_PCT = 0.01

load_case = cache(gc.load_case)


@dataclass(frozen=True)
class Experiment:
    paper: str
    printed: dict[str, Any]

    @property
    def case(self) -> gc.Case:
        own_b = catalogue.folder("cases") / "unit6/b_rosli2022.csv" if self.paper == "rosli2022" else None
        return load_case(self.printed["case"], own_b)

    @property
    def options(self) -> dict[str, Any]:
        found = {key: self.printed[key] for key in ("demand_mw", "objective", "weight", "model") if key in self.printed}
        if found["objective"] == "combined":
            own_h = (self.paper, self.printed["case"]) in OWN_PENALTY
            found["penalty"] = self.implied_h if own_h else PENALTY.get(self.paper, "max-max")
        return found

    @property
    def implied_h(self) -> float:
        """From the printed total, cost and emission."""
        printed = self.printed
        w, rest = (printed["weight"], 1 - printed["weight"]) if "weight" in printed else (1, 1)
        return float((printed["value"] - w * printed["cost"]) / (rest * printed["emission"]))

    @property
    def p_mw(self) -> Any:
        return (
            printed_dispatch(self.printed["case"], self.printed["column"])
            if "column" in self.printed
            else self.printed.get("p_mw")
        )

    @property
    def label(self) -> str:
        return f"{self.printed['case']}, {self.printed['demand_mw']:g} MW, {self.printed['objective']}"


@dataclass(frozen=True)
class Rerun:
    printed: float
    audit: gc.Audit | None
    as_published: float  # our best run with the paper's settings
    by_default: float
    optimum: gc.Dispatch
    verdict: str


def experiments(paper: str) -> list[Experiment]:
    return [Experiment(paper, printed) for printed in PRINTED[paper]]


def printed_dispatch(case: str, column: str) -> pd.Series:
    return pd.read_csv(catalogue.folder("cases") / case / "printed_dispatches.csv", index_col=0)[column]


def least_loss(case: gc.Case, demand_mw: float) -> float:
    """At a given demand, the least loss comes with the least total output."""
    flat = gc.load_case(case.units[["unit", "p_min_mw", "p_max_mw"]].assign(cost_c1=1.0), case.b)
    return gc.dispatch(flat, demand_mw=demand_mw).loss_mw


def weighted(point: dict[str, float], h: Any) -> float:
    return float(point["weight"] * point["cost"] + (1 - point["weight"]) * h * point["emission"])


def rerun(experiment: Experiment, runs: int, jobs: int) -> Rerun:
    case, options, printed = experiment.case, experiment.options, experiment.printed
    optimum = gc.dispatch(case, **options)
    value = printed["value"] if "value" in printed else weighted(printed, optimum.penalty_factor)
    audit = None if experiment.p_mw is None else gc.audit(case, experiment.p_mw, **options)
    as_published = best_of(case, f"{printed['solver']}:{experiment.paper}", runs, options)
    by_default = gc.compare(case, [printed["solver"]], runs=runs, jobs=jobs, **options).runs["value"].min()

    target = audit.objective_value if audit else value
    if audit and not audit.feasible:
        verdict = f"infeasible as printed: {audit.mismatch_mw:+.3g} MW"
    elif "loss_mw" in printed and printed["loss_mw"] < least_loss(case, printed["demand_mw"]):
        verdict = "infeasible as printed: loss"
    elif not audit and value < optimum.objective_value * (1 - SAME_PCT / 100):
        verdict = "infeasible as printed: below the optimum"
    else:
        behind = 100 * (as_published / target - 1)
        verdict = (
            "reproduced"
            if abs(behind) <= SAME_PCT
            else "improved on"
            if behind < 0
            else f"not reached, by {behind:.2g} %"
        )
    return Rerun(value, audit, as_published, by_default, optimum, verdict)


def best_of(case: gc.Case, solver: str, runs: int, options: dict[str, Any]) -> float:
    """With the preset's own stopping rule, which `compare` would replace by a number of evaluations."""
    return min(gc.dispatch(case, solver=solver, seed=seed, **options).objective_value for seed in range(runs))
