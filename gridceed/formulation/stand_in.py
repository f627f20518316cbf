"""The linear network that stands for a horizon's own, where HiGHS is to make its choices."""

from dataclasses import replace

from gridceed.base.arrays import Floats
from gridceed.formulation.build import formulate
from gridceed.formulation.core import Formulation
from gridceed.formulation.horizon import Horizon
from gridceed.formulation.model import Model
from gridceed.model.network.network import Network

USUAL_LOSS = 0.02  # of the demand, where a power flow diverges


def linear_stand_in(true: Formulation, p: Floats | None = None) -> Formulation:
    """With no smooth terms. What that leaves out is kept by the solver that follows, on the true formulation."""
    return formulate(on_linear_network(true, p)).without_smooth_terms()


def on_linear_network(true: Formulation, p: Floats | None = None) -> Horizon:
    """With each step's demand raised by its losses at these outputs, and without `extend`, which may need voltages."""
    horizon = true.horizon
    has_flows = true.network.has_limits or (true.network.has_voltages and true.reads_flows)
    linear = replace(horizon, model=Model("dc" if has_flows else "lossless"), goal=replace(horizon.goal, extend=None))
    if p is None or not horizon.model.has_losses:
        return linear
    steps = [
        system.at_demand(system.demand_mw + _loss_mw(horizon, step, p[step])) if system.demand_mw > 0 else system
        for step, system in enumerate(horizon.steps)
    ]
    return replace(linear, steps=tuple(steps))


def _loss_mw(horizon: Horizon, step: int, p: Floats) -> float:
    system = horizon.steps[step]
    if formula := horizon.model.formula(system):
        return float(formula.b.loss_mw(p))
    from gridceed.powerflow.flow import branch_loss_mw, solve_flow

    assert isinstance(system, Network)
    flow = solve_flow(system, p)
    return branch_loss_mw(system, flow) if flow else USUAL_LOSS * system.demand_mw
