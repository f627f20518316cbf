"""The AC network relaxed to a convex set, in the squares and products of its voltages.

The formulation's balance is already linear in W = V·Vᴴ. Dropping the terms that define W, and keeping W ⪰ 0, gives the
semidefinite relaxation. Ratings and angle limits are restated in W. Any other row that needs an angle or a smooth term
is dropped, which keeps the relaxation valid.
"""

from itertools import combinations, groupby

import numpy as np

from gridceed.base.arrays import Ints
from gridceed.formulation.core import Formulation
from gridceed.formulation.linear import Linear
from gridceed.formulation.networks.ac import RATING, AcRows
from gridceed.formulation.networks.setpoints import SANE_BAND, reactive_range
from gridceed.model.network.machines import PV
from gridceed.solvers.bound.chordal import maximal_cliques
from gridceed.solvers.bound.cones import Cones

SEMIDEFINITE_NODES = 1500  # a larger network gets cones on its branches


class Lifted:
    """A copy of the formulation with rows added, of which `kept` hold, and with finite bounds on its `free` columns."""

    def __init__(self, original: Formulation) -> None:
        assert isinstance(original.network, AcRows)
        self.f = original.copy()
        self.ac = original.network
        self.circuit = original.network.circuit
        f, ac = self.f, self.ac
        self.cones: list[Cones] = []
        self._free_switching_nodes()
        self.vm_lower, self.vm_upper = f.bounds(ac.vm)
        self.is_semidefinite = self.circuit.size <= SEMIDEFINITE_NODES
        self._add_products()
        if ac.has_limits:
            self._add_ratings()
            self._add_angle_limits()
        self._tie_magnitudes()
        self.free = f.columns.is_variable.copy()
        self.free[ac.va.index] = False
        for lifted in (ac.squares, ac.real_products, ac.imaginary_products):
            self.free[lifted.index] = True
        self.is_unknown = ~self.free
        for curves in f.curves:
            self.is_unknown[curves.index] = False
        self.kept = ~f.matrix.touching(self.is_unknown)
        self._bound_reactive_power()

    def _free_switching_nodes(self) -> None:
        """In `ac` with enforce_q_lims, a gen at its limit lets its voltage go."""
        for step, network in enumerate(self.ac.steps):
            if network.enforces_q_limits and not self.ac.has_limits:
                self.f.set_bounds(self.ac.vm[step, network.node_kind == PV], *SANE_BAND)
                switches = network.regulating & (network.node_kind[network.machines.node] == PV)
                self.f.set_bounds(self.ac.q[step, switches], *reactive_range(network, True)[:, switches])

    def _add_products(self) -> None:
        f, ac, size = self.f, self.ac, self.circuit.size
        low, high = ac.pairs
        branches = [[a, b] for a, b in zip(low.tolist(), high.tolist(), strict=True) if a != b]
        cliques = maximal_cliques(size, low, high) if self.is_semidefinite else branches
        added = sorted({pair for clique in cliques for pair in combinations(clique, 2)} - set(map(tuple, branches)))
        low, high = np.hstack([[low, high], np.array(added, np.int64).reshape(-1, 2).T])
        filled = [f.variable(name, len(added), scale=1.0, electrical=True).index for name in ("real", "imaginary")]
        real, imaginary = (
            Linear.of_columns(np.hstack([of_branches.index, new]))
            for of_branches, new in zip((ac.real_products, ac.imaginary_products), filled, strict=True)
        )
        self.products = np.append(real.index, imaginary.index)
        most = self.vm_upper[:, low] * self.vm_upper[:, high]
        f.set_bounds(ac.squares, self.vm_lower**2, self.vm_upper**2)
        f.set_bounds(real, -most, most)
        f.set_bounds(imaginary, -most * (low != high), most * (low != high))
        f.require("loop", real == ac.squares[:, low], where=low == high)
        position = {pair: k for k, pair in enumerate(zip(low.tolist(), high.tolist(), strict=True))}
        for count, same_size in groupby(sorted(cliques, key=len), key=len):
            nodes = np.array(list(same_size))
            pair = np.array(
                [
                    [[position.get((min(a, b), max(a, b)), 0) for b in clique] for a in clique]
                    for clique in nodes.tolist()
                ]
            )
            if count == 2:
                first = ac.squares[:, nodes[:, 0]]
                second = ac.squares[:, nodes[:, 1]]
                joint = pair[:, 0, 1]
                self._add_second_order([first + second, first - second, 2 * real[:, joint], 2 * imaginary[:, joint]])
            else:
                self._add_semidefinite(nodes, pair, real, imaginary)

    def _add_semidefinite(self, nodes: Ints, pair: Ints, real: Linear, imaginary: Linear) -> None:
        """A Hermitian block is semidefinite if and only if [[Re, −Im], [Im, Re]] is."""
        count = nodes.shape[1]
        column, row = np.tril_indices(2 * count)
        i, k, across = row % count, column % count, (row < count) & (column >= count)
        same = np.where(i == k, self.ac.squares.index[:, nodes[:, i]], real.index[:, pair[:, i, k]])
        columns = np.where(across, imaginary.index[:, pair[:, i, k]], same)
        weights = np.where(across, np.sign(i - k), 1.0) * np.where(row == column, 1, np.sqrt(2))
        self.cones.append(Cones("semidefinite", Linear.of_columns(columns.reshape(-1, len(row))) * weights, 2 * count))

    def _add_second_order(self, entries: list[Linear]) -> None:
        flat = Linear.stacked([entry.flattened()[None] for entry in entries])
        if flat.shape[1]:
            by_cone = Linear(flat.columns.swapaxes(0, 1), flat.weights.swapaxes(0, 1), flat.constant.T)
            self.cones.append(Cones("second-order", by_cone))

    def _add_ratings(self) -> None:
        """|S| ≤ limit is a cone. |I| ≤ limit is |S|² ≤ limit²·W_ii, and is linear in W too."""
        f, ac, circuit, ratings = self.f, self.ac, self.circuit, self.circuit.ratings
        watched = np.unique(np.concatenate([rows.element for rows in f.rows_named(RATING)]))
        limits, powers = ac.flow_limits[:, watched], ac.end_power(ratings.end[watched])
        for by_power in (True, False):
            step, rated = np.nonzero(np.isfinite(limits) & (ratings.by_power[watched] == by_power))
            end, limit = ratings.end[watched[rated]], limits[step, rated]
            p, q = (power[step, rated] / (limit * circuit.base) for power in powers)
            squared = ac.squares[step, circuit.end_node[end]]
            if by_power:
                self._add_second_order([0 * squared + 1, p, q])
                continue
            self._add_second_order([(squared + 1) / 2, (squared - 1) / 2, p, q])
            y_own, y_other = ac.y_own[step, end], ac.y_other[step, end]
            mixed, pair = 2 * y_own * np.conj(y_other), ac.end_pair[end]
            current = np.abs(y_own) ** 2 * squared + np.abs(y_other) ** 2 * ac.squares[step, circuit.other_node[end]]
            current += mixed.real * ac.real_products[step, pair]
            current -= mixed.imag * ac.end_sign[end] * ac.imaginary_products[step, pair]
            f.require("current", current <= limit**2, at=(step, rated))

    def _add_angle_limits(self) -> None:
        """Two half-planes, tied to the magnitudes by the two lifted cuts of Coffrin, Hijazi and Van Hentenryck."""
        f, ac, limits = self.f, self.ac, self.circuit.angles
        is_narrow = ac.angle_range[1] - ac.angle_range[0] <= 180
        usable = is_narrow.any(axis=0)
        end, holds = limits.branch[usable], is_narrow[:, usable]
        lower, upper = np.radians(np.where(holds, ac.angle_range[..., usable], 0))
        real = ac.real_products[:, ac.end_pair[end]]
        imaginary = ac.imaginary_products[:, ac.end_pair[end]] * ac.end_sign[end]
        f.require("angle below", np.sin(upper) * real - np.cos(upper) * imaginary >= 0, where=holds)
        f.require("angle above", np.cos(lower) * imaginary - np.sin(lower) * real >= 0, where=holds)
        here, there = self.circuit.ends[:, end]
        middle, narrowing = (upper + lower) / 2, np.cos((upper - lower) / 2)
        sum_here, sum_there = (self.vm_lower[:, node] + self.vm_upper[:, node] for node in (here, there))
        along = sum_here * sum_there * (np.cos(middle) * real + np.sin(middle) * imaginary)
        spread = self.vm_lower[:, here] * self.vm_lower[:, there] - self.vm_upper[:, here] * self.vm_upper[:, there]
        for vm, sign in ((self.vm_upper, 1), (self.vm_lower, -1)):
            squares = vm[:, there] * sum_there * ac.squares[:, here] + vm[:, here] * sum_here * ac.squares[:, there]
            least = sign * vm[:, here] * vm[:, there] * narrowing * spread
            f.require("lifted cut", along - narrowing * squares >= least, where=holds)

    def _tie_magnitudes(self) -> None:
        """Where a row has v itself, as a constant-current load does: v² ≤ W_ii, and W_ii is below its secant."""
        f, ac = self.f, self.ac
        unknown = np.zeros(f.column_count, bool)
        unknown[ac.va.index] = True
        in_rows_without_angles = f.matrix.column[~f.matrix.touching(unknown)[f.matrix.row]]
        used = np.isin(ac.vm.index, in_rows_without_angles) | (f.costs[ac.vm.index] != 0)
        secant = (self.vm_lower + self.vm_upper) * ac.vm - self.vm_lower * self.vm_upper
        f.require("secant", ac.squares <= secant, where=used)
        self._add_second_order([(ac.squares[used] + 1) / 2, (ac.squares[used] - 1) / 2, ac.vm[used]])

    def _bound_reactive_power(self) -> None:
        """A machine with no limit need never give more than all else at its node could take."""
        f, ac, matrix, columns = self.f, self.ac, self.f.matrix, self.f.columns
        largest = np.nan_to_num(np.abs([columns.lower, columns.upper]), posinf=0).max(axis=0)
        each_entry = np.abs(matrix.weight) * largest[matrix.column]
        reach = np.abs(matrix.offset) + np.bincount(matrix.row, each_entry, len(matrix))
        most = reach[ac.rows[1][:, ac.steps[0].machines.node]]
        self.stated_lower, self.stated_upper = columns.lower.copy(), columns.upper.copy()
        lower, upper = f.bounds(ac.q)
        f.set_bounds(ac.q, np.where(np.isinf(lower), -most, lower), np.where(np.isinf(upper), most, upper))
