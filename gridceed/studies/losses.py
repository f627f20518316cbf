"""Testing any B against a network's AC power flow."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridceed.base import checks
from gridceed.base.arrays import Floats
from gridceed.base.errors import ConvergenceError, InfeasibleError, warn
from gridceed.base.rounding import FEW_DIGITS, number, percent
from gridceed.files import catalogue
from gridceed.formulation.build import formulate
from gridceed.formulation.horizon import Horizon
from gridceed.formulation.model import Model
from gridceed.formulation.networks.formula import island_balance
from gridceed.model.goal import Goal
from gridceed.model.network.losses import BCoefficients
from gridceed.model.network.network import Network
from gridceed.results.losses import BValidation, LossStudy
from gridceed.solvers.auto import solve, solve_unexplained
from gridceed.solvers.settings import SolverSettings
from gridceed.studies.derive import METHODS, checked_band, derive_b, network_for, sample_count
from gridceed.studies.describing.fields import percent_above
from gridceed.studies.systems import BSource, Net, load_b

if TYPE_CHECKING:
    from gridceed.powerflow.sampling import Samples

LOAD_LEVELS = (0.6, 0.8, 0.9, 1.0, 1.1, 1.2)
SAMPLES_PER_LEVEL = 30
TRUSTED_PCT, USABLE_PCT = 2.0, 10.0  # mean errors
PER_UNIT = "If it is per unit, give its base: --b-base-mva, or base_mva in read_b."


def validate_b(
    net: Net,
    b: BSource,
    *,
    demand_mw: float | None = None,
    demand_band: tuple[float, float] | None = None,
    samples: int = 200,
    seed: int = 0,
) -> BValidation:
    """Test a B against AC power flows, on fresh dispatches across the units' ranges.

    The formula gets the other units' outputs and solves for the slack's. Given the slack's true output too, it could
    pass by repeating ΣP − demand.

    Parameters
    ----------
    net : pandapowerNet, str or path
        It is not changed.
    b : BCoefficients, path or str
        The coefficients, their file, or a built-in case's name.
    demand_mw : float
        Total demand in MW, to which the loads are scaled. Default: the net's own.
    demand_band : (float, float)
        The least and the greatest demand to test, in MW. Default: that one demand.
    samples : int
        How many power flows.
    seed : int
        Of the samples. They come from a random stream that `derive_b` never uses.

    Returns
    -------
    BValidation
        The errors of the loss and of the incremental losses, what dispatching with this B costs, and a verdict.
    """
    study = study_losses(net, {"": load_b(b)}, demand_mw=demand_mw, demand_band=demand_band, samples=samples, seed=seed)
    return next(iter(study.validations.values()))


def side_by_side(
    net: Net,
    method: str | None,
    b: BSource | None,
    name: str,
    *,
    demand_mw: float | None,
    demand_band: tuple[float, float] | None,
    samples: int,
    seed: int,
) -> tuple[LossStudy, BCoefficients]:
    """One method or all, beside a given B or a built-in network's published one. Also returns the last derived."""
    formulas = {}
    if method is None and b is None and "units" in catalogue.networks().get(name, ()):
        formulas["published"] = load_b(name)
    for each in METHODS if method is None else [method]:
        band = demand_band if each == "fit" else None
        formulas[each] = derived = derive_b(net, each, demand_mw=demand_mw, demand_band=band, seed=seed)
    if b is not None:
        formulas["given"] = load_b(b)
    return study_losses(
        net, formulas, demand_mw=demand_mw, demand_band=demand_band, samples=samples, seed=seed
    ), derived


