import numpy as np
import pandapower as pp
import pytest

import gridceed as gc

# A tap on the low-voltage side with charging and a shift (2-3), a branch between voltage levels (1-4), and one off.
CASE = """function mpc = small
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
 1 3 0 0 0 0 1 1 0 230 1 1.1 0.9;
 2 2 60 10 0 0 1 1 0 110 1 1.1 0.9;
 3 1 90 30 2 10 1 1 0 230 1 1.1 0.9;
 4 2 80 20 0 0 1 1 0 110 1 1.1 0.9;
];
mpc.gen = [
 1 0 0 150 -150 1.02 100 STATUS 300 0;
 2 0 0 90 -90 1.01 100 0 200 0;
 2 50 0 150 -150 1.01 100 1 200 0;
 4 50 0 150 -150 1.0 100 1 250 0;
];
mpc.branch = [
 1 3 0.01 0.08 0.05 0 0 0 0 0 1 -ANGLE ANGLE;
 2 3 0.005 0.1 0.04 150 0 0 1.04 3 1 -360 360;
 1 4 0.01 0.1 0.02 40 0 0 0 0 1 -360 360;
 2 4 0.02 0.1 0.02 100 0 0 0 0 1 -360 360;
 3 4 0.01 0.1 0 100 0 0 0 0 0 -360 360; % off
];
mpc.gencost = [
 2 0 0 3 0.01 10 5 0 0 0;
 2 0 0 2 1 0 0 0 0 0;
 1 0 0 3 0 100 100 2100 200 5100;
 2 0 0 3 0.01 40 0 0 0 0;
];
"""


def load(tmp_path, status=1, angle=360, edit=("", "")):
    path = tmp_path / "small.m"
    path.write_text(CASE.replace("STATUS", str(status)).replace("ANGLE", str(angle)).replace(*edit))
    return gc.load_network(path)


def test_the_result_solves_matpowers_own_equations_within_its_ratings(tmp_path):
    net = load(tmp_path)
    result = gc.dispatch(net)
    assert gc.verify(net, result).ok
    gc.apply(net, result)
    pp.runpp(net, numba=False)
    v = (net.res_bus["vm_pu"] * np.exp(1j * np.radians(net.res_bus["va_degree"]))).to_numpy()
    leaving, flows = abs(v) ** 2 * np.array([0, 0, 2 - 10j, 0]), {}
    for i, k, z, b, tap in (
        (0, 2, 0.01 + 0.08j, 0.05, 1),
        (1, 2, 0.005 + 0.1j, 0.04, 1.04 * np.exp(1j * np.radians(3))),
        (0, 3, 0.01 + 0.1j, 0.02, 1),
        (1, 3, 0.02 + 0.1j, 0.02, 1),
    ):
        inner = v[i] / tap
        flows[i, k] = 100 * inner * np.conj((inner - v[k]) / z + 0.5j * b * inner)
        leaving[i] += flows[i, k]
        leaving[k] += 100 * v[k] * np.conj((v[k] - inner) / z + 0.5j * b * v[k])
    made = (result.units["p_mw"] + 1j * result.units["q_mvar"]).to_numpy()
    assert leaving == pytest.approx([made[0], made[1] - 60 - 10j, -90 - 30j, made[2] - 80 - 20j], abs=1e-4)
    assert result.flow_limit == "power"
    assert abs(flows[0, 3]) == pytest.approx(40, abs=1e-3)
    assert "impedance" in result.binding["et"].tolist()
    assert result.units["cost"][1] == pytest.approx(np.interp(made[1].real, [0, 100, 200], [100, 2100, 5100]))
    assert net.ext_grid.at[0, "vm_pu"] != 1.02


def test_another_generator_takes_the_slack(tmp_path):
    with pytest.warns(gc.GridceedWarning, match="reference bus 1 has no generator.*bus 4, takes the slack"):
        net = load(tmp_path, status=0)
    assert gc.verify(net, gc.dispatch(net)).ok


def test_a_passed_angle_limit_is_reported(tmp_path):
    with pytest.warns(gc.GridceedWarning, match="angle-difference limits.*line 0"):
        gc.dispatch(load(tmp_path, angle=1))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("2 0 0 3 0.01 40 0", "2 0 0 4 0.01 40 0"), "degree 3"),
        (("mpc.gencost", "mpc.bus(:, 3) = 0;\nmpc.gencost"), "computes values"),
        (("mpc.branch", "mpc.twig"), "mpc.branch is missing"),
        ((" 2 4 0.02", " 2 9 0.02"), "missing"),
    ],
)
def test_what_cannot_be_converted_is_refused(tmp_path, edit, message):
    with pytest.raises(gc.InputError, match=message):
        load(tmp_path, edit=edit)
