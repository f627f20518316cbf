"""Formulations of a few units with no parts, for tests to fill in."""

from dataclasses import replace

from gridceed.formulation.core import Formulation
from gridceed.formulation.networks import add_network
from gridceed.model.goal import Goal
from gridceed.studies.arguments import SystemOptions
from gridceed.studies.prepare import instant_of
from tests.days import case, unit

UNITS = unit("a", 10, 100, 10, cost_c2=0.1), unit("b", 0, 80, 20, cost_c2=0), unit("c", 0, 60, 30, cost_c2=0)


def horizon_of(units=UNITS, steps=2, demand_mw=100, **fields):
    one = instant_of(case(*units), Goal(), SystemOptions(demand_mw=demand_mw, commit=fields.get("commit", False)))
    labels = tuple(map(str, range(steps))) if steps > 1 else ()
    return replace(one, steps=one.steps * steps, weights=one.weights * steps, labels=labels, **fields)


def bare(steps=2, softened=(), **fields):
    """With only the outputs and the balance."""
    return Formulation(horizon_of(steps=steps, **fields), add_network, softened)
