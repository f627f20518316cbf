import re
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridceed as gc
from tests import oracles

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")

# Computed from the same tables independently of this project.
# case, model, MW, least cost, least emission, h, least F + h·E.
REFERENCE = [
    ("unit3", "b", 400, 20812.29, 200.286, None, None),
    ("unit3_valve", "lossless", 850, 8234.0717, None, None, None),
    ("unit6", "b", 700, 36912.1910, 434.1306, 44.78799, 57190.0386),
    ("unit6", "b", 900, 47045.2360, 682.6256, 47.82221, 81529.1346),
    ("unit6_gaing", "b", 1263, 15449.8995, None, None, None),
    ("ieee30_6unit", "lossless", 283.4, 600.1114, 0.194203, 5928.713, 1782.1224),
    ("ieee30_6unit", "b", 283.4, 605.9984, 0.194179, 5928.713, 1788.8519),
    ("unit10", "b", 1000, 54872.9255, 1600.3490, 25.97804, 97249.9964),
    ("unit10", "b", 1500, 81230.6348, 2439.2495, 27.49940, 152144.4893),
    ("unit10", "b", 2000, 111497.6308, 3932.2433, 52.03943, 321032.5861),
    ("unit10", "lossless", 1500, 78639.7411, None, None, None),
    ("unit10", "lossless", 2100, 112330.1126, None, None, None),
    ("unit13", "lossless", 1800, 17963.8292, None, None, None),
    ("unit13", "lossless", 2520, 24169.9177, None, None, None),
    ("ieee118_14unit", "b", 950, 4303.5110, 25.2356, 0.90037, 4481.5507),
    ("unit40", "lossless", 8100, 93625.7034, None, None, None),
    ("unit40", "lossless", 10100, 115748.4310, None, None, None),
    ("unit40", "lossless", 10500, 121369.0838, 176682.2647, 0.351979, None),
    ("unit40_sinha", "lossless", 10500, 121412.5355, None, None, None),
    ("saadat_5bus", "b", 150, 1599.984, None, None, None),
]


def repeated(name, times):
    return gc.load_case(pd.concat([gc.load_case(name).units.drop(columns="unit")] * times, ignore_index=True))


@pytest.mark.parametrize(("name", "model", "demand", "cost", "emission", "h", "combined"), REFERENCE)
def test_reference_values_are_met_and_proven(name, model, demand, cost, emission, h, combined):
    case = gc.load_case(name)
    for objective, expected in (("cost", cost), ("emission", emission), ("combined", combined)):
        if expected is None and (objective != "combined" or h is None):
            continue
        result = gc.dispatch(case, objective=objective, model=model, demand_mw=demand)
        p = result.p_mw.to_numpy()
        assert result.status == "optimal"
        assert result.lower_bound <= result.objective_value
        assert p.sum() == pytest.approx(demand + oracles.loss(case.b if model == "b" else None, p), abs=1e-6)
        assert oracles.allowed(case.units, p)
        assert result.cost == pytest.approx(oracles.cost(case.units, p), rel=1e-12)
        if expected:
            assert result.objective_value == pytest.approx(expected, abs=0.01 if expected > 1 else 5e-7)
        if objective == "combined":
            assert result.penalty_factor == pytest.approx(h, rel=6e-6)


def test_larger_systems():
    doubled = gc.dispatch(repeated("unit40_sinha", 2), demand_mw=21000)
    assert (doubled.status, doubled.cost) == ("optimal", pytest.approx(242794.7295, abs=0.01))
    case = gc.load_case("unit140")
    result = gc.dispatch(case)
    assert result.status == "optimal"
    assert oracles.allowed(case.units, result.p_mw.to_numpy())
    assert oracles.cost(case.units, result.p_mw.to_numpy()) <= 1658002.76


