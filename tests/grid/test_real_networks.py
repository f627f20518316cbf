import copy

import numpy as np
import pandapower as pp
import pytest

import gridceed as gc
from tests import oracles
from tests.grid import nets

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")
EVERY = pytest.mark.parametrize("variant", nets.VARIANTS)


def changed(network, variant):
    net = network("case9")
    nets.VARIANTS[variant](net)
    return net


@pytest.mark.sweep
@EVERY
def test_runpp_gives_the_planned_outputs(network, variant):
    net = changed(network, variant)
    before, costs = pp.to_json(net), {}
    for model, solver, demand in (("ac", "auto", None), ("opf", "auto", None), ("ac", "pso", 340), ("opf", "pso", 340)):
        result = gc.dispatch(net, model=model, solver=solver, demand_mw=demand, seed=0, max_evaluations=2000)
        written, p = oracles.flow_after(net, result)
        check = gc.verify(net, result)
        assert p == pytest.approx(result.p_mw.to_numpy(), abs=1e-4)
        assert check.slack_error_mw < 1e-4
        assert check.loss_mw == pytest.approx(result.loss_mw, abs=1e-4)
        assert check.cost == pytest.approx(result.cost, abs=1e-2)
        is_overloaded = model == "ac" and variant in ("transformers", "user_options")  # which `ac` only reports
        assert check.violations["et"].tolist() == (["trafo", "trafo3w"] if is_overloaded else [])
        assert check.ok != is_overloaded
        assert result.p_mw.sum() + result.fixed_injection_mw == pytest.approx(
            result.demand_mw + result.loss_mw, abs=1e-6
        )
        q = [written[f"res_{row.et}"].at[row.element, "q_mvar"] for row in result.units.itertuples()]
        assert q == pytest.approx(result.units["q_mvar"].to_numpy(), abs=1e-3)
        costs[model, solver] = result.cost
    assert gc.dispatch(net, model="ac", demand_mw=340).cost == pytest.approx(costs["ac", "pso"], rel=1e-3)
    assert pp.to_json(net) == before


@pytest.mark.slow
@EVERY
def test_formulas_follow_the_ac_losses(network, variant):
    net = changed(network, variant)
    optimum = gc.dispatch(net, model="ac")
    lossless = gc.dispatch(net, model="lossless")
    assert lossless.p_mw.sum() + lossless.fixed_injection_mw == pytest.approx(lossless.demand_mw, abs=1e-6)
    surplus = optimum.p_mw.sum() - lossless.p_mw.sum()
    for method in ("kron", "taylor"):
        assert gc.derive_b(net, method, p_mw=optimum.p_mw).loss_mw(optimum.p_mw) == pytest.approx(surplus, abs=1e-6)
    if not variant.startswith("two_"):  # one formula cannot say how two slacks share
        expanded = gc.dispatch(net, b=gc.derive_b(net, "taylor", p_mw=optimum.p_mw))
        assert oracles.flow_after(net, expanded)[1] == pytest.approx(expanded.p_mw.to_numpy(), abs=1e-3)
    fitted = gc.derive_b(net, samples=60)
    promised = gc.validate_b(net, fitted, samples=40)
    assert abs(fitted.loss_mw(optimum.p_mw) - surplus) <= promised.max_error_mw
    assert promised.mean_error_mw < 0.25 * promised.samples["ac_loss_mw"].std()


@pytest.mark.sweep
@pytest.mark.parametrize(
    "variant", ["scaling", "several_units_on_one_bus", "gen_as_slack", "impedance_and_wards", "islands"]
)
def test_no_shift_between_units_is_cheaper_by_runpp(network, variant):
    net = changed(network, variant)
    result = gc.dispatch(net, model="ac")
    written, _ = oracles.flow_after(net, result)
    costs = net.poly_cost.set_index(["et", "element"])

    def cost(solved):
        p = np.array([solved[f"res_{et}"].at[element, "p_mw"] for et, element in costs.index])
        return (costs["cp0_eur"] + costs["cp1_eur_per_mw"] * p + costs["cp2_eur_per_mw2"] * p**2).sum()

    assert cost(written) == pytest.approx(result.cost, abs=1e-3)
    for step in (-0.5, 0.5):
        shifted = copy.deepcopy(written)
        shifted.gen.loc[0, "p_mw"] += step
        pp.runpp(shifted, numba=False)
        assert cost(shifted) > result.cost


@pytest.mark.parametrize(
    ("variant", "message"),
    [
        ("unsupplied_bus", "Bus 9 is not supplied.*30 MW"),
        ("slack_without_cost", "ext_grid 0 has no cost row.*71.95"),
        ("orphan_cost_row", "cost row of gen 2 is ignored"),
        ("missing_limits", "lacks a voltage limit"),
    ],
)
def test_what_is_left_out_is_reported(network, variant, message):
    with pytest.warns(gc.GridceedWarning, match=message):
        gc.dispatch(changed(network, variant))


def test_a_fixed_unit_keeps_its_real_output_and_counts(network):
    result = gc.dispatch(changed(network, "unit_not_controllable"))
    assert result.p_mw[["gen 1", "sgen 0"]].tolist() == pytest.approx([68, 10])
    assert result.units["cost"].iloc[-1] == pytest.approx(8 * 10 + 0.3 * 100)


@pytest.mark.parametrize(
    ("variant", "expected"),
    [
        ("generation_without_cost", 35),
        ("storage_motor_and_shunt", 12 - 8 - 6),
        ("dc_line", -1.1),
        ("impedance_and_wards", -18),
    ],
)
def test_other_elements_count_as_fixed_injection_at_nominal_voltage(network, variant, expected):
    assert gc.dispatch(changed(network, variant), model="lossless").fixed_injection_mw == pytest.approx(expected)


def test_a_piecewise_linear_cost_is_pandapowers(network):
    result = gc.dispatch(changed(network, "piecewise_linear_cost"))
    unit = result.units.set_index("unit").loc["gen 1"]
    assert (unit["p_mw"], unit["cost"]) == pytest.approx((110, 60 * 12 + 50 * 21), abs=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda net: pp.create_svc(net, 4, 1, -10, 1.0, 145), "svc 0"),
        (lambda net: pp.create_ext_grid(net, 0), "slacks on one bus"),
        (lambda net: pp.create_pwl_cost(net, 0, "gen", [[0, 9, 1]], check=False), "gen 0 has more than one cost row"),
        (lambda net: net.load.__setitem__("p_mw", [90, np.nan, 125]), "load 1 has a p_mw"),
        (lambda net: net.line.__setitem__("x_ohm_per_km", np.nan), "line 0"),
        (lambda net: net.ext_grid.__setitem__("in_service", False), "No reference bus"),
        (lambda net: net.__setitem__("poly_cost", net.poly_cost.iloc[:0]), "no units"),
    ],
)
def test_what_cannot_be_modelled_is_refused_by_name(network, change, message):
    net = network("case9")
    change(net)
    with pytest.raises(gc.InputError, match=message):
        gc.dispatch(net)


def test_a_change_to_the_net_is_never_missed(network):
    net = network("case9")
    first = gc.dispatch(net)
    net.line["r_ohm_per_km"].to_numpy()[:] *= 2
    second = gc.dispatch(net)
    assert second.loss_mw > 1.5 * first.loss_mw
    assert gc.verify(net, second).slack_error_mw < 1e-5
