"""The architecture page's promise: every study, model and solver obeys a part that it has never seen.

Three identical units at 10 $/MWh stand beside the load, and the grid gives the rest at 50. Each part treats the three
alike, so that it is no help in telling them apart. What the grid must then give is worked out by hand.
"""

import copy
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest

import gridceed as gc
from gridceed.formulation.model import MODELS
from tests.formulation.new_parts import (
    DEMAND,
    SOLVERS,
    TRIPLETS,
    injection,
    integer,
    lazy_row,
    plain_row,
    priced_row,
    state,
    total,
    triplet_b,
    triplet_net,
)

LOSSES_MW = 0.01  # at most


class Kind(NamedTuple):
    part: Callable
    excess_mw: Callable  # from the three's outputs, step × unit: by how much the rule is broken
    from_grid_mwh: Callable  # from the demand by step
    paid: Callable = lambda p: 0  # in the objective beside the cost
    injected_mw: float = 0


KINDS = {
    "a plain row": Kind(plain_row, lambda p: p - 15, lambda demand: (demand - 45).sum()),
    "an integer": Kind(integer, lambda p: abs(p - 8 * (p / 8).round()), lambda demand: (demand % 8).sum()),
    "a lazy row": Kind(lazy_row, lambda p: p - 15, lambda demand: (demand - 45).sum()),
    "a state": Kind(state, lambda p: (p - 10).cumsum(axis=0) - 5, lambda demand: (demand - 30).sum() - 15),
    "a total": Kind(total, lambda p: p.sum() - 30 * len(p), lambda demand: (demand - 30).sum()),
    "a priced row": Kind(priced_row, lambda p: 0, lambda demand: 0, paid=lambda p: 25 * np.maximum(p - 15, 0).sum()),
    "an injection": Kind(injection, lambda p: 0, lambda demand: 0, injected_mw=20),
}
STUDIES = {"dispatch": None, "schedule": {}, "windows": {"window": 2}, "commitment": {"commit": True}}


@pytest.mark.sweep
@pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")
@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "model", [pytest.param(each, marks=[pytest.mark.slow] * (each in ("b", "ac"))) for each in MODELS]
)
@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_a_new_part_is_obeyed(add, kind, model, solver, study):
    net, options = (
        copy.deepcopy(triplet_net()),
        {"model": model, "b": triplet_b() if model == "b" else None, **SOLVERS[solver]},
    )
    add(kind.part)
    if STUDIES[study] is None:
        result, demand = gc.dispatch(net, **options), DEMAND[:1]
    else:
        result, demand = gc.schedule(net, DEMAND, verify=False, **options, **STUDIES[study]), DEMAND
    p = np.atleast_2d(result.p_mw)
    assert np.max(kind.excess_mw(p[:, TRIPLETS])) <= 1e-5
    assert p.sum(axis=1) + kind.injected_mw == pytest.approx(demand, abs=LOSSES_MW)
    assert result.objective_value - result.cost == pytest.approx(kind.paid(p[:, TRIPLETS]), abs=1e-3)

    from_grid, least = p[:, 0].sum(), kind.from_grid_mwh(demand)
    assert from_grid >= least - LOSSES_MW
    if solver == "auto":
        assert from_grid == pytest.approx(least, abs=len(demand) * LOSSES_MW)
    if solver == "auto" and model in ("lossless", "dc") and study in ("dispatch", "schedule"):
        assert result.status == "optimal"
