"""mealpy on a lossless valve-point case. It pins NumPy 1.26, so this runs in its own environment, without gridceed.

Arguments: the unit table, the demand, the algorithm, the evaluations and the runs. Prints JSON.
"""

import json
import sys
import time

import mealpy
import numpy as np

KINDS = {"fpa": "FPA", "pso": "PSO", "mfo": "MFO", "sar": "SARO", "fa": "FFA", "ep": "EP"}


def main(path: str, demand: str, name: str, evaluations: str, runs: str) -> None:
    units = np.genfromtxt(path, delimiter=",", names=True, usecols=range(8))
    low, high, c0, c1, c2, e, f = (np.ascontiguousarray(units[column]) for column in units.dtype.names[1:])
    budget, scored = int(evaluations), []

    def cost(x: np.ndarray) -> float:
        short = float(demand) - x.sum()
        room = high - x if short > 0 else x - low
        p = x + short * room / room.sum()
        scored.append(float((c0 + c1 * p + c2 * p * p + np.abs(e * np.sin(f * (low - p)))).sum()))
        return scored[-1]

    values, made, started = [], 0, time.perf_counter()
    for seed in range(int(runs)):
        scored.clear()
        kind = getattr(getattr(mealpy, KINDS[name]), f"Original{KINDS[name]}")
        problem = {"obj_func": cost, "bounds": mealpy.FloatVar(low, high), "minmax": "min", "log_to": None}
        kind(epoch=budget // 30, pop_size=30).solve(problem, seed=seed, termination={"max_fe": budget})
        values.append(min(scored[:budget]))
        made += len(scored)
    print(json.dumps({"median": float(np.median(values)), "rate": made / (time.perf_counter() - started)}))


if __name__ == "__main__":
    main(*sys.argv[1:])
