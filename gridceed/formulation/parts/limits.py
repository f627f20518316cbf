"""Users' own limits on weighted sums of outputs and branch flows."""

from functools import partial

import numpy as np

from gridceed.base.errors import InputError
from gridceed.formulation.core import Formulation
from gridceed.formulation.linear import Linear
from gridceed.formulation.sets import UnmetLimit
from gridceed.model.limits import Limit
from gridceed.model.network.network import Network

LIMIT = "limit"


def add_limits(f: Formulation) -> None:
    system = f.horizon.steps[0]
    for limit in f.horizon.goal.limits:
        total = (f.p * (limit.unit_weights(system.units) * system.sign)).sum()
        within = (total + _flows(f, limit) if limit.branches else total).between(limit.min, limit.max)
        if limit.total:
            measure = "MWh" if f.horizon.labels else "MW"
            f.require_total(LIMIT, within, subject=limit.name, refusal=partial(refusal, limit.name, measure))
        else:
            f.require(LIMIT, within, subject=limit.name, refusal=partial(refusal, limit.name, "MW"))


def _flows(f: Formulation, limit: Limit) -> Linear:
    network, flows = f.horizon.steps[0], None
    if isinstance(network, Network):
        for et, index in (place for place in limit.branches if place not in network.circuit.branch_of):
            raise InputError(f"The limit {limit.name!r} names {et} {index}, which the net does not have.")
        branches = np.array([network.circuit.branch_of[place] for place in limit.branches])
        flows = f.flow_mw(branches[branches >= 0])  # one that is out of service carries nothing
    if flows is None:
        raise InputError(
            f"The limit {limit.name!r} is on branch flows, which the model {f.horizon.model.name!r} does not have. "
            "Use 'dc', 'ac' or 'opf' on a network."
        )
    return (flows * np.array(list(limit.branches.values()))[branches >= 0]).sum()


def refusal(name: str, measure: str, unmet: UnmetLimit) -> str:
    side, nearest = ("max", "least") if unmet.value > unmet.limit else ("min", "most")
    certainty = "that is possible" if unmet.proven else "that was found"
    limit, value = (f"{number:.8g} {measure}".strip() for number in (unmet.limit, unmet.value))
    return f"The limit {name!r} cannot be met: its {side} is {limit}, and the {nearest} {certainty} is {value}."
