import math
import os
import subprocess
import sys

import numba
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridceed.model.elementary import exp, sin

compiled_sin, compiled_exp = numba.njit(lambda x: sin(x)), numba.njit(lambda x: exp(x))


@given(st.floats(-1e5, 1e5) | st.integers(-4000, 4000).map(lambda k: k * math.pi / 2))
def test_the_compiled_sine_is_the_librarys_to_rounding(x):
    assert compiled_sin(x) == pytest.approx(math.sin(x), rel=0, abs=5e-16)


@given(st.floats(-708, 708))
def test_the_compiled_exponential_is_the_librarys_to_rounding(x):
    assert compiled_exp(x) == pytest.approx(math.exp(x), rel=5e-16, abs=0)


def test_the_compiled_exponential_holds_its_argument_at_the_ends_of_the_range():
    assert [compiled_exp(x) for x in (-1e9, 1e9)] == pytest.approx([math.exp(-708), math.exp(708)], rel=5e-16, abs=0)


def test_an_edit_to_an_imported_module_reaches_its_cached_callers(tmp_path):
    caller = "import inner\nfrom gridceed.model.compiled import jit\n@jit\ndef outer(): return inner.number()"
    (tmp_path / "outer.py").write_text(caller)
    for number in (1, 2):
        callee = f"from gridceed.model.compiled import formula\n@formula\ndef number(): return {number}"
        (tmp_path / "inner.py").write_text(callee)
        command = [sys.executable, "-B", "-c", "import outer; print(outer.outer())"]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        assert int(subprocess.check_output(command, cwd=tmp_path, env=environment)) == number
