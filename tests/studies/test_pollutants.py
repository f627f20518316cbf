"""Several pollutants, and curves as plants state them."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridceed as gc
from gridceed.studies.template import template
from tests import oracles
from tests.grid.small_nets import MODELS, three_unit_ring

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")

TABLE = pd.DataFrame(
    {
        "unit": ["coal", "gas", "oil"],
        "p_min_mw": [0.0, 10, 0],
        "p_max_mw": [120.0, 80, 40],
        "fuel_c0": [20.0, 10, 5],
        "fuel_c1": [9.0, 7, 10],
        "fuel_c2": [0.01, 0.02, 0.03],
        "fuel_price": [2.0, 4, 3.5],
        "cost_c1": [3.0, 2, 1],
        "cost_c3": [1e-4, 2e-4, 0],
        "em_co2_per_fuel": [0.095, 0.053, 0.074],
        "em_co2_unit": "t",
        "em_nox_c1": [0.8, 0.9, 0.1],
        "em_nox_c2": [0.004, 0.001, 0.002],
        "em_nox_unit": "kg",
    }
)
PLACES = {"et": ["ext_grid", "gen", "sgen"], "element": 0}
RANGES = TABLE[["p_min_mw", "p_max_mw"]].to_numpy()


def by_unit(p):
    """Cost, CO2 and NOx as the table defines them."""
    t = {name: TABLE[name].to_numpy() for name in TABLE}
    fuel = t["fuel_c0"] + t["fuel_c1"] * p + t["fuel_c2"] * p**2
    cost = fuel * t["fuel_price"] + t["cost_c1"] * p + t["cost_c3"] * p**3
    return np.array([cost, fuel * t["em_co2_per_fuel"], t["em_nox_c1"] * p + t["em_nox_c2"] * p**2])


def totals(p):
    return by_unit(np.asarray(p)).sum(axis=-1)


def best(co2_price=0.0, nox_cap=np.inf, co2_cap=np.inf):
    rows = (np.sum, 90, 90), (lambda p: totals(p)[1:], 0, [min(co2_cap, 1e4), min(nox_cap, 1e4)])
    return oracles.least(lambda p: totals(p) @ [1, co2_price, 0], [30, 30, 30], RANGES, *rows).fun


def plant_ring(table=TABLE):
    net = three_unit_ring()
    gc.attach_curves(net, table.assign(**PLACES) if len(table) == 3 else table)
    return net


@pytest.mark.sweep
@pytest.mark.parametrize("solver", ["auto", "fpa"])
@pytest.mark.parametrize("model", MODELS)
def test_co2_is_priced_while_nox_is_capped(model, solver):
    net, goal = plant_ring(), {"objective": "combined", "penalty": {"co2": 30}, "emission_cap": {"nox": 70}}
    result = gc.dispatch(net, model=model, solver=solver, seed=0, max_evaluations=4000, **goal)
    cost, co2, nox = totals(result.p_mw)
    assert (result.cost, result.emissions["co2"], result.emissions["nox"]) == pytest.approx((cost, co2, nox))
    assert result.objective_value == pytest.approx(cost + 30 * co2) and nox <= 70 + 1e-5
    assert result.emission_units.to_dict() == {"co2": "t", "nox": "kg"}
    exact = solver == "auto" and model in ("lossless", "dc")
    assert result.objective_value == pytest.approx(best(30, 70), rel=1e-6 if exact else 0.03)
    if exact:
        assert result.status == "optimal"
        saving = (best(30, 69.95) - best(30, 70.05)) / 0.1
        assert result.emission_prices.to_dict() == pytest.approx({"co2": 0, "nox": saving}, rel=1e-3)
    if model == "opf":
        assert gc.verify(net, result).emissions.tolist() == pytest.approx([co2, nox], rel=1e-5)


@pytest.mark.parametrize("model", ["dc", "opf"])
def test_each_pollutant_has_its_marginal_emission(model):
    net = plant_ring()
    result = gc.dispatch(net, model=model, emission_cap={"co2": 72})
    pp.create_load(net, 3, 0.05)
    rise = (gc.dispatch(net, model=model, emission_cap={"co2": 72}).emissions - result.emissions) / 0.05
    for name in ("co2", "nox"):
        assert result.buses[f"marginal_emission_{name}"].iloc[3] == pytest.approx(rise[name], rel=0.01, abs=1e-3)


def test_one_rule_gives_each_pollutant_its_own_factor():
    result = gc.dispatch(gc.load_case(TABLE), demand_mw=90, objective="combined", penalty="max-max")
    cost, *emitted = by_unit(RANGES[:, 1])
    for name, own in zip(("co2", "nox"), emitted, strict=True):
        order = np.argsort(cost / own)
        assert result.penalty_factors[name] == pytest.approx((cost / own)[order][np.cumsum(RANGES[order, 1]) >= 90][0])
    assert result.objective_value == pytest.approx(totals(result.p_mw) @ [1, *result.penalty_factors[["co2", "nox"]]])


def test_pollutant_says_which_one_is_meant():
    case = gc.load_case(TABLE)
    cleanest = gc.dispatch(case, demand_mw=90, objective="emission", pollutant="nox")
    assert cleanest.emission == pytest.approx(
        oracles.least(lambda p: totals(p)[2], [30] * 3, RANGES, (np.sum, 90, 90)).fun
    )
    assert gc.dispatch(case, demand_mw=90, emission_cap=70, pollutant="nox").cost == pytest.approx(best(nox_cap=70))
    assert gc.dispatch(case, demand_mw=90, emission_cap=70).cost == pytest.approx(best(co2_cap=70))


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("model", "window", "solver"),
    [("lossless", 48, "auto"), ("dc", 2, "auto"), ("opf", 48, "auto"), ("lossless", 48, "pso")],
)
def test_two_caps_over_a_horizon(model, window, solver):
    demand, caps = np.array([70.0, 110, 90]), {"co2": 108.0, "nox": 105.0}
    result = gc.schedule(
        plant_ring(), demand, model=model, window=window, solver=solver, step_hours=0.5, emission_cap=caps
    )
    cost, *emitted = 0.5 * totals(result.p_mw).sum(axis=1)
    assert [result.cost, *result.emissions] == pytest.approx([cost, *emitted])
    assert (np.array(emitted) <= np.array([108, 105]) + 1e-4).all()

    def whole(x):
        return 0.5 * totals(x.reshape(3, 3)).sum(axis=1)

    rows = (lambda x: x.reshape(3, 3).sum(axis=1), demand, demand), (lambda x: whole(x)[1:], 0, [108, 105])
    least = oracles.least(lambda x: whole(x)[0], np.full(9, 30.0), np.tile(RANGES, (3, 1)), *rows).fun
    assert cost == pytest.approx(least, rel=1e-4 if (solver, model) in (("auto", "lossless"), ("auto", "dc")) else 0.03)


@pytest.mark.parametrize("method", ["weights", "caps"])
def test_a_front_of_one_pollutant_under_a_cap_on_another(method):
    front = gc.pareto(
        gc.load_case(TABLE), demand_mw=90, points=4, method=method, pollutant="co2", emission_cap={"nox": 70}
    )
    assert len(front.points) >= 3
    for point in front.dispatches:
        assert point.emissions["nox"] <= 70 + 1e-5
        assert point.cost == pytest.approx(best(nox_cap=70, co2_cap=point.emission + 1e-7), rel=1e-4)


def test_compare_audit_and_the_controller_keep_caps_by_name():
    case, goal = gc.load_case(TABLE), {"emission_cap": {"nox": 70, "co2": 72}}
    least = best(nox_cap=70, co2_cap=72)
    compared = gc.compare(case, ["pso"], runs=2, demand_mw=90, max_evaluations=2000, **goal)
    assert compared.runs["value"].between(least - 1e-3, 1.01 * least).all()
    audited = gc.audit(case, [80, 10, 0], demand_mw=90, **goal)
    assert (audited.feasible, len(audited.violations), audited.optimum) == (False, 2, pytest.approx(least))
    net = plant_ring()
    gc.DispatchController(net, model="lossless", **goal)
    net = pp.from_json_string(pp.to_json(net))
    pp.runpp(net, run_control=True, numba=False)
    assert net.dispatch.loc[0, ["cost", "emission_nox"]].tolist() == pytest.approx([least, 70])


def varied_table():
    """Fuel as points, emission as points, and a unit with two fuels whose cost jumps down at 40 MW."""
    return pd.DataFrame(
        [
            {"unit": "coal", "et": "ext_grid", "p_min_mw": 0, "p_max_mw": 120, "fuel_points": "0:20;30:290;120:1500"}
            | {"fuel_price": 3, "em_co2_per_fuel": 0.1},
            {
                "unit": "dual",
                "et": "gen",
                "fuel": "oil",
                "p_min_mw": 10,
                "p_max_mw": 40,
                "cost_c1": 45,
                "em_co2_c1": 0.7,
            },
            {
                "unit": "dual",
                "et": "gen",
                "fuel": "gas",
                "p_min_mw": 40,
                "p_max_mw": 80,
                "cost_c1": 30,
                "cost_c3": 0.002,
            }
            | {"em_co2_c1": 0.4},
            {
                "unit": "peak",
                "et": "sgen",
                "p_min_mw": 0,
                "p_max_mw": 40,
                "cost_c1": 50,
                "em_co2_points": "0:1;10:3;40:30",
            },
        ]
    ).assign(element=0)


@pytest.mark.sweep
@pytest.mark.parametrize("solver", ["auto", "pso"])
@pytest.mark.parametrize("model", MODELS)
def test_points_and_fuels_on_a_net(model, solver):
    net = plant_ring(varied_table())
    result = gc.dispatch(net, model=model, solver=solver, seed=0, max_evaluations=3000, bound=True)
    coal, dual, peak = result.p_mw[["coal", "dual", "peak"]]
    fuel = np.interp(coal, [0, 30, 120], [20, 290, 1500])
    assert dual == pytest.approx(
        np.sqrt((1210 / 30 - 30) / 0.006), abs=1e-3 if solver == "auto" and model == "dc" else 2
    )
    assert result.units.set_index("unit").at["dual", "fuel"] == "gas"
    assert result.cost == pytest.approx(3 * fuel + 30 * dual + 0.002 * dual**3 + 50 * peak)
    assert result.emission == pytest.approx(0.1 * fuel + 0.4 * dual + np.interp(peak, [0, 10, 40], [1, 3, 30]))
    assert solver != "auto" or 0 <= result.gap_pct < 0.1


@pytest.mark.parametrize("table", [TABLE, varied_table()], ids=["fuel curves", "several fuels"])
def test_curves_follow_the_net(table):
    net = plant_ring(table)
    result = gc.dispatch(net, model="lossless")
    moved = pp.from_json_string(pp.to_json(net))
    pp.toolbox.reindex_elements(moved, "gen", [7])
    other = three_unit_ring()
    gc.attach_curves(
        other,
        pd.DataFrame(PLACES | {"unit": ["a", "b", "c"], "em_co2_c1": 0.0, "em_nox_c1": 0.0}).assign(
            em_co2_unit=result.emission_unit
        ),
    )
    merged = pp.toolbox.merge_nets(other, moved, validate=False, net2_reindex_log_level=None)
    from_template = three_unit_ring()
    gc.attach_curves(from_template, template(net))
    for each in (moved, merged, from_template):
        again = gc.dispatch(each, model="lossless")
        assert again.p_mw[result.p_mw.index].tolist() == pytest.approx(result.p_mw.tolist(), abs=1e-5)
        assert again.emissions["co2"] == pytest.approx(result.emissions["co2"])


def test_a_missing_curve_is_not_zero():
    case = gc.load_case(TABLE.assign(em_nox_c1=[0.8, np.nan, 0.1], em_nox_c2=[0.004, np.nan, 0]))
    for goal in ({"emission_cap": {"nox": 70}}, {"objective": "combined", "penalty": {"nox": 5}}):
        with pytest.raises(gc.InputError, match=r"gas.*\b0\b"):
            gc.dispatch(case, demand_mw=90, **goal)
    with pytest.warns(gc.GridceedWarning, match="gas"):
        result = gc.dispatch(case, demand_mw=90, emission_cap={"co2": 72})
    assert result.emissions["nox"] is None and result.emissions["co2"] == pytest.approx(72)


@pytest.mark.parametrize(
    ("table", "goal", "message"),
    [
        (TABLE, {"emission_cap": {"so2": 1}}, "so2"),
        (TABLE, {"objective": "combined", "penalty": {"so2": 1}}, "so2"),
        (TABLE, {"pollutant": "so2"}, "so2"),
        (TABLE.assign(fuel_price=[2, np.nan, 3], cost_c1=np.nan, cost_c3=np.nan), {}, "gas"),
        (varied_table().assign(p_min_mw=[0, 10, 35, 0]), {}, "dual.*overlap"),
        (varied_table().assign(fuel_points=["0:20;30:290;120:100", None, None, None]), {}, "coal"),
    ],
)
def test_errors_name_what_is_wrong(table, goal, message):
    with pytest.raises(gc.InputError, match=message):
        gc.dispatch(gc.load_case(table), demand_mw=90, **goal)


def test_caps_that_cannot_be_met_are_named():
    with pytest.raises(gc.InfeasibleError, match="nox"):
        gc.dispatch(gc.load_case(TABLE), demand_mw=90, emission_cap={"co2": 500, "nox": 20})


@pytest.mark.parametrize(("valves", "cost"), [(False, 623.80915), (True, 623.82656)])
def test_multifuel10_is_proven(valves, cost):
    units = gc.load_case("multifuel10").units
    result = gc.dispatch(gc.load_case(units if valves else units.drop(columns=["valve_e", "valve_f"])), demand_mw=2700)
    assert (result.status, result.cost) == ("optimal", pytest.approx(cost, abs=1e-5))


def random_fuel_table(rng):
    rows = []
    for unit in "abc":
        edges = np.cumsum([rng.uniform(0, 40), *rng.uniform(20, 70, rng.integers(1, 4))]).round()
        for k in range(len(edges) - 1):
            rows.append(
                {"unit": unit, "fuel": f"f{k}", "p_min_mw": edges[k], "p_max_mw": edges[k + 1]}
                | {"cost_c0": rng.uniform(0, 150), "cost_c1": rng.uniform(6, 12), "cost_c2": rng.uniform(-0.02, 0.03)}
                | {
                    "cost_c3": rng.uniform(-5e-5, 2e-4),
                    "valve_e": rng.choice([0, 40]),
                    "valve_f": rng.uniform(0.03, 0.2),
                }
                | {"em_x_c1": rng.uniform(0.2, 1), "em_x_c3": rng.uniform(0, 2e-5)}
                | {"em_y_c1": rng.uniform(0.2, 1), "em_y_c2": rng.uniform(-1e-3, 4e-3)}
            )
    return pd.DataFrame(rows)


def row_amounts(row, p):
    cost = row.cost_c0 + row.cost_c1 * p + row.cost_c2 * p**2 + row.cost_c3 * p**3
    cost += np.abs(row.valve_e * np.sin(row.valve_f * (row.p_min_mw - p)))
    return np.array([cost, row.em_x_c1 * p + row.em_x_c3 * p**3, row.em_y_c1 * p + row.em_y_c2 * p**2])


@pytest.mark.parametrize("seed", range(9))
def test_cubics_fuels_and_two_caps_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    table = random_fuel_table(rng)
    low, high = table.groupby("unit")["p_min_mw"].min(), table.groupby("unit")["p_max_mw"].max()
    demand = round(rng.uniform(low.sum() + 10, high.sum() - 10))
    a, b = (axis.ravel() for axis in np.meshgrid(*(np.arange(low[u], high[u] + 0.1, 0.5) for u in "ab")))
    outputs, amounts = {"a": a, "b": b, "c": demand - a - b}, np.full((3, 3, len(a)), np.inf)
    for row in table.itertuples():
        p, own = outputs[row.unit], amounts["abc".index(row.unit)]
        here = row_amounts(row, p)
        takes = (p >= row.p_min_mw) & (p <= row.p_max_mw) & (here[0] < own[0])  # the cheaper fuel, where two meet
        own[:, takes] = here[:, takes]
    cost, x, y = amounts.sum(axis=0)[:, np.isfinite(amounts.sum(axis=(0, 1)))]
    chosen = rng.integers(len(cost))
    caps = {"x": x[chosen] + 1e-3, "y": y[chosen] + 1e-3}

    result = gc.dispatch(gc.load_case(table), demand_mw=demand, emission_cap=caps)
    burnt = result.units[["unit", "fuel", "p_mw"]].merge(table)
    assert burnt["p_mw"].between(burnt["p_min_mw"] - 1e-6, burnt["p_max_mw"] + 1e-6).all()
    found = sum(row_amounts(row, row.p_mw) for row in burnt.itertuples())
    assert [result.cost, *result.emissions] == pytest.approx(found) and burnt["p_mw"].sum() == pytest.approx(demand)
    assert found[1] <= caps["x"] + 1e-5 and found[2] <= caps["y"] + 1e-5
    assert result.status == "optimal" and result.cost <= cost[(x <= caps["x"]) & (y <= caps["y"])].min() * (1 + 1e-6)
