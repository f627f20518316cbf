"""Timing, memory and Markdown."""

import multiprocessing
import os
import platform
import re
import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

import gridceed as gc
from gridceed.solvers.programs import ipopt

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAPERS_NETWORKS = ("ieee9", "ieee30", "ieee39", "ieee118")

Value = TypeVar("Value")


def seconds(call: Callable[[], Any], repeats: int = 1, clock: Callable[[], float] = time.process_time) -> float:
    """The median. By default it is this process's CPU time, which other work on the machine disturbs least."""
    times = []
    for _ in range(repeats):
        started = clock()
        call()
        times.append(clock() - started)
    return statistics.median(times)


def elapsed(call: Callable[[], Any], repeats: int = 1) -> float:
    """By the wall clock, for work in other processes."""
    return seconds(call, repeats, time.perf_counter)


def alone(call: Callable[..., Any], *arguments: Any) -> Any:
    """In a process of its own, so that its memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), initializer=quiet) as pool:
        return pool.submit(call, *arguments).result()


def in_environment_of(peer: str, *arguments: object, given: str = "") -> str:
    """The last line printed by the Python of `.venv-peer`, or by the one that the variable PEER_PYTHON names."""
    python = os.environ.get(f"{peer.upper()}_PYTHON", ROOT / f".venv-{peer}/bin/python")
    command = [python, "-P", *map(str, arguments)]
    return subprocess.run(command, input=given, stdout=subprocess.PIPE, check=True, text=True).stdout.splitlines()[-1]


def cpu(call: Callable[[], Value]) -> tuple[Value, float]:
    """The result, and the CPU seconds of all threads."""
    started = time.process_time()
    return call(), time.process_time() - started


def measured(call: Callable[[], Any]) -> tuple[Any, float, float, float]:
    """The result, its CPU seconds, the peak resident MB during it, and the rise above the start. Linux only."""

    def status(key: str) -> float:
        return int(re.findall(rf"{key}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024

    Path("/proc/self/clear_refs").write_text("5")
    before = status("VmRSS")
    result, spent = cpu(call)
    return result, spent, status("VmHWM"), max(status("VmHWM") - before, 0)


def log(value: Value) -> Value:
    """Shows a long run's progress."""
    print(value, file=sys.stderr, flush=True)
    return value


def forget_solvers() -> None:
    """So that the next solve is that of a fresh net."""
    ipopt._built.clear()


def quiet() -> None:
    warnings.simplefilter("ignore", gc.GridceedWarning)


def table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (headers, ["---"] * len(headers), *rows))


def duration(value: float) -> str:
    """In three digits."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:g} s" if rounded >= 1 else f"{1000 * rounded:g} ms"


def machine() -> str:
    models = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    libraries = ", ".join(f"{name} {version(name)}" for name in ("pandapower", "numba", "casadi", "highspy"))
    model = models[0] if models else platform.machine()
    return f"{os.cpu_count()} cores ({model}), Python {platform.python_version()}, {libraries}"
