"""Deriving B-coefficients from a network."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridceed.base import checks
from gridceed.base.errors import GridceedError, InputError, listed, warn
from gridceed.formulation.horizon import Horizon
from gridceed.formulation.model import Model
from gridceed.model.goal import Goal
from gridceed.model.network.losses import BCoefficients
from gridceed.model.network.network import Network
from gridceed.model.units.units import outputs_by_name
from gridceed.solvers.auto import solve_unexplained
from gridceed.solvers.settings import SolverSettings
from gridceed.studies.systems import Net, as_system, require_net

METHODS = ("kron", "kron_q", "taylor", "fit")
MAX_SAMPLES = 10_000


def derive_b(
    net: Net,
    method: str = "fit",
    *,
    demand_mw: float | None = None,
    demand_band: tuple[float, float] | None = None,
    p_mw: pd.Series | Mapping[str, float] | ArrayLike | None = None,
    samples: int | None = None,
    seed: int = 0,
) -> BCoefficients:
    """B-coefficients for a net's units.

    Parameters
    ----------
    net : pandapowerNet, str or path
        It is not changed.
    method : str
        "fit" is least squares over AC power flows across the units' ranges. The others hold near one operating point:
        "kron" is the textbook method, in which each unit keeps its power factor; "kron_q" is the same with each unit's
        Q held; and "taylor" is the exact second-order expansion.
    demand_mw : float
        Total demand in MW, to which the loads are scaled. Default: the net's own.
    demand_band : (float, float)
        For "fit": the least and the greatest demand to cover, in MW.
    p_mw : Series, dict or array
        For the other methods: the units' outputs at the operating point, in MW. Default: the net's setpoints, or with
        `demand_mw` a proportional dispatch.
    samples : int
        For "fit": how many power flows. Default: four for each unit, and at least 400.
    seed : int
        Of those samples.

    Returns
    -------
    BCoefficients
        B in 1/MW, B0 without a unit, and B00 in MW.
    """
    checks.choice("method", method, METHODS)
    if (p_mw is not None) if method == "fit" else (demand_band is not None or samples is not None):
        raise InputError("p_mw belongs to the methods kron, kron_q and taylor; demand_band and samples belong to fit.")
    band = checked_band(demand_band)
    network = network_for(net, "derive_b", demand_mw, band)
    from gridceed.powerflow import derive
    from gridceed.powerflow.flow import divergence, solve_flow
    from gridceed.powerflow.sampling import central_flow

    if method == "fit":
        count = None if samples is None else sample_count(samples, least=len(network.units) + 10)
        centred = network if band is None else network.at_demand(sum(band) / 2)
        return derive.fit(centred, band, count, checks.count("seed", seed, 0))
    if p_mw is None and demand_mw is not None:
        flow = central_flow(network)
    else:
        solved = solve_flow(network, network.stored if p_mw is None else outputs_by_name(p_mw, network.units.names))
        if solved is None:
            raise divergence(network)
        flow = solved
    return derive.taylor(network, flow) if method == "taylor" else derive.kron(network, flow, method == "kron_q")


def network_for(net: Net, purpose: str, demand_mw: float | None, band: tuple[float, float] | None) -> Network:
    """B is over the generating units, so flexible elements keep their setpoints."""
    net = as_system(net)
    require_net(net, purpose)
    from gridceed.grid.reading import read_network
    from gridceed.grid.taps.controllers import acting_controllers

    if acting := list(acting_controllers(net)):
        warn(f"Controller {listed(acting)} is not run for a B, which is that of the net as it stands.")
    demand_mw = None if demand_mw is None else checks.number("demand_mw", demand_mw, least=0)
    network = read_network(net, peak_mw=max(demand_mw or 0, band[1] if band else 0), with_flexible=False)
    return as_wide_as_used(network if demand_mw is None else network.at_demand(demand_mw))


def as_wide_as_used(network: Network) -> Network:
    """With a working range that holds the cheapest dispatch, which may export far more than the demand."""
    with suppress(GridceedError):
        plan = solve_unexplained(Horizon.instant(network, Goal(), Model("lossless")), SolverSettings.quick())
        return replace(network, widening=plan.formulation.horizon.steps[0].widening)
    return network


def checked_band(demand_band: Sequence[float] | None) -> tuple[float, float] | None:
    if demand_band is None:
        return None
    if np.shape(demand_band) != (2,):
        raise InputError(f"demand_band is a least and a greatest demand in MW, not {demand_band!r}.")
    least = checks.number("The least of demand_band", demand_band[0], least=0)
    return least, checks.number("The greatest of demand_band", demand_band[1], least=least * 1.001)


def sample_count(samples: int, least: int) -> int:
    return int(checks.number("samples", checks.count("samples", samples, least), least, MAX_SAMPLES))
