import ctypes
import math
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba.core.registry import cpu_target

import gridceed as gc
from gridceed.base.compiled import jit
from gridceed.base.elementary import exp, sin

compiled_sin, compiled_exp = numba.njit(lambda x: sin(x)), numba.njit(lambda x: exp(x))


@given(st.floats(-1e5, 1e5) | st.integers(-4000, 4000).map(lambda k: k * math.pi / 2))
def test_the_compiled_sine_is_the_librarys_to_rounding(x):
    assert compiled_sin(x) == pytest.approx(math.sin(x), rel=0, abs=5e-16)


@given(st.floats(-708, 708))
def test_the_compiled_exponential_is_the_librarys_to_rounding(x):
    assert compiled_exp(x) == pytest.approx(math.exp(x), rel=5e-16, abs=0)


def test_the_compiled_exponential_holds_its_argument_at_the_ends_of_the_range():
    assert [compiled_exp(x) for x in (-1e9, 1e9)] == pytest.approx([math.exp(-708), math.exp(708)], rel=5e-16, abs=0)


@pytest.mark.slow
def test_an_edit_to_an_imported_module_reaches_its_cached_callers(tmp_path):
    caller = "import inner\nfrom gridceed.base.compiled import jit\n@jit\ndef outer(): return inner.number()"
    (tmp_path / "outer.py").write_text(caller)
    for number in (1, 2):
        callee = f"from gridceed.base.compiled import formula\n@formula\ndef number(): return {number}"
        (tmp_path / "inner.py").write_text(callee)
        command = [sys.executable, "-B", "-c", "import outer; print(outer.outer())"]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        assert int(subprocess.check_output(command, cwd=tmp_path, env=environment)) == number


def halved(x):
    return x / 2


def run_afresh(argument=3.0):
    """The result of a newly made dispatcher, and whether it came from the cache."""
    compiled = jit(halved)
    return compiled(argument), bool(compiled.stats.cache_hits)


@pytest.fixture
def cache_folder(tmp_path, monkeypatch):
    monkeypatch.setattr("gridceed.base.compiled._cache_root", lambda: tmp_path)
    return tmp_path


def flip_a_bit(data):
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-100], flip_a_bit])
def test_a_damaged_cache_is_compiled_again_and_mended(cache_folder, damage):
    assert run_afresh() == (1.5, False)
    [file] = cache_folder.glob("*/*")
    file.write_bytes(damage(file.read_bytes()))
    assert [run_afresh(), run_afresh()] == [(1.5, False), (1.5, True)]


def test_each_signature_and_closure_has_its_own_code(cache_folder):
    assert [run_afresh(x) for x in (3.0, 3j, 3.0, 3j)] == [(1.5, False), (1.5j, False), (1.5, True), (1.5j, True)]

    def times(factor):
        return jit(lambda x: factor * x)

    assert [times(factor)(1.0) for factor in (2.0, 3.0)] == [2, 3]


def test_a_cache_that_cannot_be_written_costs_only_a_compilation(cache_folder):
    cache_folder.rmdir()
    cache_folder.touch()
    assert [run_afresh(), run_afresh()] == [(1.5, False), (1.5, False)]


def test_a_change_in_numbas_private_calls_costs_only_a_compilation(cache_folder, monkeypatch):
    assert run_afresh() == (1.5, False)
    monkeypatch.delattr("numba.core.compiler.CompileResult._rebuild")
    monkeypatch.delattr("numba.core.compiler.CompileResult._reduce")
    assert run_afresh() == (1.5, False)


@pytest.fixture
def ctrl_c(monkeypatch):
    monkeypatch.setattr("gridceed.base.compiled._cache_root", lambda: None)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler


def test_ctrl_c_inside_llvm_is_not_lost(ctrl_c, monkeypatch):
    engine = cpu_target.target_context.codegen()._engine._ee
    notify = engine._object_cache_notify
    monkeypatch.setattr(engine, "_object_cache_notify", lambda *arguments: ctrl_c() or notify(*arguments))
    doubled = jit(lambda x: 2 * x)
    with pytest.raises(KeyboardInterrupt):
        doubled(1.0)
    assert doubled(2.0) == 4


def test_ctrl_c_while_a_generator_is_passed_does_not_crash(ctrl_c, monkeypatch):
    draw, rng, cast = jit(lambda rng: rng.random()), np.random.default_rng(1), ctypes.cast
    assert draw(rng) == np.random.default_rng(1).random()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(ctypes, "cast", lambda *arguments: ctrl_c() or cast(*arguments))
        draw(rng)


def test_compiled_code_runs_outside_the_main_thread(ctrl_c):
    with ThreadPoolExecutor() as pool:
        assert pool.submit(jit(lambda x: 2 * x), 2.0).result() == 4


def test_another_process_loads_each_algorithms_own_loop_and_compiles_nothing():
    program = """
import gridceed as gc
from gridceed.base.compiled import on_compile
with on_compile(lambda: print("compiled")):
    for name in ("pso", "fpa"):
        print(gc.dispatch(gc.load_case("unit13"), solver=name, seed=1, max_evaluations=300).cost)
"""
    costs = [
        gc.dispatch(gc.load_case("unit13"), solver=name, seed=1, max_evaluations=300).cost for name in ("pso", "fpa")
    ]
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    assert printed.split() == [str(cost) for cost in costs] and costs[0] != costs[1]