def study_losses(
    net: Net,
    formulas: dict[str, BCoefficients],
    *,
    demand_mw: float | None,
    demand_band: tuple[float, float] | None,
    samples: int,
    seed: int,
) -> LossStudy:
    band = checked_band(demand_band)
    network = network_for(net, "validate_b", demand_mw, band)
    from gridceed.powerflow.flow import divergence
    from gridceed.powerflow.sampling import draw

    models = {name or b.method or "given": Model.with_b(network, b) for name, b in formulas.items()}
    rng = np.random.default_rng([checks.count("seed", seed, 0), 1])
    least, most = band or (network.demand_mw, network.demand_mw)
    fresh = draw(network, np.linspace(least, most, sample_count(samples, least=1)), rng)
    if not len(fresh.p):
        raise divergence(network)
    lower, upper = network.units.stated_range.sum(axis=1)
    levels = [
        level * network.demand_mw
        for level in LOAD_LEVELS
        if lower <= network.net_demand.sum() + (level - 1) * network.demand_mw <= upper
    ]
    by_load = draw(network, np.repeat(levels or [network.demand_mw], SAMPLES_PER_LEVEL), rng)
    recorded: dict[str, object] = {"demand_mw": network.demand_mw, "samples": samples, "seed": seed} | (
        {"demand_band": band} if band else {}
    )
    validations = {name: _validation(name, model, network, fresh, by_load, recorded) for name, model in models.items()}

    columns = [
        "bias_mw",
        "mean_error_mw",
        "mean_error_pct",
        "max_error_pct",
        "incremental_mean_error",
        "regret",
        "regret_pct",
    ]
    summary = pd.DataFrame(
        [{"name": name} | {c: getattr(validation, c) for c in columns} for name, validation in validations.items()]
    )
    return LossStudy(
        verdict=_verdict_on_all(validations) + _kron_assumption(validations),
        subject=list(validations)[-1],
        summary=summary.astype(dict.fromkeys(columns, float)),
        validations=validations,
        settings=recorded,
    )


def _verdict_on_all(validations: dict[str, BValidation]) -> str:
    """The user's own B comes first."""
    best = min(validations.values(), key=lambda validation: validation.mean_error_pct)
    if len(validations) == 1:
        return best.verdict
    if "given" not in validations or best.name == "given":
        return f"Best is {best.name}. {best.verdict}"
    of_given = _verdict(validations["given"], "the given B")
    return f"{of_given} Best is {best.name}, at {percent(best.mean_error_pct)}.{_other_demands(best)}"


def _kron_assumption(validations: dict[str, BValidation]) -> str:
    """Which of Kron's assumptions costs the accuracy, where it was tested with and without the one on Q."""
    if not validations.keys() >= {"kron", "kron_q"}:
        return ""
    following, held = (validations[name].mean_error_pct for name in ("kron", "kron_q"))
    if following <= TRUSTED_PCT or not np.isfinite(following + held):
        return ""
    if held <= following / 2:
        cause = "that each unit's Q follows its P"
    else:
        cause = "that currents are linear in P, as if voltages and angles stood still"
    return (
        f" Kron's method is off by {percent(following)}, and by {percent(held)} with Q held (kron_q), so most of"
        f" its error comes from assuming {cause}."
    )


def _validation(
    name: str, model: Model, network: Network, fresh: Samples, by_load: Samples, recorded: dict[str, object]
) -> BValidation:
    table, slopes = _compare(model, network, fresh)
    solved = table.dropna()
    if solved.empty:
        solved = pd.DataFrame({"error_mw": [np.inf], "error_pct": [np.inf]})
    levels = _compare(model, network, by_load)[0].assign(size=lambda t: t["error_pct"].abs()).groupby("demand_mw")
    size, share, (regret, regret_pct) = solved["error_mw"].abs(), solved["error_pct"].abs(), _regret(model, network)
    slope_error = np.abs(slopes - fresh.gradient)
    validation = BValidation(
        name=name,
        verdict="",
        bias_mw=float(solved["error_mw"].mean()),
        bias_pct=float(solved["error_pct"].mean()),
        mean_error_mw=float(size.mean()),
        mean_error_pct=float(share.mean()),
        max_error_mw=float(size.max()),
        max_error_pct=float(share.max()),
        incremental_mean_error=float(slope_error.mean()),
        incremental_max_error=float(slope_error.max()),
        regret=regret,
        regret_pct=regret_pct,
        diverged=fresh.diverged,
        unsolved=int(table["error_mw"].isna().sum()),
        samples=table,
        by_load=levels.agg(
            samples=("size", "count"),
            bias_mw=("error_mw", "mean"),
            mean_error_pct=("size", "mean"),
            max_error_pct=("size", "max"),
        ).reset_index(),
        incremental=pd.DataFrame(
            {"unit": network.units.names, "ac": fresh.gradient.mean(axis=0), "formula": slopes.mean(axis=0)}
            | {"mean_error": slope_error.mean(axis=0)}
        ),
        settings=recorded,
    )
    return replace(validation, verdict=_verdict(validation, "it"))


