"""B-coefficients of a network, by Kron's method, by expansion and by fitting."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridceed.base.arrays import Floats
from gridceed.base.errors import warn
from gridceed.model.network.losses import BCoefficients
from gridceed.model.network.network import Network
from gridceed.powerflow.flow import divergence, machine_q
from gridceed.powerflow.sampling import Samples, draw, island_losses
from gridceed.powerflow.sensitivity import Flow, Sensitivity, positive_part

DEMAND_JITTER = 0.005  # with none, the curvature along the demand could not be seen


def kron(network: Network, flow: Flow, holds_q: bool = False) -> BCoefficients:
    """Kron's method, as in Saadat, Power System Analysis, section 7.7.

    Each load draws a fixed complex share of its island's load current, each unit's current is proportional to its P,
    and the slack's voltage is fixed. The voltages are then linear in P, and the loss is a Hermitian form of them.

    The book goes through Zbus. Here the load current is an unknown beside the voltages, so Ybus may be singular. A unit
    far below its maximum, or giving mostly reactive power, has no meaningful power factor: its Q is held instead.
    With `holds_q` every unit's is, which is nearer the truth where units hold their voltages.
    """
    circuit, v = network.circuit, flow.v
    n, count, base = circuit.size, len(network.units), circuit.base
    p, q = flow.p, machine_q(network, flow)[:count]
    steady = (np.abs(p) > 0.05 * np.abs(network.working_range[1])) & (np.abs(q) <= 2 * np.abs(p)) & (not holds_q)
    per_mw = (1 - 1j * np.divide(q, p, out=np.zeros(count), where=steady)) / np.conj(v[network.unit_node]) / base
    currents = np.zeros((n, count + 1), complex)  # per MW of each unit, then the part that does not follow P
    currents[network.unit_node, np.arange(count)] = per_mw
    drawn = np.conj(network.load / base / v)
    currents[:, count] = circuit.y @ v + drawn - currents[:, :count] @ p

    # At each slack the voltage is known. The first of an island trades it for the load current, others for their own.
    slacks, island = network.slack_node, circuit.island
    first = np.isin(np.arange(len(slacks)), np.unique(island[slacks], return_index=True)[1])
    unknown = np.zeros((n, len(slacks)), complex)
    for k, node in enumerate(slacks):
        unknown[:, k] = drawn * (island == island[node]) if first[k] else 0
        if not unknown[:, k].any():
            unknown[node, k] = 1
    held = sparse.csr_matrix((np.ones(len(slacks)), (np.arange(len(slacks)), slacks)), (len(slacks), n))
    known = np.zeros((len(slacks), count + 1), complex)
    known[:, count] = v[slacks]
    bordered = sparse.bmat([[circuit.y, sparse.csr_matrix(unknown)], [held, None]], "csc", complex)
    voltages = splu(bordered).solve(np.vstack([currents, known]))[:n]
    form = (voltages.conj().T @ (circuit.y_loss @ voltages)).real * base
    form = (form + form.T) / 2
    return _exact_at(network, flow, form[:count, :count], 2 * form[count, :count], "kron_q" if holds_q else "kron")


def taylor(network: Network, flow: Flow) -> BCoefficients:
    """The AC loss to second order in the other units' outputs. A slack's row is zero."""
    sensitivity = Sensitivity(network, flow)
    b = sensitivity.hessian / 2
    return _exact_at(network, flow, b, sensitivity.loss_gradient - 2 * b @ flow.p, "taylor")


def fit(network: Network, band: tuple[float, float] | None, count: int | None, seed: int) -> BCoefficients:
    """Least squares over power flows across the units' ranges and a band of demand, with B positive semidefinite.

    B is first fitted to the incremental losses, of which each flow gives one per unit. That needs a few flows per unit,
    where a fit to the losses alone needs one per entry of B. It is then corrected on the losses, as far as they can
    tell. At one demand they would be fitted perfectly by loss = ΣP − demand, so the demand always varies a little.
    """
    n = len(network.units)
    least, most = band or (network.demand_mw, network.demand_mw)
    margin = max(DEMAND_JITTER * abs(most) - (most - least) / 2, 0)
    demands = np.linspace(least - margin, most + margin, count or max(400, 4 * n))
    samples = _enough_samples(network, demands, np.random.default_rng([seed, 0]))
    b, b0, b00 = np.zeros((n, n)), np.zeros(n), 0.0
    for k in np.unique(network.unit_island):
        varying = np.flatnonzero((network.unit_island == k) & (np.ptp(samples.p, axis=0) > 1e-9))
        centre = samples.p[:, varying].mean(axis=0)
        block, slope, level = _fit_island(
            samples.p[:, varying] - centre, samples.free_gradient[:, varying], samples.loss[:, k]
        )
        b[np.ix_(varying, varying)], b0[varying] = block, slope - 2 * block @ centre
        b00 += level - slope @ centre + centre @ block @ centre
    return BCoefficients(b, b0, float(b00), network.units.names, "fit", network.fingerprint)


def _fit_island(x: Floats, gradient: Floats, loss: Floats) -> tuple[Floats, Floats, float]:
    """(B, slope, level) of loss ≈ level + slope·x + xᵀBx, for centred outputs x."""
    if not x.size:
        return np.zeros((0, 0)), np.zeros(0), float(loss.mean())
    spread, axes = np.linalg.eigh(x.T @ x / len(x))
    spread = np.maximum(spread, 1e-9 * spread[-1])
    x, gradient = x @ axes, gradient @ axes
    # The symmetric B nearest to gradient = slope + 2·x·B solves a Lyapunov equation, which these axes make diagonal.
    moment, slope = x.T @ gradient / len(x), gradient.mean(axis=0)
    b = (moment + moment.T) / 2 / (spread[:, None] + spread)

    # Corrections are measured by how much they change the gradients, and errors relative to the loss.
    root, size = np.sqrt(spread), np.maximum(np.abs(loss), 0.2 * np.abs(loss).mean() + 1e-12)
    linear, square = x @ x.T, ((x / root) @ x.T) ** 2 / 4
    for kernel in (linear + square, linear):  # the second pass mends what making B semidefinite has disturbed
        left = loss - x @ slope - (x @ b * x).sum(axis=1)
        weights = _ridge(kernel + kernel.max(), left - left.mean(), size)
        slope = slope + weights @ x
        if kernel is not linear:
            scale = np.outer(root, root)
            b = positive_part(b * scale + (x.T * weights) @ x / 4) / scale
    b_units = axes @ b @ axes.T
    level = np.average(loss - x @ slope - (x @ b * x).sum(axis=1), weights=size**-2)
    return (b_units + b_units.T) / 2, axes @ slope, float(level)


def _ridge(kernel: Floats, target: Floats, size: Floats) -> Floats:
    """Kernel ridge regression's weights, with the damping that predicts left-out samples best."""
    values, vectors = np.linalg.eigh(kernel / np.outer(size, size))
    damped = 1 / (np.maximum(values, 0) + values[-1] * np.logspace(-9, 2, 23)[:, None])
    weights = (damped * (vectors.T @ (target / size))) @ vectors.T
    left_out = weights / (damped @ (vectors**2).T)
    return weights[np.abs(left_out).mean(axis=1).argmin()] / size


def _enough_samples(network: Network, demand_mw: Floats, rng: np.random.Generator) -> Samples:
    for reach in (1.0, 0.5, 0.25, 0.1):
        samples = draw(network, demand_mw, rng, reach)
        if samples.diverged <= len(demand_mw) / 2:
            if samples.diverged or reach < 1:
                narrowed = f" The draws were narrowed to {reach:.0%} of the units' ranges." if reach < 1 else ""
                warn(f"{samples.diverged} of the fit's {len(demand_mw)} flows diverged and were left out.{narrowed}")
            return samples
    raise divergence(network)


def _exact_at(network: Network, flow: Flow, b: Floats, b0: Floats, method: str) -> BCoefficients:
    """With the B00 that gives this flow's own loss."""
    same_island = network.unit_island[:, None] == network.unit_island
    formula = BCoefficients(b * same_island, b0, 0.0, network.units.names, method, network.fingerprint)
    return replace(formula, b00=float(island_losses(network, flow).sum() - formula.loss_mw(flow.p)))
