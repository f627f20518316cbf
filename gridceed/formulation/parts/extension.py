"""A user's `extend`: any smooth constraint or cost, written on CasADi's symbols."""

from functools import partial

import numpy as np

from gridceed.base.errors import InputError
from gridceed.base.symbolic import Symbolic, symbolic
from gridceed.formulation.core import Formulation
from gridceed.formulation.linear import Linear
from gridceed.formulation.parts.limits import LIMIT, refusal
from gridceed.model.extension import Extension
from gridceed.model.network.network import Network


def add_extension(f: Formulation) -> None:
    extend = f.horizon.goal.extend
    if extend is None:
        return
    with symbolic():
        for step in range(f.steps):
            symbols = _Symbols(f, step)
            extension = Extension.filled_by(extend, f.units.names, symbols.buses, symbols.of)
            for name, expression, lower, upper in extension.requirements:
                within = symbols.as_linear(expression, f"the constraint {name!r}").between(lower, upper)
                f.require(LIMIT, within, subject=name, refusal=partial(refusal, name, ""), at=(step, 0))
            for expression in extension.costs:
                f.add_cost(symbols.as_linear(expression, "a cost") * (np.arange(f.steps) == step))


class _Symbols:
    """A symbol for each variable of one step that the user's function asks for."""

    def __init__(self, f: Formulation, step: int) -> None:
        self.f, self.step, self.system = f, step, f.horizon.steps[step]
        self.buses = self.system.circuit.buses.tolist() if isinstance(self.system, Network) else []
        self.by_column: dict[int, Symbolic] = {}

    def of(self, quantity: str, position: int) -> Symbolic:
        import casadi

        variables = {"p_mw": self.f.p, "q_mvar": self.f.network.q, "vm_pu": self.f.network.vm}[quantity]
        if variables is None or not (quantity == "p_mw" or isinstance(self.system, Network)):
            raise InputError(f"extend uses {quantity}, which only the models 'ac' and 'opf' have.")
        sign = 1.0 if quantity == "vm_pu" else float(self.system.sign[position])
        if quantity == "vm_pu" and isinstance(self.system, Network):
            position = self.system.circuit.bus_node[position]
        column = int(variables.index[self.step, position])
        symbol: Symbolic = self.by_column.setdefault(column, casadi.SX.sym(quantity))
        return sign * symbol

    def as_linear(self, expression: Symbolic, what: str) -> Linear:
        """A linear expression stays one, so that optima stay proven. Any other becomes a smooth term."""
        import casadi

        try:
            expression = casadi.SX(expression)
        except (NotImplementedError, TypeError, RuntimeError):
            raise InputError(f"In extend, {what} is a {type(expression).__name__}, not an expression.") from None
        if not expression.is_scalar() or "nan" in str(expression):
            raise InputError(
                f"In extend, {what} must be one smooth expression. Use NumPy's functions, not those of math."
            )
        used = {column: symbol for column, symbol in self.by_column.items() if casadi.depends_on(expression, symbol)}
        if len(casadi.symvar(expression)) > len(used):
            raise InputError(f"In extend, {what} uses a value of another step. Each step's f stands alone.")
        symbols = casadi.vertcat(casadi.SX(0, 1), *used.values())
        columns = np.array(list(used), dtype=np.int64)
        if not used or casadi.is_linear(expression, symbols):
            affine = casadi.Function("affine", [symbols], [casadi.jacobian(expression, symbols), expression])
            weights, constant = (value.full().ravel() for value in affine(np.zeros(len(used))))
            return Linear(columns[None], weights[None], constant)
        function = casadi.Function("extension", list(used.values()), [expression])
        inputs = [Linear.of_columns(column[None]) for column in columns]
        return self.f.smooth(lambda *arguments: (function(*arguments),), inputs)[0]
