"""What a plan saves against the net's own setpoints, by pandapower's flow of the net as it stands."""

import numpy as np
import pandapower as pp
import pytest
from pandapower.control import DiscreteTapControl

import gridceed as gc
from tests.grid import nets
from tests.grid.sunny_feeder import DAY, KG_PER_MWH, PRICES, flow_of_step, sunny_feeder
from tests.oracles import polynomial_cost

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")

QUICK = ("distributed_slack", "dc_line", "slack_without_cost")


def savings_of(net, **options):
    return gc.verify(net, gc.dispatch(net, **options)).savings


@pytest.mark.parametrize(("model", "demand_mw"), [("opf", None), ("dc", 350)])
def test_a_dispatch_is_set_against_runpp_on_the_net_as_it_stands(network, model, demand_mw):
    net = network("case9")
    checked = gc.verify(net, gc.dispatch(net, model=model, demand_mw=demand_mw))
    net.load[["p_mw", "q_mvar"]] *= (demand_mw or 315) / 315
    pp.runpp(net, numba=False)
    assert checked.savings.own_cost == pytest.approx(polynomial_cost(net))
    assert checked.savings.cost == pytest.approx(polynomial_cost(net) - checked.cost)
    assert checked.savings.losses == pytest.approx(net.res_line["pl_mw"].sum() - checked.loss_mw)
    assert checked.savings.emission is None


@pytest.mark.parametrize(
    "variant", [pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK)) for name in nets.VARIANTS]
)
def test_a_dispatch_saves_nothing_against_a_net_that_holds_it(network, variant):
    net = network("case9")
    nets.VARIANTS[variant](net)
    gc.apply(net, result := gc.dispatch(net))
    savings = gc.verify(net, result).savings
    assert (savings.obstacle, savings.cost, savings.losses) == (None, pytest.approx(0), pytest.approx(0))


@pytest.mark.parametrize("with_controller", [False, True])
def test_over_a_day_the_sun_gives_all_a_battery_idles_and_controllers_act(with_controller):
    def feeder():
        net = sunny_feeder()
        if with_controller:
            DiscreteTapControl(net, 0, 0.98, 1.0)
        return net

    plan, imports_mw, outside = gc.schedule(feeder(), DAY), [], []
    for step in range(len(DAY)):
        (net := feeder()).storage["p_mw"] = 0.0
        imports_mw.append(flow_of_step(net, step).res_ext_grid["p_mw"][0])
        outside += [[DAY.index[step], bus] for bus, vm in net.res_bus["vm_pu"].items() if abs(vm - 1) > 0.05]
    assert plan.savings.own_cost == pytest.approx(8 * np.dot(imports_mw, PRICES))
    assert plan.savings.cost == pytest.approx(plan.savings.own_cost - plan.cost)
    assert plan.savings.emission == pytest.approx(8 * sum(imports_mw) * KG_PER_MWH - plan.emission)
    assert outside and plan.savings.own_violations[["step", "element"]].to_numpy().tolist() == outside


def test_a_resumed_day_keeps_its_flows_apart_from_those_of_its_own_setpoints(tmp_path):
    first, again = (gc.schedule(sunny_feeder(), DAY, out=tmp_path) for _ in range(2))
    assert again.savings.to_dict() == first.savings.to_dict()
    assert again.steps.equals(first.steps) and first.savings.cost != 0


def test_setpoints_that_cannot_run_give_their_reason_and_no_figure(network):
    net = network("case9")
    net.gen["p_mw"] = 5.0, 85.0
    savings = savings_of(net)
    assert (savings.obstacle, savings.cost) == ("they take unit gen 0 to 5 MW, past its limit of 10 MW", None)
    assert "no comparison, since they take unit gen 0" in repr(savings)
    net.gen["p_mw"] = 5000.0, 85.0
    assert savings_of(net).obstacle == "their power flow diverges"
    plan = gc.schedule(network("case9"), [315, 550, 320, 310], model="dc")
    assert "unit ext_grid 0" in plan.savings.obstacle and "in step 1, past its limit of 250 MW" in plan.savings.obstacle


def test_free_energy_is_no_saving(network):
    nets.VARIANTS["slack_without_cost"](net := network("case9"))
    assert savings_of(net).obstacle is None
    assert "a slack that has no costs" in savings_of(net, demand_mw=340).obstacle
    assert "sheds load" in savings_of(network("case9"), model="dc", lost_load_price=10).obstacle
    (net := sunny_feeder()).storage[["p_mw", "inflow_mw"]] = -1.0, 0.1
    assert "the energy of storage 0" in gc.schedule(net, DAY, model="dc").savings.obstacle
