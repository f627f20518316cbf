"""The linear network that stands for a horizon's own, where HiGHS is to make its choices."""

from dataclasses import replace

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.formulation.build import formulate
from gridceed.formulation.core import Formulation
from gridceed.formulation.horizon import Horizon, LossEstimate
from gridceed.formulation.model import Model
from gridceed.model.network.network import Network
from gridceed.model.system import System

USUAL_LOSS = 0.02  # of the demand, where a power flow diverges
MOST_DIRECTIONS = 12
SLIGHT_SLOPE = 1e-6  # MW lost for each MW: less would only spoil the scaling for HiGHS


def linear_stand_in(true: Formulation, p: Floats | None = None) -> Formulation:
    """With no smooth terms. What that leaves out is kept by the solver that follows, on the true formulation."""
    return formulate(on_linear_network(true, p)).without_smooth_terms()


def on_linear_network(true: Formulation, p: Floats | None = None) -> Horizon:
    """With each step's demand raised by its losses at these outputs, and without `extend`, which may need voltages."""
    horizon = true.horizon
    has_flows = true.network.has_limits or (true.network.has_voltages and true.reads_flows)
    linear = replace(horizon, model=Model("dc" if has_flows else "lossless"), goal=replace(horizon.goal, extend=None))
    if true.positions is not None and horizon.model.has_voltages:  # it may then lack their state
        linear = replace(linear, steps=tuple(map(_with_phase_shifters_alone, horizon.steps)), ties=None)
    if horizon.weights[0].loss:
        around = true.p.at(true.columns.start) if p is None else p
        by_step = [_expanded_losses(horizon, step, outputs) for step, outputs in enumerate(around)]
        linear = replace(linear, loss_estimate=LossEstimate(around, *map(np.array, zip(*by_step, strict=True))))
    if p is None or not horizon.model.has_losses:
        return linear
    steps = [
        system.at_demand(system.demand_mw + _loss_mw(horizon, step, p[step])) if system.demand_mw > 0 else system
        for step, system in enumerate(linear.steps)
    ]
    return replace(linear, steps=tuple(steps))


def _with_phase_shifters_alone(system: System) -> System:
    assert isinstance(system, Network)
    return replace(system, taps=system.taps.phase_shifters())


def _loss_mw(horizon: Horizon, step: int, p: Floats) -> float:
    system = horizon.steps[step]
    if formula := horizon.model.formula(system):
        return float(formula.b.loss_mw(p))
    from gridceed.powerflow.flow import branch_loss_mw, solve_flow

    assert isinstance(system, Network)
    flow = solve_flow(system, p)
    return branch_loss_mw(system, flow) if flow else USUAL_LOSS * system.demand_mw


def _expanded_losses(horizon: Horizon, step: int, p: Floats) -> tuple[float, Floats, Floats, Floats]:
    """To second order, in the few directions in which they bend most."""
    system = horizon.steps[step]
    slopes: Floats = np.zeros(len(p))
    quadratic: Floats = np.zeros((len(p), len(p)))
    if formula := horizon.model.formula(system):
        slopes, quadratic = formula.b.incremental(p), formula.b.b
    elif isinstance(system, Network):
        from gridceed.powerflow.flow import solve_flow
        from gridceed.powerflow.sensitivity import Sensitivity

        if flow := solve_flow(system, p):
            sensitivity = Sensitivity(system, flow)
            slopes, quadratic = sensitivity.loss_gradient, sensitivity.hessian / 2
    curvature, directions = np.linalg.eigh((quadratic + quadratic.T) / 2)
    curvature *= curvature * system.base_mw > SLIGHT_SLOPE
    slopes, directions = (each * (np.abs(each) > SLIGHT_SLOPE) for each in (slopes, directions.T))
    return _loss_mw(horizon, step, p), slopes, curvature[-MOST_DIRECTIONS:], directions[-MOST_DIRECTIONS:]
