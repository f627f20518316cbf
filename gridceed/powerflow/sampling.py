"""Dispatches drawn across the units' useful ranges, and their AC power flows."""

from dataclasses import dataclass

import numpy as np

from gridceed.base.arrays import Floats, Ints
from gridceed.model.network.network import Network
from gridceed.powerflow.flow import branch_loss_mw, divergence, solve_flow, solve_flows, starting_flow
from gridceed.powerflow.sensitivity import Flow, Sensitivity


@dataclass(frozen=True, eq=False)
class Samples:
    """The draws that converged, one a row."""

    p: Floats  # slacks as the flow found them
    demand_mw: Floats
    need: Floats  # by island: net demand, and what a slack with no cost row gave less than its held output
    loss: Floats  # by island: ΣP − need
    gradient: Floats  # ∂loss/∂P with the demand held and the slacks taking up the change
    free_gradient: Floats  # ∂loss/∂P of every unit, with the demand following the output
    diverged: int


def central_flow(network: Network) -> Flow:
    lower, upper = network.working_range
    flow = starting_flow(network, lower, upper)
    if flow is None:
        raise divergence(network)
    return solve_flow(network, network.proportional(lower, upper, _loss_share(network, flow)), flow) or flow


def draw(network: Network, demand_mw: Floats, rng: np.random.Generator, reach: float = 1.0) -> Samples:
    """One dispatch at each demand. `reach` below 1 pulls them towards the proportional dispatch."""
    centre = central_flow(network)
    lower, upper = network.useful_range(network.widening)
    island, islands = network.unit_island, len(network.net_demand)
    by_island = network.island_per_demand
    need = network.net_demand + np.outer(demand_mw - network.demand_mw, by_island)
    uniform = rng.random((len(demand_mw), len(lower)))
    p = np.empty((len(demand_mw), len(lower)))
    for k in np.unique(island):
        on_island = island == k
        p[:, on_island] = _balanced(
            uniform[:, on_island], lower[on_island], upper[on_island], need[:, k] * (1 + _loss_share(network, centre))
        )
    p = centre.p + reach * (p - centre.p)

    flows = solve_flows(network, p, centre.va, centre.vm, demand_mw)
    kept = [k for k, flow in enumerate(flows) if flow]
    gradients = np.zeros((2, len(kept), len(lower)))
    slack_island = network.circuit.island[network.slack_node]
    for row, (k, flow) in enumerate(zip(kept, filter(None, flows), strict=True)):
        p[k] = flow.p
        need[k] -= np.bincount(slack_island, (flow.slack_mw - network.slack_held) * (network.slack_unit < 0), islands)
        sensitivity = Sensitivity(network.at_demand(float(demand_mw[k])), flow)
        per_demand = np.bincount(slack_island, sensitivity.slack_per_demand, islands)
        delivered = np.divide(by_island, per_demand, out=np.ones(islands), where=by_island * per_demand > 0)
        gradients[0, row] = sensitivity.loss_gradient
        gradients[1, row] = 1 - (1 - gradients[0, row]) * delivered[island]
    loss = p[kept] @ (island[:, None] == np.arange(islands)) - need[kept]
    return Samples(p[kept], demand_mw[kept], need[kept], loss, gradients[0], gradients[1], len(p) - len(kept))


def slack_units(network: Network) -> Ints:
    """For each island, its first slack's place among the units, or −1 if that is no unit."""
    first = np.unique(network.circuit.island[network.slack_node], return_index=True)[1]
    return network.slack_unit[first]


def island_losses(network: Network, flow: Flow) -> Floats:
    """What each island's sources give beyond its net demand. This is the loss that a formula must predict."""
    islands = len(network.net_demand)
    extra = (flow.slack_mw - network.slack_held) * (network.slack_unit < 0)
    slack_island = network.circuit.island[network.slack_node]
    given = np.bincount(network.unit_island, flow.p, islands) + np.bincount(slack_island, extra, islands)
    return (given - network.net_demand) * np.isin(np.arange(islands), network.unit_island)


def _loss_share(network: Network, flow: Flow) -> float:
    total = network.net_demand.sum()
    return float(np.clip(branch_loss_mw(network, flow) / total, 0, 0.2)) if total > 0 else 0.0


def _balanced(uniform: Floats, lower: Floats, upper: Floats, total: Floats) -> Floats:
    """Uniform draws over the ranges, moved so that they sum to `total`.

    Two in three are scaled towards the end of the ranges that the total calls for. That alone would never visit the
    other end, so every third is raised to a power instead.
    """
    width = upper - lower
    if width.sum() == 0:
        return np.tile(lower, (len(total), 1))
    share = np.clip((total - lower.sum()) / width.sum(), 1e-9, 1 - 1e-9)
    high = uniform @ width < share * width.sum()
    x = np.where(high[:, None], 1 - uniform, uniform)
    goal = np.where(high, 1 - share, share) * width.sum()
    least, most = np.zeros(len(total)), np.full(len(total), 30.0)
    for _ in range(50):
        middle = (least + most) / 2
        bent = x ** np.exp(middle)[:, None]
        above = bent @ width > goal
        least, most = np.where(above, middle, least), np.where(above, most, middle)
    x = np.where((np.arange(len(x)) % 3 == 0)[:, None], bent, x * (goal / (x @ width))[:, None])
    return lower + width * np.where(high[:, None], 1 - x, x)
