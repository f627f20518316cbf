"""The compiled random numbers, against NumPy's."""

import numpy as np
import pytest

import gridceed as gc
from gridceed.base.compiled import jit
from gridceed.solvers.metaheuristics.draws import exponential, fill_uniform, normal, stream_of, uniform

COUNT = 100_000  # which reaches the tails of both ziggurats


@jit
def draw_each_kind(stream, out):
    fill_uniform(stream, out[0])
    for k in range(COUNT):
        out[1, k] = uniform(stream)
    for k in range(COUNT):
        out[2, k] = normal(stream)
    for k in range(COUNT):
        out[3, k] = exponential(stream)


@pytest.mark.parametrize("seed", [0, 2**70])
def test_they_are_numpys_bit_for_bit_and_the_generator_goes_on_from_there(seed):
    ours, numpys, drawn = np.random.default_rng(seed), np.random.default_rng(seed), np.empty((4, COUNT))
    with stream_of(ours) as stream:
        draw_each_kind(stream, drawn)
    kinds = (numpys.random, numpys.random, numpys.standard_normal, numpys.standard_exponential)
    assert np.array_equal(drawn, [kind(COUNT) for kind in kinds])
    assert np.abs(drawn[2]).max() > 3.66 and drawn[3].max() > 7.7
    assert ours.random() == numpys.random()


def test_a_generator_of_another_kind_fixes_a_run_too():
    def cost(seed):
        def solver(problem, budget, rng):
            return gc.solvers.PSO()(problem, budget, np.random.Generator(np.random.MT19937(seed)))

        return gc.dispatch(gc.load_case("unit13"), solver=solver, max_evaluations=300).cost

    assert cost(1) == cost(1) != cost(2)
