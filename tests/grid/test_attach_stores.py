"""A net's storage and controllable loads, through the unit table."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from typer.testing import CliRunner

import gridceed as gc
from gridceed.cli.commands import app
from gridceed.studies.template import template
from tests.days import prices, site, unit, with_battery, with_works

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")


def test_the_table_counts_what_a_store_and_a_load_generate():
    net = with_works(with_battery(site(), 5, 20, 50, 0.9, name="cell", max_p_mw=3), ramp_up_mw=1, zones="4-5")
    table = template(net).set_index("unit")
    assert table.loc["cell", ["p_min_mw", "p_max_mw", "max_e_mwh", "charge_efficiency"]].tolist() == [-3, 5, 20, 0.9]
    works = table.loc["load 1", ["p_min_mw", "p_max_mw", "cost_c1", "ramp_down_mw", "zones"]]
    assert works.tolist() == [-6, -3, 45, 1, "-5.0--4.0"]


@pytest.mark.sweep
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_template_that_is_attached_again_changes_nothing(tmp_path, suffix):
    net = with_works(with_battery(site(), 5, 20, 50, 0.9, wear_cost=2), ramp_up_mw=1, zones="4-5", p_prev_mw=3)
    pp.create_pwl_cost(
        net, pp.create_load(net, 1, 0, controllable=True, max_p_mw=4), "load", [[0, 2, -80], [2, 4, -20]]
    )
    pp.to_json(net, str(tmp_path / "net.json"))
    CliRunner().invoke(app, ["template", str(tmp_path / "net.json"), str(path := tmp_path / f"units.{suffix}")])
    gc.attach_curves(again := copy.deepcopy(net), path)
    before, after = (gc.schedule(each, prices(10, 60, 30), step_hours=1, model="dc") for each in (net, again))
    assert after.cost == pytest.approx(before.cost)
    pd.testing.assert_frame_equal(after.flexible, before.flexible, atol=1e-6)


def test_a_row_by_its_bus_makes_a_bare_storage_a_decision():
    net = site()
    pp.create_storage(net, 1, 0, np.nan)
    gc.attach_curves(
        net,
        pd.DataFrame([{"unit": "cell", "bus": 1, "p_min_mw": -4, "p_max_mw": 5, "max_e_mwh": 20, "soc_percent": 0}]),
    )
    assert net.storage[["min_p_mw", "max_p_mw", "max_e_mwh", "controllable"]].iloc[0].tolist() == [-5, 4, 20, True]
    result = gc.schedule(net, prices(10, 100), step_hours=1, model="dc")
    assert result.cost == pytest.approx(140 + 600) and "cell" in repr(result)


def test_a_bus_alone_still_means_its_machine():
    net = with_battery(site(), 5, 20, 50, 1)
    pp.create_sgen(net, 1, 0)
    gc.attach_curves(net, pd.DataFrame([unit("sun", 0, 3, 0, bus=1)]))
    assert net.sgen["max_p_mw"][0] == 3 and net.storage["max_p_mw"][0] == 5


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (unit("cell", -1, 1, 0, bus=0, max_e_mwh=4), "no storage with bus 0. Add one with pp.create_storage"),
        (unit("works", 0, 6, -45, et="load", element=0), "has a p_min_mw of -6"),
        (unit("link", 0, 6, 0, et="dcline", element=0), "create_poly_cost"),
    ],
)
def test_a_row_that_cannot_be_meant_leaves_the_net_as_it_was(row, words):
    net = site()
    before = copy.deepcopy(net)
    with pytest.raises(gc.InputError, match=words):
        gc.attach_curves(net, pd.DataFrame([row]))
    assert pp.toolbox.nets_equal(net, before)
