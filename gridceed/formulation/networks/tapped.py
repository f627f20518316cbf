"""In the AC models: the branch ends and shunts whose admittances follow a notch, as smooth terms.

An end's admittances are those of its step's circuit, times exp(Σ spline(position)) over its tap changers. Each spline
passes through pandapower's own values, so at a whole position the terms are exact. It is written as one cubic, and for
each knot another that starts there:  c0 + c1·t + c2·t² + c3·t³ + Σ d_k·max(t − t_k, 0)³.
"""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from gridceed.base.arrays import Complexes, Floats, Ints
from gridceed.base.symbolic import Symbolic
from gridceed.formulation.core import Formulation
from gridceed.formulation.linear import Linear
from gridceed.formulation.sets import SmoothFunction
from gridceed.model.network.changers import ByPosition, ShuntBank, TapChanger
from gridceed.model.network.circuit import Circuit
from gridceed.model.network.taps import Tap, Taps


class TappedEnds:
    """Arrays are step × `ends`, per unit."""

    def __init__(
        self, f: Formulation, circuits: Sequence[Circuit], taps: Taps, notch: Linear, va: Linear, vm: Linear
    ) -> None:
        first, movers = circuits[0], _movers_by_end(taps, len(circuits[0].shift))
        self.ends = np.array(list(movers), np.int64)
        self.place = np.full(len(first.end_node), -1)  # of each end of the circuit among these
        self.place[self.ends] = np.arange(len(self.ends))
        changers = max(map(len, movers.values()))
        knots = _most_knots([tap.changer.log_admittance for tap in taps.members if isinstance(tap.changer, TapChanger)])

        gangs = np.zeros((changers, len(self.ends)), np.int64)
        splines = np.zeros((changers, len(self.ends), _count_parameters(knots, curves=4)))
        for place, of_end in enumerate(movers.values()):
            for slot, (gang, tap, table) in enumerate(of_end):
                gangs[slot:, place], splines[slot, place] = gang, _spline_parameters(tap, table, knots)
        is_live = np.array([np.tile(circuit.is_live, 2)[self.ends] for circuit in circuits])
        y_own, y_other = np.array([(circuit.y_own, circuit.y_other) for circuit in circuits]).swapaxes(0, 1)[
            ..., self.ends
        ]

        here, there = first.end_node[self.ends], first.other_node[self.ends]
        inputs = [va[:, here], va[:, there], vm[:, here], vm[:, there], *(notch[:, of_slot] for of_slot in gangs)]
        parameters = [
            y_own.real,
            y_own.imag,
            y_other.real,
            y_other.imag,
            is_live,
            *splines.swapaxes(1, 2).reshape(-1, len(self.ends)),
        ]
        outputs = f.smooth(_end_flow(changers, knots), inputs, parameters, outputs=4)
        self.p, self.q, self.squared_current, self.squared_power = outputs

    def at(self, values: Linear, ends: Ints) -> Linear:
        """Of these ends of the circuit; 0 for one that has no tap."""
        return values[:, self.place[ends]] * (self.place[ends] >= 0)


def shunt_power(f: Formulation, circuits: Sequence[Circuit], taps: Taps, notch: Linear, vm: Linear) -> list[Linear]:
    """step × node: the MW and the Mvar that the shunts' steps add to what the circuit's draw."""
    banks = [(gang, tap, tap.changer) for gang, tap in zip(taps.gang, taps.members, strict=True)]
    shunts = [(gang, tap, bank) for gang, tap, bank in banks if isinstance(bank, ShuntBank)]
    gangs, nodes = np.array([(gang, bank.node) for gang, _, bank in shunts]).T
    knots, base = _most_knots([bank.added_mva for *_, bank in shunts]), circuits[0].base
    per_unit = [ByPosition(bank.added_mva.notches, bank.added_mva.values[:, None] / base) for *_, bank in shunts]
    splines = np.array(
        [_spline_parameters(tap, each, knots) for (_, tap, _), each in zip(shunts, per_unit, strict=True)]
    )
    drawn = f.smooth(_shunt_flow(knots), [vm[:, nodes], notch[:, gangs]], list(splines.T), outputs=2)
    is_supplied = np.array([circuit.is_supplied[nodes] for circuit in circuits])
    return [(part * (base * is_supplied)).grouped(nodes, circuits[0].size) for part in drawn]


