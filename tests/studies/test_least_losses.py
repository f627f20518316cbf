"""objective="loss", against a scan of pandapower's power flow."""

import pandapower as pp
import pytest
from scipy.optimize import minimize_scalar

import gridceed as gc
from gridceed.grid.findings import branch_loss_mw
from tests.grid.small_nets import add_battery, add_dc_line, ring

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")


def test_ac_finds_the_least_losses_of_runpp_and_bounds_them():
    net = ring()

    def losses_at(p_mw):
        net.gen["p_mw"] = p_mw
        pp.runpp(net, numba=False)
        return net.res_line["pl_mw"].sum()

    least = minimize_scalar(losses_at, bounds=(0, 80), options={"xatol": 1e-3}).fun
    result = gc.dispatch(net, objective="loss", model="ac", bound=True)
    assert result.objective_value == pytest.approx(least, abs=1e-7) == result.loss_mw
    assert 0.999 * least < result.lower_bound <= least + 1e-7
    assert gc.dispatch(net, objective="loss", model="b").loss_mw == pytest.approx(least, rel=0.05)
    assert gc.audit(net, result.p_mw, objective="loss").gap == pytest.approx(0, abs=1e-6)


@pytest.mark.sweep
@pytest.mark.parametrize("model", ["b", "ac", "opf"])
def test_it_needs_no_curves(model):
    net = ring()
    net.poly_cost, net.ext_grid["controllable"] = net.poly_cost.iloc[:0], True
    result = gc.dispatch(net, objective="loss", model=model)
    checked = gc.verify(net, result)
    assert checked.ok and result.objective_value == pytest.approx(checked.loss_mw, rel=1e-2 if model == "b" else 1e-6)
    assert "$/h" not in repr(result).split("Totals")[1].split("Binding")[0] and net.poly_cost.empty
    gc.apply(net, result)
    pp.runpp(net, numba=False)
    assert net.gen.at[0, "p_mw"] == 30 and (net.ext_grid.at[0, "vm_pu"] > 1.04) == (model == "opf")


def test_a_shunts_own_draw_is_no_loss_and_a_dc_lines_is():
    net = add_dc_line(ring(), 0, 3)
    pp.create_shunt(net, 1, 0, 3)
    result = gc.dispatch(net, objective="loss")
    gc.apply(net, result)
    pp.runpp(net, numba=False)
    assert result.objective_value == pytest.approx(branch_loss_mw(net) + net.res_dcline.at[0, "pl_mw"], abs=1e-6)


def test_a_b_that_counts_sagging_loads_as_losses_claims_no_optimum():
    net = ring()
    net.load["const_z_p_percent"] = 100.0
    with pytest.warns(gc.GridceedWarning, match="the derived B misses the AC losses"):
        assert gc.dispatch(net, objective="loss", model="b").status != "optimal"


def test_the_price_is_the_loss_of_one_more_mw():
    less, result, more = (gc.dispatch(ring(), objective="loss", demand_mw=mw) for mw in (89.9, 90, 90.1))
    assert result.price == pytest.approx((more.loss_mw - less.loss_mw) / 0.2, rel=1e-3)
    assert result.buses["price"].abs().max() < 0.05 and "MW/MW" in repr(result)


def test_a_case_with_a_b_is_solved_to_a_proven_optimum():
    result = gc.dispatch("unit6", objective="loss")
    assert result.status == "optimal" and result.objective_value == pytest.approx(result.loss_mw)
    assert gc.dispatch("unit6", objective="loss", solver="pso", seed=1).loss_mw == pytest.approx(result.loss_mw, 1e-2)
    assert result.loss_mw < gc.dispatch("unit6").loss_mw - 1


@pytest.mark.parametrize("commit", [False, True])
def test_a_day_totals_them_in_mwh(commit):
    result = gc.schedule(add_battery(ring()), [60, 120], objective="loss", step_hours=0.5, commit=commit)
    assert result.ok and result.objective_value == pytest.approx(result.steps["ac_loss_mw"].sum() / 2, abs=1e-6)
    assert result.storage["p_mw"].iloc[0] > 0 > result.storage["p_mw"].iloc[1]


@pytest.mark.parametrize("model", ["lossless", "dc"])
def test_a_model_without_losses_refuses(model):
    with pytest.raises(gc.InputError, match=f"model {model} has no losses"):
        gc.dispatch(ring(), objective="loss", model=model)
