"""Compare an algorithm of your own with the built-in ones, and with the proven optimum."""

# %%
import gridceed as gc
from gridceed.solvers import Solution


# %% A solver is any function of these three. This one mutates its best dispatch, by ever smaller steps.
def shrinking_search(problem, budget, rng):
    size, width = budget.population or 20, problem.upper - problem.lower
    best = problem.repair(rng.uniform(problem.lower, problem.upper))
    least = problem.evaluate(best)
    while problem.evaluations + size <= budget.evaluations:
        step = 0.5 * width * (1 - problem.evaluations / budget.evaluations) ** 2
        moves = rng.random((size, len(best))) < 0.2
        trials = problem.repair(best + moves * rng.normal(0, step, moves.shape))
        values = problem.evaluate(trials)
        if values.min() < least:
            best, least = trials[values.argmin()], values.min()
    return Solution(best)


# %% Each gets the same seeds and the same number of evaluations. `jobs=-1` would use every core.
systems = {name: gc.load_case(name) for name in ("unit13", "unit40")}
comparison = gc.compare(systems, [shrinking_search, "sar", "pso"], runs=5, max_evaluations=5000)
print(comparison)
assert (comparison.runs["gap_pct"] > -1e-6).all()  # none can beat a proven optimum

# %% It runs on a network as it is.
net = gc.load_network("ieee30")
result = gc.dispatch(net, solver=shrinking_search, seed=1, max_evaluations=2000, bound=True)
print(f"At most {result.gap_pct:.4f} % above the best possible.")
assert gc.verify(net, result).ok