def _movers_by_end(taps: Taps, branches: int) -> dict[int, list[tuple[int, Tap, ByPosition]]]:
    """Each one's gang, its tap, and the logarithms of the factors on the end's own and other admittance."""
    movers: dict[int, list[tuple[int, Tap, ByPosition]]] = {}
    for gang, tap in zip(taps.gang.tolist(), taps.members, strict=True):
        if isinstance(tap.changer, TapChanger):
            table = tap.changer.log_admittance
            for k, branch in enumerate(tap.changer.branches.tolist()):
                for side in (0, 1):
                    of_end = ByPosition(table.notches, table.values[:, :, side, k])
                    movers.setdefault(branch + side * branches, []).append((gang, tap, of_end))
    return movers


def _most_knots(tables: list[ByPosition]) -> int:
    return max(len(table.notches) for table in tables) - 2


def _count_parameters(knots: int, curves: int) -> int:
    return 2 + knots + curves * (4 + knots)


def _spline_parameters(tap: Tap, table: ByPosition, knots: int) -> Floats:
    """t at notch 0 and its slope, the knots, and then the coefficients of each column's real and imaginary part."""
    pieces: Complexes = table.spline.c  # falling powers × piece × column
    inner = table.notches[1:-1] - table.notches[0]
    coefficients = np.pad(np.vstack([pieces[::-1, 0], np.diff(pieces[0], axis=0)]), ((0, knots - len(inner)), (0, 0)))
    by_curve = [part for column in coefficients.T for part in (column.real, column.imag)]
    return np.concatenate(
        [[tap.offset - table.notches[0], tap.direction], np.pad(inner, (0, knots - len(inner))), *by_curve]
    )


def _splines(notch: Symbolic, parameters: Iterator[Symbolic], knots: int, curves: int) -> list[Symbolic]:
    """It takes its parameters from the iterator."""
    t = next(parameters) + next(parameters) * notch
    basis = [1, t, t**2, t**3, *(np.fmax(t - next(parameters), 0) ** 3 for _ in range(knots))]
    return [sum(next(parameters) * function for function in basis) for _ in range(curves)]


@cache
def _end_flow(changers: int, knots: int) -> SmoothFunction:
    def end_flow(
        va: Symbolic, va_other: Symbolic, vm: Symbolic, vm_other: Symbolic, *rest: Symbolic
    ) -> tuple[Symbolic, ...]:
        """The P and Q that enter, |I|² and |S|². Currents are taken against the voltage at this end."""
        notches, parameters = rest[:changers], iter(rest[changers:])
        g, b, g_other, b_other, is_live = (next(parameters) for _ in range(5))
        by_changer = [_splines(notch, parameters, knots, curves=4) for notch in notches]
        log_own, turn_own, log_other, turn_other = (is_live * sum(each) for each in zip(*by_changer, strict=True))
        own = _turned(g, b, vm * np.exp(log_own), turn_own)
        other = _turned(g_other, b_other, vm_other * np.exp(log_other), turn_other + va_other - va)
        real, imaginary = own[0] + other[0], own[1] + other[1]
        squared = real**2 + imaginary**2
        return vm * real, -vm * imaginary, squared, vm**2 * squared

    return end_flow


def _turned(real: Symbolic, imaginary: Symbolic, length: Symbolic, angle: Symbolic) -> tuple[Symbolic, Symbolic]:
    """(real + j·imaginary)·length·exp(j·angle)"""
    along, across = length * np.cos(angle), length * np.sin(angle)
    return real * along - imaginary * across, imaginary * along + real * across


@cache
def _shunt_flow(knots: int) -> SmoothFunction:
    def shunt_flow(vm: Symbolic, notch: Symbolic, *parameters: Symbolic) -> tuple[Symbolic, ...]:
        return tuple(vm**2 * part for part in _splines(notch, iter(parameters), knots, curves=2))

    return shunt_flow
