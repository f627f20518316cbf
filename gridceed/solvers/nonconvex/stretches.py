"""The stretches of an output's range: zones part them, and so does a knot at which a curve jumps or bends down.

Without its ripple each curve is convex on a stretch, so choosing one is a matter for binaries. With a binary zₖ and a
share xₖ for each, and the curves in perspective, the relaxation is the convex hull (Balas):

    Σ zₖ = on        Σ xₖ = P        lowerₖ·zₖ ≤ xₖ ≤ upperₖ·zₖ        curve(P) = Σ zₖ·curveₖ(xₖ / zₖ)

At a jump both stretches include the knot, since either fuel may be burnt there.
"""

from dataclasses import replace

import numpy as np

from gridceed.base.arrays import Floats, Ints
from gridceed.formulation.core import Formulation
from gridceed.formulation.linear import Linear
from gridceed.formulation.plan import Plan
from gridceed.formulation.sets import PartOf
from gridceed.model.units import curves
from gridceed.model.units.curves import JUMP_MW
from gridceed.solvers.programs.envelopes import Envelopes

CURVED = ("c2", "c3", "eta", "delta", "valve_e", "valve_f", "valve_from")
CHOSEN = "stretch"  # the name of the binaries


class Stretches:
    """Of the outputs that have several. `owner` counts the outputs step by step."""

    def __init__(self, envelopes: Envelopes) -> None:
        self.envelopes = envelopes
        rows, terms = envelopes.plain_pieces.rows, envelopes.plain_pieces.terms.copy()
        changes_form = np.any([terms[name][:, 1:] != terms[name][:, :-1] for name in CURVED], axis=(0, 1))
        has_ripple = (terms["valve_e"].any(axis=0) & (rows["lo"] < rows["hi"])).any()
        terms["valve_e"] = 0
        (entering, bend_in), (leaving, bend_out) = (curves.derivatives(terms, rows[end]) for end in ("lo", "hi"))
        bends_down = (entering[:, 1:] < leaving[:, :-1] - 1e-9).any(axis=0)
        same_output, distance = rows["unit"][1:] == rows["unit"][:-1], rows["lo"][1:] - rows["hi"][:-1]
        first = np.flatnonzero(np.append(True, ~same_output | (distance != 0) | bends_down | changes_form))
        last = np.append(first[1:], len(rows)) - 1
        is_one_of_several = np.bincount(rows["unit"][first])[rows["unit"][first]] > 1
        first, last = first[is_one_of_several], last[is_one_of_several]

        self.owner: Ints = rows["unit"][first]
        self.inner: Floats = np.array([rows["lo"][first], rows["hi"][last]])  # where a curve's own value is theirs
        follows_jump = np.append(False, same_output & (distance > 0) & (distance < 2 * JUMP_MW))[first]
        self.lower = np.where(follows_jump, rows["hi"][first - 1], self.inner[0])
        self.upper = np.maximum(np.minimum(self.inner[1], envelopes.upper[self.owner]), self.lower)
        self.are_convex = not has_ripple and bool((np.minimum(bend_in, bend_out) >= 0).all())  # those of every output

    def __len__(self) -> int:
        return len(self.owner)

    def add_to(self, f: Formulation) -> None:
        """The binaries, with their rows and curves."""
        if not len(self):
            return
        outputs, position = np.unique(self.owner, return_inverse=True)
        step, unit = np.divmod(self.owner, len(f.units))
        each, whole = (step, unit), np.divmod(outputs, len(f.units))

        def summed(parts: Linear) -> Linear:
            return parts[None].grouped(position, len(outputs))[0]

        chosen = f.variable_at(CHOSEN, step, unit, 0.0, 1.0, integer=True)
        share = f.variable_at("share", step, unit, np.minimum(self.lower, 0), np.maximum(self.upper, 0))
        f.require("one stretch", summed(chosen) == (f.on[whole] if f.is_switching else 1.0), at=whole)
        f.require("shares", summed(share) == f.p[whole], at=whole)
        f.require("within its stretch", share >= self.lower * chosen, at=each)
        f.require("within its stretch", share <= self.upper * chosen, at=each)
        for of_output, is_used in self.envelopes.on_outputs:
            total = of_output.index.ravel()
            curve = of_output.curve.take(self.owner).within(*self.inner) * is_used[self.owner]
            part_of = PartOf(total[self.owner], chosen, self.lower, self.upper)
            parts = f.curve(of_output.name, share[None], [curve], part_of)[0]
            f.require("parts", summed(parts) == Linear.of_columns(total[outputs]), where=is_used[outputs], at=whole)

    def outputs_of(self, mixed: Plan) -> Floats:
        """step × unit, with each inside the stretch that the binaries chose, so that the output alone tells which."""
        if not len(self):
            return mixed.p
        chosen = next(variables.index for variables in mixed.formulation.variables if variables.name == CHOSEN)
        return self.inside(mixed.p, np.flatnonzero(mixed.values[chosen] > 0.5))

    def nearest(self, p: Floats) -> Ints:
        """For each output that has several, the stretch on which it lies."""
        output = p.ravel()[self.owner]
        order = np.lexsort((np.maximum(self.inner[0] - output, output - self.inner[1]), self.owner))
        return order[np.unique(self.owner[order], return_index=True)[1]]

    def inside(self, p: Floats, chosen: Ints) -> Floats:
        flat, owner = p.flatten(), self.owner[chosen]
        flat[owner] = np.clip(flat[owner], *self.inner[:, chosen])
        return flat.reshape(p.shape)

    def held(self, f: Formulation, chosen: Ints) -> Formulation:
        """A copy in which those outputs keep to the chosen stretches, and have only the curves that hold there."""
        owner = self.owner[chosen]
        inner = np.tile([[-np.inf], [np.inf]], f.p.index.size)
        inner[:, owner] = self.inner[:, chosen]
        held = f.with_curves(lambda each: each.curve.within(*inner) if each.is_on_outputs else each.curve)
        return held.with_bounds(f.p.flattened()[owner], self.lower[chosen], self.upper[chosen])

    def released(self, plan: Plan, f: Formulation, chosen: Ints) -> Plan:
        """The plan of a `held` copy of `f`, with the ranges and the curves of `f` again."""
        whole = {int(each.index.flat[0]): each.curve for each in f.curves if each.is_on_outputs}
        free = plan.formulation.with_curves(lambda each: whole.get(int(each.index.flat[0]), each.curve))
        free = free.with_bounds(f.p, *f.bounds(f.p))
        return replace(plan, formulation=free, values=free.values_at(self.inside(plan.p, chosen), plan.values))
