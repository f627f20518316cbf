"""Lines below a formulation's curves, for the solvers that take no curves.

A line's slope comes from the smoothed curve, and its intercept from the true curve's exact minimum at that slope. So
every line is valid, whatever ripple, zones or fuels the curve has.
"""

import numpy as np

from gridceed.base.arrays import Bools, Floats, Ints
from gridceed.formulation.linear import Linear
from gridceed.formulation.sets import Curves
from gridceed.model.units import curves
from gridceed.model.units.pieces import cut_into_pieces, smooth_pieces
from gridceed.solvers.exact.unit_minimum import minimise_each, tabulated_ends
from gridceed.solvers.programs.envelopes import Envelope, Envelopes

MOST_AT_FIRST = 16
BELOW = 1e-9  # of a column's size


class Tangents:
    """column ≥ intercept·running + slope·variable, for the used columns of one set of curves."""

    def __init__(self, envelopes: Envelopes, each: Curves, used: Bools, envelope: Envelope) -> None:
        owners, self.envelope = np.flatnonzero(used), envelope
        self.lower, self.upper = (limit[owners] for limit in envelopes.range_of(each))
        on_outputs = each.is_on_outputs
        zones = {
            k: envelopes.zones[owner]
            for k, owner in enumerate(owners.tolist())
            if on_outputs and owner in envelopes.zones
        }
        self.owners, self.curve = owners, each.curve.take(owners)
        self.adds_to = each.part_of.column[owners] if each.part_of else None
        self.pieces = smooth_pieces(cut_into_pieces([self.curve], [], self.lower, self.upper, zones))
        self.ends = tabulated_ends(self.pieces)
        self.owner: Ints = np.zeros(0, np.int64)
        self.intercept: Floats = np.zeros(0)
        self.slope: Floats = np.zeros(0)

    def add_evenly(self, error: float) -> None:
        """As many as keep the smoothed curve within this share of its greatest value."""
        envelope, width = self.envelope, self.upper - self.lower
        curvature = np.max([curves.derivatives(envelope.terms, end)[1] for end in (self.lower, self.upper)], axis=0)
        size = np.maximum(np.abs(self.curve(self.lower)), np.abs(self.curve(self.upper)))
        needed = width * np.sqrt(np.maximum(curvature, 0) / np.maximum(8 * error * size, 1e-300))
        count = np.minimum(np.ceil(needed) + 1, MOST_AT_FIRST)
        has_lines = np.isin(np.arange(len(width)), envelope.line_owner)
        for k in range(int(count.max())):
            share = np.where(count > 1, k / np.maximum(count - 1, 1), 0.5)
            self.add_at(self.lower + np.minimum(share, 1) * width, (k < count) & (~has_lines | (count > 1)))
        rank = np.arange(len(envelope.line_owner)) - np.searchsorted(envelope.line_owner, envelope.line_owner)
        for k in range(rank.max(initial=-1) + 1):
            slope = curves.derivatives(envelope.terms, (self.lower + self.upper) / 2)[0]
            slope[envelope.line_owner[rank == k]] += envelope.slope[rank == k]
            self._add(slope, np.isin(np.arange(len(width)), envelope.line_owner[rank == k]))

    def heights(self) -> Linear:
        """How far each curve's column lies above each of its lines. A unit that is off has its lines through 0."""
        column = Linear.of_columns(self.envelope.columns[self.owner])
        variable = Linear.of_columns(self.envelope.variables[self.owner])
        return column - self.slope * variable - self.intercept * self.envelope.running[self.owner]

    def add_at(self, x: Floats, wanted: Bools) -> None:
        self._add(self._slope_at(x), wanted)

    def raise_columns(self, values: Floats, size: Floats) -> None:
        """Add a line wherever these values of the columns lie below it, and raise them onto it, in place."""
        envelope, running = self.envelope, self.envelope.running.at(values)
        x = np.clip(values[envelope.variables] / np.where(running > 0, running, 1), self.lower, self.upper)
        slope = self._slope_at(x)
        gain = running * (minimise_each(self.pieces, -slope, self.ends)[0] + slope * x) - values[envelope.columns]
        wanted = gain > BELOW * size[envelope.columns]
        self._add(slope, wanted)
        values[envelope.columns] += gain * wanted
        if self.adds_to is not None:
            np.add.at(values, self.adds_to, gain * wanted)

    def _slope_at(self, x: Floats) -> Floats:
        envelope = self.envelope
        slope = curves.derivatives(envelope.terms, x)[0]
        heights = envelope.intercept + envelope.slope * x[envelope.line_owner]
        of_highest, order = np.zeros(len(x)), np.argsort(heights, kind="stable")
        of_highest[envelope.line_owner[order]] = envelope.slope[order]
        return slope + of_highest

    def _add(self, slope: Floats, wanted: Bools) -> None:
        intercept = minimise_each(self.pieces, -slope, self.ends)[0]
        self.owner = np.append(self.owner, np.flatnonzero(wanted))
        self.intercept = np.append(self.intercept, intercept[wanted])
        self.slope = np.append(self.slope, slope[wanted])
