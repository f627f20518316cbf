"""Smooth terms for CasADi: each kind is differentiated once, for one element, and then applied to all its elements."""

from functools import lru_cache
from typing import Any, NamedTuple

import casadi
import numpy as np

from gridceed.base.arrays import Floats, Ints
from gridceed.formulation.sets import SmoothFunction

CasadiObject = Any  # a symbolic matrix or a function; CasADi states no types
MANY_ELEMENTS = 500  # of a term, from which it is evaluated by whole rows


class Term(NamedTuple):
    function: SmoothFunction
    inputs: Ints  # element × input, as positions in x
    parameters: Floats  # element × parameter
    is_priced: bool  # whether its outputs may have costs. The objective need not evaluate the others


class _Element(NamedTuple):
    """One element of a term. The derivatives give their entries that are not zero, at these rows and columns."""

    value: CasadiObject
    jacobian: CasadiObject
    jacobian_at: Ints
    hessian: CasadiObject  # of the outputs weighted, upper triangle
    hessian_at: Ints


@lru_cache(maxsize=32)
def _element(function: SmoothFunction, inputs: int, parameters: int) -> _Element:
    x, given = casadi.SX.sym("x", inputs), casadi.SX.sym("given", parameters)
    value = casadi.densify(
        casadi.vertcat(*function(*(x[k] for k in range(inputs)), *(given[k] for k in range(parameters))))
    )
    weights = casadi.SX.sym("weights", value.numel())
    jacobian = casadi.jacobian(value, x)
    hessian = casadi.triu(casadi.hessian(casadi.dot(weights, value), x)[0])

    def entries(arguments: list[CasadiObject], matrix: CasadiObject) -> CasadiObject:
        return casadi.Function("term", arguments, [casadi.vec(matrix.nz[:])], {"cse": True})

    jacobian_at, hessian_at = (np.array(each.sparsity().get_triplet(), dtype=np.int64) for each in (jacobian, hessian))
    return _Element(
        entries([x, given], value),
        entries([x, given], jacobian),
        jacobian_at,
        entries([x, given, weights], hessian),
        hessian_at,
    )


def _for_each(function: CasadiObject, arguments: list[CasadiObject]) -> CasadiObject:
    """output × element, from arguments that have a column for each element.

    CasADi's `map` interprets the function anew for each. For many, its instructions are repeated here on whole rows.
    """
    elements = arguments[0].size2()
    if elements < MANY_ELEMENTS:
        return function.map(elements)(*arguments)
    inputs = [casadi.horzsplit(each.T) for each in arguments]
    work, outputs = {}, {}
    for k in range(function.n_instructions()):
        operation, read, written = (
            function.instruction_id(k),
            function.instruction_input(k),
            function.instruction_output(k),
        )
        if operation == casadi.OP_INPUT:
            work[written[0]] = inputs[read[0]][read[1]]
        elif operation == casadi.OP_CONST:
            work[written[0]] = casadi.MX(function.instruction_constant(k))
        elif operation == casadi.OP_OUTPUT:
            outputs[written[1]] = casadi.densify(casadi.repmat(work[read[0]], elements // work[read[0]].numel()))
        else:
            apply = casadi.MX.unary if len(read) == 1 else casadi.MX.binary
            work[written[0]] = apply(operation, *(work[place] for place in read))
    return casadi.horzcat(*(outputs[place] for place in range(len(outputs)))).T


class MappedTerm:
    """A term over all of its elements."""

    def __init__(self, term: Term, x: CasadiObject, parameters: CasadiObject, scale: Floats) -> None:
        self.inputs, self.scale = term.inputs, scale
        self.elements, inputs = term.inputs.shape
        self.one = _element(term.function, inputs, term.parameters.shape[1])
        self.outputs = self.one.value.numel_out(0)
        self.length = self.outputs * self.elements
        self.arguments = [
            casadi.reshape(x[term.inputs.ravel().tolist()], inputs, self.elements),
            casadi.reshape(parameters, term.parameters.shape[1], self.elements),
        ]

    def values(self) -> CasadiObject:
        return casadi.vec(_for_each(self.one.value, self.arguments))

    def add_slopes(self, slopes: "SparseSum", first_row: int) -> None:
        if self.one.jacobian_at.size:
            of_output, of_input = self.one.jacobian_at
            rows = first_row + self.outputs * np.arange(self.elements)[:, None] + of_output
            columns = self.inputs[:, of_input]
            slopes.add(_for_each(self.one.jacobian, self.arguments), rows, columns, self.scale[columns])

    def add_curvatures(self, curvatures: "SparseSum", weights: CasadiObject) -> None:
        if self.one.hessian_at.size:
            left, right = (self.inputs[:, at] for at in self.one.hessian_at)
            # An entry off an element's diagonal counts twice where both of its inputs are the same variable.
            counts_twice = (left == right) & np.not_equal(*self.one.hessian_at)
            factor = self.scale[left] * self.scale[right] * np.where(counts_twice, 2, 1)
            by_element = casadi.reshape(weights, self.outputs, self.elements)
            entries = _for_each(self.one.hessian, [*self.arguments, by_element])
            curvatures.add(entries, np.minimum(left, right), np.maximum(left, right), factor)


class SparseSum:
    """A sparse matrix whose entries are sums of weighted values."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.shape = shape
        self.values: list[CasadiObject] = []
        self.places: list[Ints] = []
        self.factors: list[Floats] = []

    def add(self, values: CasadiObject, rows: Ints, columns: Ints, factors: Floats) -> None:
        self.values.append(casadi.vec(values))
        self.places.append((columns * self.shape[0] + rows).ravel())
        self.factors.append(factors.ravel())

    def matrix(self) -> CasadiObject:
        if not self.values:
            return casadi.MX(*self.shape)
        places, entry = np.unique(np.concatenate(self.places), return_inverse=True)
        columns, rows = np.divmod(places, self.shape[0])
        pattern = casadi.Sparsity(
            *self.shape, np.searchsorted(columns, np.arange(self.shape[1] + 1)).tolist(), rows.tolist()
        )
        summing = casadi.Sparsity(len(places), len(entry), list(range(len(entry) + 1)), entry.tolist())
        factors = casadi.DM(summing, casadi.DM(np.concatenate(self.factors).tolist()))
        return casadi.MX(pattern, casadi.mtimes(factors, casadi.vertcat(*self.values)))