def _compare(model: Model, network: Network, samples: Samples) -> tuple[pd.DataFrame, Floats]:
    """Each sample's two losses, and the formula's incremental losses with the slack taking up the change."""
    from gridceed.powerflow.sampling import slack_units

    balance, p = island_balance(network, model.given), samples.p
    error, slopes = np.zeros(len(p)), np.zeros(p.shape)
    islands = np.unique(network.unit_island)
    for j, island in enumerate(islands):
        mine, slack = balance.group == j, slack_units(network)[island]
        coupled = p @ balance.quadratic * mine
        short = (
            balance.constant[j]
            - network.net_demand[island]
            + samples.need[:, island]
            + ((balance.linear[j] + coupled) * p).sum(axis=1)
        )
        slope = balance.linear[j] + 2 * coupled
        linear, quadratic = (
            (slope[:, slack], balance.quadratic[slack, slack]) if slack >= 0 else (-np.ones(len(p)), 0.0)
        )
        with np.errstate(all="ignore"):
            error += np.where(linear < -1e-9, 2 * short / (np.sqrt(linear**2 - 4 * quadratic * short) - linear), np.nan)
            slopes[:, mine] = (1 - slope / linear[:, None])[:, mine]
    slopes[:, network.slack_unit[network.slack_unit >= 0]] = 0
    ac = samples.loss[:, islands].sum(axis=1)
    columns = {"demand_mw": samples.demand_mw, "ac_loss_mw": ac, "formula_loss_mw": ac + error, "error_mw": error}
    return pd.DataFrame(columns | {"error_pct": 100 * error / np.maximum(np.abs(ac), 1e-9)}), slopes


def _regret(model: Model, network: Network) -> tuple[float | None, float | None]:
    from gridceed.solvers.one_step.expanded_losses import ExpandedLosses

    try:
        planned = solve_unexplained(Horizon.instant(network, Goal(), model), SolverSettings().for_rounds(1))
        on_ac = Horizon.instant(planned.formulation.horizon.steps[0], Goal(), Model("ac"))
        settled = float(network.units.cost(ExpandedLosses(formulate(on_ac)).settle(planned.p[0])).sum())
        optimum = solve(on_ac, SolverSettings()).value
    except (InfeasibleError, ConvergenceError) as error:
        warn(f"The regret is unknown, as a dispatch failed. {error}")
        return None, None
    return settled - optimum, percent_above(settled, optimum)


def _other_demands(tested: BValidation) -> str:
    """A trusted formula is trusted only at the demands that it was tested at."""
    by_demand = tested.by_load.set_index("demand_mw")["mean_error_pct"]
    if tested.mean_error_pct > TRUSTED_PCT or not by_demand.max() > TRUSTED_PCT:
        return ""
    return (
        f" At a demand of {number(by_demand.idxmax(), FEW_DIGITS)} MW it is off by {percent(by_demand.max())};"
        " demand_band (--demand-band) fits and tests over a range."
    )


def _verdict(tested: BValidation, subject: str) -> str:
    mean_pct, regret_pct = tested.mean_error_pct, tested.regret_pct
    if not np.isfinite(mean_pct):
        return f"Do not trust {subject}: it cannot be solved for the slack, so it predicts nothing. {PER_UNIT}"
    if mean_pct > USABLE_PCT or tested.unsolved:
        grade = f"Do not trust {subject}"
    else:
        grade = f"Trust {subject}" if mean_pct <= TRUSTED_PCT else f"Use {subject} with care"
    errors = f"its loss is off by {percent(mean_pct)} on average and {percent(tested.max_error_pct)} at most"
    regret = "" if regret_pct is None else f", and dispatching with it costs {percent(max(regret_pct, 0), 2)} more"
    diverged = f" {tested.diverged} samples diverged." * bool(tested.diverged)
    unsolved = f" {tested.unsolved} had no solution." * bool(tested.unsolved)
    return f"{grade}: {errors}{regret}.{diverged}{unsolved}{_other_demands(tested)}"
