"""A small net, and a part of each kind that the product has never seen."""

from functools import cache

import numpy as np
import pandapower as pp

import gridceed as gc
from tests.days import site

TRIPLETS = slice(1, 4)  # among the units, after the grid
DEMAND = np.array([60.0, 90.0, 60.0, 90.0])
SOLVERS = {"auto": {}, "pso": {"solver": "pso", "seed": 1, "population": 6, "iterations": 3}}


@cache
def triplet_net():
    net = site(DEMAND[0], price=50, least=0, most=200)
    for _ in range(3):
        gen = pp.create_gen(net, 1, 0, min_p_mw=1, max_p_mw=100, min_q_mvar=-50, max_q_mvar=50, controllable=True)
        pp.create_poly_cost(net, gen, "gen", 10, 1)
    return net


@cache
def triplet_b():
    return gc.derive_b(triplet_net(), demand_band=(50, 100))


def refusal(unmet):
    return f"The new rule is passed by {unmet.value - unmet.limit:.6g}."


def plain_row(f):
    f.require("new", f.p[:, TRIPLETS] <= 15, refusal=refusal)


def integer(f):
    f.require("new", f.p[:, TRIPLETS] == 8 * f.variable("blocks", 3, upper=12, integer=True))


def lazy_row(f):
    f.require_lazily("new", f.p[:, TRIPLETS] <= 15, refusal=refusal)


def state(f):
    """Each has fuel for 5 MWh at first, and gets more for 10 in every step."""
    stock = f.variable("stock", 3, upper=100)
    f.require("new", stock == f.previous("stock", stock, np.full(3, 5.0)) + 10 - f.p[:, TRIPLETS])


def total(f):
    f.require_total("new", f.p[:, TRIPLETS].sum() - 30 <= 0, subject="mean output", refusal=refusal)


def priced_row(f):
    f.require("new", f.p[:, TRIPLETS] <= 15, price=25)


def injection(f):
    f.add_cost(5 * f.inject("new", f.horizon.steps[0].unit_node[1:2], 0, 20).sum())
