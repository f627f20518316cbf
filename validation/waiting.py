"""What a user waits for, beside a release in the same run:  python -m validation.waiting

The manual compares with peers alone, so this table is only printed.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from validation import pglib
from validation.common import ROOT, duration, log, table

RELEASE = "4708f18"
ROUNDS = 3
# Run by either version, so they use the released interface alone. Each sets `calls`, of which the first is not timed.
PROGRAM = """
import statistics, time, warnings, gridceed as gc
warnings.simplefilter("ignore")
{}
times = []
for call in calls:
    started = time.process_time()
    result = call()
    times.append(time.process_time() - started)
print(statistics.median(times[1:]), result.cost)
"""
VERIFIED_DAY = "net = gc.load_network('ieee30_day'); calls = [lambda: gc.schedule(net)] * 4"
FURTHER_RUNS = """
case, options = gc.load_case('unit40_sinha'), dict(solver='pso', max_evaluations=15_000)
calls = [lambda seed=seed: gc.dispatch(case, seed=seed, **options) for seed in range(40)]
"""
FRESH_NET = "calls = [lambda net=gc.load_network(name): gc.dispatch(net) for name in ('case9', {!r})]"
WAITS = {"a verified `ieee30_day`": VERIFIED_DAY, "a further run of `pso` on `unit40_sinha`": FURTHER_RUNS} | {
    f"`opf` on {name}": FRESH_NET.format(str(pglib.path(name)))
    for name in ("case1354_pegase", "case2869_pegase", "case9241_pegase")
}


def seconds_and_cost(source: Path, calls: str) -> list[float]:
    """By the package in this folder, in a new process."""
    command = [sys.executable, "-P", "-c", PROGRAM.format(calls)]
    done = subprocess.run(command, capture_output=True, check=True, env=os.environ | {"PYTHONPATH": str(source)})
    return [float(word) for word in done.stdout.split()]


def row(name: str, release: Path) -> list[str]:
    """The two take turns, as the machine's speed drifts."""
    rounds = [[seconds_and_cost(source, WAITS[name]) for source in (ROOT, release)] for _ in range(ROUNDS)]
    speeds = [before[0] / now[0] for now, before in rounds]
    times = (duration(statistics.median(each[side][0] for each in rounds)) for side in range(2))
    (_, cost), (_, released_cost) = rounds[0]
    speed = f"{statistics.median(speeds):.2f}× ({min(speeds):.2f} to {max(speeds):.2f})"
    return log([name, *times, speed, f"{abs(cost / released_cost - 1):.0e}"])


def main() -> None:
    with tempfile.TemporaryDirectory() as release:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "x", "-C", release], input=archive.stdout, check=True)
        rows = [row(name, Path(release)) for name in WAITS]
    print(table(["wait", "time", RELEASE, "speed", "costs differ by"], rows))


if __name__ == "__main__":
    main()
