import re
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridceed as gc
from gridceed.files import catalogue
from gridceed.studies.losses import study_losses
from tests import oracles


def saadat_net():
    home, net = catalogue.folder("cases") / "saadat_5bus", pp.create_empty_network(sn_mva=100)
    for bus in pd.read_csv(home / "buses.csv").itertuples():
        pp.create_load(net, pp.create_bus(net, 100, index=bus.bus), bus.load_p_mw, bus.load_q_mvar)
        if bus.type == "slack":
            pp.create_ext_grid(net, bus.bus, bus.vm_pu)
        elif bus.type == "pv":
            pp.create_gen(net, bus.bus, bus.gen_p_mw, bus.vm_pu)
    for line in pd.read_csv(home / "lines.csv").itertuples():
        charging = 2 * line.half_b_pu / 100 / (2 * np.pi * 50) * 1e9
        pp.create_line_from_parameters(
            net, line.from_bus, line.to_bus, 1, 100 * line.r_pu, 100 * line.x_pu, charging, 9
        )
    gc.attach_curves(net, gc.load_case("saadat_5bus").units.assign(bus=[1, 2, 3]))
    return net


def test_kron_gives_saadats_printed_digits():
    found, printed = gc.derive_b(saadat_net(), "kron"), gc.load_case("saadat_5bus").b
    assert found.b == pytest.approx(printed.b, abs=5e-7)
    assert found.b0 == pytest.approx(printed.b0, abs=5e-5)
    assert found.b00 == pytest.approx(printed.b00, abs=5e-7)


def test_kron_takes_a_singular_ybus_and_a_unit_at_zero():
    net = saadat_net()
    net.line["c_nf_per_km"], net.gen["p_mw"] = 0.0, [0.0, 30.0]
    b = gc.derive_b(net, "kron")
    for p in (0.0, 3.0):
        net.gen.loc[0, "p_mw"] = p
        pp.runpp(net, numba=False)
        assert b.loss_mw([net.res_ext_grid.at[0, "p_mw"], p, 30]) == pytest.approx(
            net.res_line["pl_mw"].sum(), rel=0.01 if p else 1e-6
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "target"), [("case9", 0.2), ("case30", 0.15), ("case_ieee30", 0.4), ("case39", 0.1), ("case118", 1.2)]
)
def test_the_fit_reaches_its_accuracy_and_is_semidefinite(network, name, target):
    net = network(name)
    b = gc.derive_b(net)
    found = gc.validate_b(net, b)
    assert found.mean_error_pct <= target
    assert len(found.samples) + found.diverged == 200
    assert np.linalg.eigvalsh(b.b).min() > -1e-15
    assert gc.dispatch(net, b=b).status == "optimal"


@pytest.mark.sweep
@pytest.mark.parametrize("name", ["ieee9", "ieee30", "ieee39", "ieee118"])
def test_the_fits_regret_is_small(network, name):
    net = network(name)
    assert -1e-7 < gc.validate_b(net, gc.derive_b(net), samples=5).regret_pct < 0.01


def test_regret_is_what_runpp_charges(network):
    net = network("ieee30")
    p = oracles.flow_after(net, gc.dispatch(net, b="ieee30_6unit"))[1]
    expected = oracles.cost(gc.load_case("ieee30_6unit").units, p) - gc.dispatch(net, model="ac").cost
    assert gc.validate_b(net, "ieee30_6unit", samples=5).regret == pytest.approx(expected, abs=1e-5)


def test_a_formula_that_repeats_the_balance_cannot_pass(network):
    empty = gc.BCoefficients(np.zeros((3, 3)), np.ones(3), -315.0)
    found = gc.validate_b(network("case9"), empty, samples=20)
    assert (found.unsolved, found.mean_error_pct) == (20, np.inf)
    assert found.verdict.startswith("Do not trust")


def test_a_b_from_another_network_is_found_out(network):
    found = gc.validate_b(network("ieee39"), "unit10", samples=30)
    assert found.bias_mw == pytest.approx(70, abs=5)
    assert found.verdict.startswith("Do not trust")


def test_a_band_of_demand_widens_the_fit(network):
    net, band = network("case30"), (110, 260)
    narrow, wide = (gc.validate_b(net, gc.derive_b(net, demand_band=own), demand_band=band) for own in (None, band))
    assert wide.mean_error_pct < narrow.mean_error_pct
    assert wide.samples["demand_mw"].agg(["min", "max"]).tolist() == list(band)


def test_diverged_samples_are_counted(network):
    net = network("case9")
    net.line["x_ohm_per_km"] *= 2.3
    with pytest.warns(gc.GridceedWarning, match="diverged"):
        b = gc.derive_b(net)
    found = gc.validate_b(net, b)
    assert 0 < found.diverged == 200 - len(found.samples)


def test_a_derived_b_saves_whole_and_notices_a_changed_net(network, tmp_path, recwarn):
    net = network("ieee30")
    b = gc.derive_b(net, "kron")
    gc.write_b(b, tmp_path / "b.csv")
    loaded = gc.read_b(tmp_path / "b.csv")
    assert all(np.array_equal(value, vars(loaded)[key]) for key, value in vars(b).items())
    gc.apply(net, gc.dispatch(net, b=loaded, demand_mw=300))
    gc.dispatch(pp.from_json_string(pp.to_json(net)), b=loaded)
    # Kron's formula misses this net's losses by a tenth, and is misjudges_losses for that alone.
    ours = [str(warning.message) for warning in recwarn if warning.category is gc.GridceedWarning]
    assert all("misses the AC losses" in message for message in ours)
    net.line.loc[3, "in_service"] = False
    with pytest.warns(gc.GridceedWarning, match="has changed since"):
        gc.dispatch(net, b=loaded)


def test_holding_q_mends_most_of_krons_error_and_the_verdict_says_so(network):
    net = network("case30")
    formulas = {method: gc.derive_b(net, method) for method in ("kron", "kron_q")}
    study = study_losses(net, formulas, demand_mw=None, demand_band=None, samples=50, seed=0)
    following, held = study.summary["mean_error_pct"]
    assert held < 2.5 < 15 < following
    assert "assuming that each unit's Q follows its P" in study.verdict


def test_a_given_b_is_judged_first_and_by_that_name():
    net = saadat_net()
    derived = gc.derive_b(net, "taylor")
    formulas = {"taylor": derived, "given": replace(derived, b00=derived.b00 + 5)}
    study = study_losses(net, formulas, demand_mw=None, demand_band=None, samples=10, seed=0)
    assert re.match(r"Do not trust the given B: its loss is off by .*\. Best is taylor, at ", study.verdict)
    assert study.validations["given"].verdict.startswith("Do not trust it: ")


def test_kron_with_q_held_gives_runpps_loss_near_its_operating_point():
    net = saadat_net()
    b = gc.derive_b(net, "kron_q")
    for more_mw, tolerance in ((0, 1e-6), (5, 0.01)):
        net.gen["p_mw"] += more_mw
        pp.runpp(net, numba=False)
        p = [net.res_ext_grid.at[0, "p_mw"], *net.gen["p_mw"]]
        assert b.loss_mw(p) == pytest.approx(net.res_line["pl_mw"].sum(), rel=tolerance)