@settings(max_examples=200)
@given(st.integers(0, 10**6), st.sampled_from(["cost", "emission", "combined"]), st.none() | st.floats(0.05, 0.9))
def test_agrees_with_brute_force(seed, objective, tightness):
    table, b, demand = oracles.random_system(seed)
    points = oracles.brute_force(table, b, demand)
    emissions, cap = oracles.emission(table, points), None
    if tightness and len(points):
        cap = float(np.quantile(emissions, tightness))
        points, emissions = points[emissions <= cap], emissions[emissions <= cap]
    options = {"objective": objective, "penalty": 3.0 if objective == "combined" else None, "emission_cap": cap}
    try:
        result = gc.dispatch(gc.load_case(table), b=b, demand_mw=demand, **options)
    except gc.InfeasibleError:
        assert not len(points)
        return
    w, h = {"cost": (1, 0), "emission": (0, 1), "combined": (1, 3)}[objective]
    p, least = result.p_mw.to_numpy(), np.min(w * oracles.cost(table, points) + h * emissions, initial=np.inf)
    assert oracles.allowed(table, p)
    assert p.sum() == pytest.approx(demand + oracles.loss(b, p), abs=1e-6)
    assert cap is None or oracles.emission(table, p) <= cap * (1 + 1e-9)
    assert result.objective_value == pytest.approx(w * oracles.cost(table, p) + h * oracles.emission(table, p))
    assert result.lower_bound <= least * (1 + 1e-10)
    assert result.objective_value <= least * (1 + 1e-8)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("unit6", {}),
        ("unit6_gaing", {}),
        ("unit13", {"demand_mw": 2520}),
        ("ieee30_6unit", {"objective": "emission"}),
        ("unit10", {"emission_cap": 4100}),
        ("unit3", {"demand_mw": 290, "model": "lossless"}),  # every unit at its minimum
    ],
)
def test_price_is_the_slope_of_the_optimum(name, options):
    case = gc.load_case(name)
    result = gc.dispatch(case, **options)
    more = gc.dispatch(case, **{**options, "demand_mw": result.demand_mw + 1e-3})
    assert result.price == pytest.approx((more.objective_value - result.objective_value) / 1e-3, rel=2e-3)


def test_emission_price_is_what_a_looser_cap_saves():
    case = gc.load_case("unit10")
    tight, looser, idle = (gc.dispatch(case, emission_cap=cap) for cap in (4100, 4100.01, 9000))
    assert tight.emission == pytest.approx(4100)
    assert tight.emission_price == pytest.approx((tight.cost - looser.cost) / 0.01, rel=1e-3)
    assert idle.emission_price == 0


@pytest.mark.parametrize("solver", ["auto", "pso"])
def test_cap_below_the_least_emission_names_it(solver):
    with pytest.raises(gc.InfeasibleError, match=r"least possible emission, 3932\.243"):
        gc.dispatch(gc.load_case("unit10"), emission_cap=3900, solver=solver)


@pytest.mark.parametrize("name", ["unit10", "ieee30_6unit", "unit40"])
def test_the_named_least_emission_is_accepted_as_a_cap(name):
    case = gc.load_case(name)
    with pytest.raises(gc.InfeasibleError) as refusal:
        gc.dispatch(case, emission_cap=0.01)
    least = float(re.search(r"emission, ([\d.]+)", str(refusal.value))[1])
    assert gc.dispatch(case, emission_cap=least).emission == pytest.approx(least, rel=1e-9)


def test_a_stopped_search_returns_its_best_and_a_valid_bound():
    result = gc.dispatch(gc.load_case("unit40_sinha"), time_limit=0)
    assert result.status != "optimal"
    assert result.lower_bound < 121412.5355 < result.cost
    assert abs(result.mismatch_mw) < 1e-6


def test_a_demand_that_only_a_zone_could_meet_is_infeasible():
    table = pd.DataFrame({"p_min_mw": [0, 0], "p_max_mw": [100, 10], "cost_c1": 1.0, "zones": ["20-80", None]})
    with pytest.raises(gc.InfeasibleError, match="prohibited zones"):
        gc.dispatch(gc.load_case(table), demand_mw=50)


@pytest.mark.sweep
@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize("solver", ["auto", "fpa"])
def test_ctrl_c_stops_a_long_solve(solver):
    program = f"""
import os, signal, threading, numpy as np, pandas as pd, gridceed as gc
signal.signal(signal.SIGINT, signal.default_int_handler)
table = pd.concat([gc.load_case("unit13").units.drop(columns="unit")] * 40, ignore_index=True)
table["cost_c1"] += np.linspace(0, 1e-4, len(table))
gc.dispatch(gc.load_case("unit13"), solver="{solver}", polish=True)
threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
gc.dispatch(gc.load_case(table), demand_mw=72011, solver="{solver}", time_limit=1000)
"""
    assert (
        subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=200).returncode == -signal.SIGINT
    )


def test_equally_cheap_sides_of_a_zone_are_told_apart_by_the_reserve():
    """Below its zone a twin's reserve ends at 65 MW. Both at 55 hold 20 MW, but one at 30 and one at 80 hold 65."""
    twin = {"p_min_mw": 30, "p_max_mw": 110, "cost_c1": 10, "zones": "65-70"}
    dear = {"p_min_mw": 10, "p_max_mw": 110, "cost_c1": 47, "reserve_max_mw": 24}
    cheap = {"p_min_mw": 30, "p_max_mw": 80, "cost_c1": -5, "reserve_max_mw": 22}
    result = gc.dispatch(gc.load_case(pd.DataFrame([dear, cheap, twin, twin])), demand_mw=200, reserve_mw=60)
    assert (result.cost, result.status) == (pytest.approx(47 * 10 - 5 * 80 + 10 * 110), "optimal")
