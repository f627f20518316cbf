"""Newton's power flow for batches of injections and admittances on one pattern, compiled.

The Jacobian is kept as 2 × 2 blocks, (P, Q) by (θ, ln v), on the pattern of Ybus. A held angle or voltage is an
identity row, so the pattern never changes: the ordering and the fill are found once, and each iteration is one
numeric factorisation with no pivot search.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridceed.base.arrays import Bools, Complexes, Floats, Ints
from gridceed.base.compiled import jit, kernel
from gridceed.model.network.machines import PQ, PV, SLACK, NodeKinds

MAX_ITERATIONS, ITERATIONS_OF_RUNPP = 25, 10
MAX_SHARINGS = 200  # each leaves an imbalance of about the losses that it adds


class Layout(NamedTuple):
    indptr: Ints  # Ybus, in compressed rows
    indices: Ints
    admittance: Complexes
    place: Ints  # each node's place in the elimination order
    lu_indptr: Ints  # the factors' pattern, in that order
    lu_indices: Ints
    diagonal: Ints
    slot: Ints  # where each entry of Ybus lies in it


def lay_out(y: sparse.csr_matrix) -> Layout:
    n = y.shape[0]
    links = sparse.csr_matrix((np.ones(y.nnz), y.indices, y.indptr), shape=y.shape)
    links = links + links.T
    # An M-matrix with Ybus's pattern: its factors need no pivoting, and no entry of them cancels.
    model = sparse.csc_matrix(sparse.diags(1.001 * np.asarray(links.sum(axis=1)).ravel() + 1e-3) - links)
    place = splu(model, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).perm_c.astype(np.int64)
    rows, columns = place[np.repeat(np.arange(n), np.diff(y.indptr))], place[y.indices]
    later: list[set[int]] = [set() for _ in range(n)]
    for low, high in zip(np.minimum(rows, columns).tolist(), np.maximum(rows, columns).tolist(), strict=True):
        if low < high:
            later[low].add(high)
    keys = [i * n + i for i in range(n)]
    for i, neighbours in enumerate(later):  # eliminating a node joins its remaining neighbours
        if neighbours:
            later[min(neighbours)] |= neighbours - {min(neighbours)}
            keys += [key for k in neighbours for key in (i * n + k, k * n + i)]
    pattern = np.sort(np.array(keys, dtype=np.int64))
    nodes = np.arange(n + 1)
    return Layout(
        indptr=y.indptr.astype(np.int64),
        indices=y.indices.astype(np.int64),
        admittance=y.data.astype(complex),
        place=place,
        lu_indptr=pattern.searchsorted(nodes * n),
        lu_indices=pattern % n,
        diagonal=pattern.searchsorted(nodes[:-1] * (n + 1)),
        slot=pattern.searchsorted(rows * n + columns),
    )


@jit
def solve_batch(
    layout: Layout,
    admittance: Complexes,
    kinds: NodeKinds,
    generation: Complexes,
    consumption: Complexes,
    shape: Floats,
    q_limits: Floats,
    sharing: Floats,
    vm: Floats,
    va: Floats,
    residue: Complexes,
    tolerance: float,
    as_runpp: bool,
) -> Bools:
    """Solve each row from the voltages in vm and va, in place, and say which converged.

    `residue` gets what each node's regulating sources must add: Q at a PV node, P and Q at a slack. A PV node whose Q
    passes `q_limits` stays at that limit and becomes PQ in `kinds`, as in pandapower's enforce_q_lims.
    `admittance` has one row of Ybus's entries for all, or one for each. Unless `sharing` is 0 at every node, the P that
    the slack must add is shared out by it, into `generation`.
    `as_runpp`, it gives up sooner, but then switches nodes by where it has got to, and so may still find a solution.
    """
    count, n = vm.shape
    converged = np.zeros(count, np.bool_)
    blocks, step = np.empty((len(layout.lu_indices), 4)), np.empty((n, 2))
    v, pinned, where = np.empty(n, np.complex128), np.empty(n), np.empty(n, np.int64)
    is_shared, most_iterations = sharing.any(), ITERATIONS_OF_RUNPP if as_runpp else MAX_ITERATIONS
    for k in range(count):
        for i in range(n):
            pinned[i] = 0.0
        iterations, sharings = 0, 0
        while True:
            worst = _linearise(
                layout,
                admittance[k % len(admittance)],
                kinds[k],
                generation[k],
                consumption[k],
                shape,
                pinned,
                vm[k],
                va[k],
                v,
                residue[k],
                blocks,
                step,
            )
            is_solved, is_given_up = worst < tolerance, iterations == most_iterations or not worst < 1e12
            if is_solved and is_shared and _shared_out(kinds[k], residue[k], sharing, generation[k], tolerance):
                iterations, sharings = 0, sharings + 1
                if sharings == MAX_SHARINGS:
                    break
            elif (is_solved or (is_given_up and as_runpp)) and _let_go(kinds[k], residue[k], q_limits[k], pinned):
                iterations = 0
            elif is_solved or is_given_up:
                converged[k] = is_solved
                break
            else:
                iterations += 1
                _factorise(layout, blocks, where)
                _substitute(layout, blocks, step)
                for i in range(n):
                    va[k, i] -= step[layout.place[i], 0]
                    vm[k, i] *= max(1 - step[layout.place[i], 1], 0.1)
    return converged


@kernel
def _shared_out(kind: NodeKinds, residue: Complexes, sharing: Floats, generation: Complexes, tolerance: float) -> bool:
    """Whether the slack had anything to share."""
    imbalance = 0.0
    for i in range(len(kind)):
        imbalance += residue[i].real * (kind[i] == SLACK)
    if abs(imbalance) <= 10 * tolerance:
        return False
    for i in range(len(kind)):
        generation[i] += sharing[i] * imbalance
    return True


@kernel
def _let_go(kind: NodeKinds, residue: Complexes, q_limits: Floats, pinned: Floats) -> bool:
    """Whether any PV node passed its limits."""
    has_passed = False
    for i in range(len(kind)):
        q = residue[i].imag
        if kind[i] == PV and (q < q_limits[0, i] or q > q_limits[1, i]):
            kind[i], pinned[i], has_passed = PQ, min(max(q, q_limits[0, i]), q_limits[1, i]), True
    return has_passed


@kernel
def _linearise(
    layout: Layout,
    admittance: Complexes,
    kind: NodeKinds,
    generation: Complexes,
    consumption: Complexes,
    shape: Floats,
    pinned: Floats,
    vm: Floats,
    va: Floats,
    v: Complexes,
    residue: Complexes,
    blocks: Floats,
    mismatch: Floats,
) -> float:
    """With T_ik = V_i·conj(Y_ik·V_k) and S_i = Σ_k T_ik:  ∂S/∂θ = j(diag S − T),  ∂S/∂ln v = diag S + T."""
    blocks[:] = 0.0
    for i in range(len(vm)):
        v[i] = complex(vm[i] * np.cos(va[i]), vm[i] * np.sin(va[i]))
    worst = 0.0
    for i in range(len(vm)):
        free_angle, free_voltage = 1.0 * (kind[i] != SLACK), 1.0 * (kind[i] == PQ)
        s = 0j
        for entry in range(layout.indptr[i], layout.indptr[i + 1]):
            t = v[i] * (admittance[entry] * v[layout.indices[entry]]).conjugate()
            s += t
            slot = layout.slot[entry]
            blocks[slot, 0], blocks[slot, 1] = t.imag * free_angle, t.real * free_angle
            blocks[slot, 2], blocks[slot, 3] = -t.real * free_voltage, t.imag * free_voltage
        p, q, u = consumption[i].real, consumption[i].imag, vm[i]
        drawn_p = p * (shape[i, 0, 0] + (shape[i, 0, 1] + shape[i, 0, 2] * u) * u)
        drawn_q = q * (shape[i, 1, 0] + (shape[i, 1, 1] + shape[i, 1, 2] * u) * u)
        residue[i] = s + complex(drawn_p, drawn_q) - generation[i]
        row = layout.place[i]
        slot = layout.diagonal[row]
        blocks[slot, 0] += -s.imag * free_angle + 1 - free_angle
        blocks[slot, 1] += (s.real + p * (shape[i, 0, 1] + 2 * shape[i, 0, 2] * u) * u) * free_angle
        blocks[slot, 2] += s.real * free_voltage
        blocks[slot, 3] += (
            (s.imag + q * (shape[i, 1, 1] + 2 * shape[i, 1, 2] * u) * u) * free_voltage + 1 - free_voltage
        )
        mismatch[row, 0], mismatch[row, 1] = residue[i].real * free_angle, (residue[i].imag - pinned[i]) * free_voltage
        size = abs(mismatch[row, 0]) + abs(mismatch[row, 1])
        worst = max(worst, size) if size < np.inf else np.inf
    return worst


@kernel
def _factorise(layout: Layout, m: Floats, where: Ints) -> None:
    """Block LU by rows, in place. The diagonal keeps the inverses of U's blocks."""
    indptr, indices, diagonal = layout.lu_indptr, layout.lu_indices, layout.diagonal
    for i in range(len(diagonal)):
        for e in range(indptr[i], indptr[i + 1]):
            where[indices[e]] = e
        for e in range(indptr[i], diagonal[i]):
            k = indices[e]
            p = diagonal[k]
            a, b = m[e, 0] * m[p, 0] + m[e, 1] * m[p, 2], m[e, 0] * m[p, 1] + m[e, 1] * m[p, 3]
            c, d = m[e, 2] * m[p, 0] + m[e, 3] * m[p, 2], m[e, 2] * m[p, 1] + m[e, 3] * m[p, 3]
            m[e, 0], m[e, 1], m[e, 2], m[e, 3] = a, b, c, d
            for u in range(p + 1, indptr[k + 1]):
                target = where[indices[u]]
                m[target, 0] -= a * m[u, 0] + b * m[u, 2]
                m[target, 1] -= a * m[u, 1] + b * m[u, 3]
                m[target, 2] -= c * m[u, 0] + d * m[u, 2]
                m[target, 3] -= c * m[u, 1] + d * m[u, 3]
        p = diagonal[i]
        a, b, c, d = m[p, 0], m[p, 1], m[p, 2], m[p, 3]
        scale = 1 / (a * d - b * c)
        m[p, 0], m[p, 1], m[p, 2], m[p, 3] = d * scale, -b * scale, -c * scale, a * scale


@kernel
def _substitute(layout: Layout, m: Floats, x: Floats) -> None:
    indptr, indices, diagonal = layout.lu_indptr, layout.lu_indices, layout.diagonal
    n = len(diagonal)
    for sweep in range(2 * n):
        forward = sweep < n
        i = sweep if forward else 2 * n - 1 - sweep
        a, b, p = x[i, 0], x[i, 1], diagonal[i]
        for e in range(indptr[i] if forward else p + 1, p if forward else indptr[i + 1]):
            k = indices[e]
            a -= m[e, 0] * x[k, 0] + m[e, 1] * x[k, 1]
            b -= m[e, 2] * x[k, 0] + m[e, 3] * x[k, 1]
        x[i, 0] = a if forward else m[p, 0] * a + m[p, 1] * b
        x[i, 1] = b if forward else m[p, 2] * a + m[p, 3] * b
