import numpy as np
import pandapower as pp
import pandapower.networks
import pytest

import gridceed as gc
from tests.grid.matpower_cases import (
    CAPABILITY_CURVE,
    DISPATCHABLE_LOAD,
    NINE_BUSES,
    THREE_BUSES,
    converted,
    nine_buses,
    table,
    three_buses,
)

pytestmark = pytest.mark.filterwarnings("error::gridceed.GridceedWarning")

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
 1 3 0.01 0.08 0.05 0 0 0 0 0 1 -360 360;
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


def load(tmp_path, status=1):
    path = tmp_path / "small.m"
    path.write_text(CASE.replace("STATUS", str(status)))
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


def test_the_dc_power_flow_is_matpowers():
    net = converted("small.m", CASE.replace("STATUS", "1"))
    pp.rundcpp(net, numba=False)
    angle, leaving = np.radians(net.res_bus["va_degree"].to_numpy()), np.zeros(4)
    for i, k, x, tap, shift in ((0, 2, 0.08, 1, 0), (1, 2, 0.1, 1.04, 3), (0, 3, 0.1, 1, 0), (1, 3, 0.1, 1, 0)):
        leaving[[i, k]] += np.array([100, -100]) * (angle[i] - angle[k] - np.radians(shift)) / (x * tap)
    assert leaving[1:] == pytest.approx([50 - 60, -90 - 2, 50 - 80], abs=1e-9)


@pytest.mark.parametrize("to_kv", [20, 380])
def test_a_transformers_flows_include_its_inductive_charging(to_kv):
    net = three_buses(f"mpc.bus(3, 10) = {to_kv}; mpc.branch(2, [5 9 10]) = [-0.2 1.04 3];")
    pp.runpp(net, numba=False)
    v = (net.res_bus["vm_pu"] * np.exp(1j * np.radians(net.res_bus["va_degree"]))).to_numpy()
    ends = np.array([v[1] / (1.04 * np.exp(1j * np.radians(3))), v[2]])
    flows = 100 * ends * np.conj((ends - ends[::-1]) / (0.01 + 0.05j) - 0.1j * ends)
    found = [complex(*net.res_trafo.loc[0, [f"p_{side}_mw", f"q_{side}_mvar"]]) for side in ("hv", "lv")]
    assert found == pytest.approx(flows if to_kv < 110 else flows[::-1], abs=1e-8)


def test_angle_limits_and_starting_voltages_are_kept():
    edits = "mpc.branch(1:4, 12:13) = [-360 20; -5 10; 0 15; 0 0]; mpc.bus(2:3, 8:9) = [1.03 -4; 0 0];"
    net = converted("small.m", CASE.replace("STATUS", "1") + edits)
    limits = np.vstack([net[et][["min_angle_degree", "max_angle_degree"]] for et in ("line", "trafo", "impedance")])
    none = [np.nan, np.nan]
    np.testing.assert_array_equal(limits, [[np.nan, 20], none, [-10, 5], [0, 15], none])  # the trafo is turned
    assert net.bus[["start_vm_pu", "start_va_degree"]].to_numpy()[1:3].tolist() == [[1.03, -4], [1, 0]]


def test_a_dead_table_is_passed_over_and_the_last_assignment_counts():
    net = three_buses("mpc.gencost = [2 0 0 3 0.01 30 0; 2 0 0 3 0.01 20 0];\n%{\nmpc.gencost = [];\n%}\n")
    assert gc.dispatch(net).cost == pytest.approx(2119.60, abs=0.005)


def test_a_feeder_in_kw_and_ohms_has_its_published_losses():
    feeder = pandapower.networks.case33bw()
    loads = np.vstack([[0, 0], 1000 * feeder.load[["p_mw", "q_mvar"]]])
    bus = [[k + 1, 1 if k else 3, *loads[k], 0, 0, 1, 1, 0, 12.66, 1, 1.1, 0.9] for k in range(33)]
    branch = [
        [line.from_bus + 1, line.to_bus + 1, line.r_ohm_per_km, line.x_ohm_per_km, *[0] * 6, line.in_service]
        for line in feeder.line.itertuples()
    ]
    text = f"""function mpc = feeder
        mpc.baseMVA = 30/3; mpc.gen = [1 0 0 10 -10 1 100 1 10 0]; mpc.bus = {table(bus)}, mpc.branch = {table(branch)}
        [~, ~, ~, ~, BUS_I, BUS_TYPE, PD, QD, GS, BS, ...
            BUS_AREA, VM, VA, BASE_KV] = idx_bus;
        define_constants
        ohms = (mpc.bus(1, BASE_KV) * 1e3)^2 / (mpc.baseMVA * 1e6);
        mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / ohms;
        mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;"""
    net = converted("feeder.m", text)
    pp.runpp(net, numba=False)
    assert 1000 * net.res_line["pl_mw"].sum() == pytest.approx(202.68, abs=0.005)


def test_version_1_is_read_by_the_order_of_its_outputs_and_its_results_are_no_limits():
    text = THREE_BUSES.replace("mpc.", "").replace("mpc =", "[baseMVA, bus, gen, branch, areas, prices] =")
    with pytest.warns(gc.GridceedWarning, match="version 1.*mpc.branch are results"):
        net = converted("old.m", text.replace("gencost", "prices") + "areas = []; branch(:, 12:15) = 5;")
    assert net.poly_cost["cp1_eur_per_mw"].tolist() == [10, 20]
    assert net.line["max_angle_degree"].isna().all()


def test_unused_tables_are_named_and_labels_are_kept():
    extras = "mpc.reserves.req = 5; mpc.if.map = [1 2]; mpc.bus3p = [1 3]; mpc.line3p = [];"
    with pytest.warns(gc.GridceedWarning, match="without mpc.reserves, mpc.if, mpc.bus3p, which"):
        net = three_buses(extras + "mpc.bus_name = {'a'; 'b'; 'c'}; mpc.genfuel = {'coal'; 'wind'};")
    assert (net.bus["label"].tolist(), net.gen["genfuel"].tolist()) == (["a", "b", "c"], ["wind"])


def test_all_at_an_isolated_bus_is_out_of_service():
    stub = """mpc.bus(10, :) = [10 4 20 5 0 0 1 1 0 345 1 1.1 0.9];
        mpc.branch(10:11, 1:11) = [5 10 0.03 0.17 1.5 250 0 0 0 0 1; 7 10 0.03 0.17 1.5 250 0 0 1.1 0 1];
        mpc.gen(4, :) = [10 0 0 9 -9 1 100 1 99 0]; mpc.gencost(4, :) = [2 0 0 3 0 1 0];"""
    with pytest.warns(gc.GridceedWarning, match="bus 10 is isolated"):
        net = nine_buses(stub)
    assert gc.dispatch(net).cost == pytest.approx(5296.69, abs=0.005)  # PYPOWER


def test_each_island_gets_a_slack():
    with pytest.warns(gc.GridceedWarning, match="no reference bus in one of the islands.*bus 2, takes the slack"):
        net = three_buses("mpc.branch(1, 11) = 0;")
    pp.runpp(net, numba=False)
    assert net.res_load["p_mw"].sum() == 100


def test_infinite_ratings_are_no_limits_and_large_bus_numbers_no_indices():
    renumbered = "mpc.bus(3, 1) = 4e9; mpc.branch(:, 2) = 4e9;"
    net = three_buses(renumbered + "mpc.branch(:, 6) = Inf; mpc.branch(1, 9) = 1.02;")
    pp.runpp(net, numba=False)
    assert net.bus["name"].tolist() == [1, 2, 4_000_000_000]
    assert [*net.line["max_loading_percent"], *net.trafo["max_loading_percent"]] == [0, 0]


@pytest.mark.parametrize("tap", [0, 1.05])
def test_a_branch_with_no_reactance_has_a_power_flow_from_any_start(tap):
    with pytest.warns(gc.GridceedWarning, match="row 2 of mpc.branch has no reactance"):
        net = three_buses(f"mpc.branch(2, [3 4 9]) = [0.01 0 {tap}]; mpc.bus(2, 2) = 1; mpc.gen(2, 8) = 0;")
    for init in ("auto", "dc", "flat"):
        pp.runpp(net, init=init, numba=False)
        assert net.res_bus.at[1, "vm_pu"] == pytest.approx((tap or 1) * net.res_bus.at[2, "vm_pu"])


def test_a_second_generator_with_infinite_q_limits_keeps_them_and_its_name():
    net = nine_buses("""mpc.bus(:, 4) = 2 * mpc.bus(:, 4); mpc.gen(2, 4:5) = [1 -1];
        mpc.gen(4, :) = [2 163 0 Inf -Inf 1 100 1 300 10]; mpc.gencost(4, :) = mpc.gencost(2, :);
        mpc.gen(5, :) = [3 0 0 5 -Inf 1 100 1 0 0]; mpc.gencost(5, :) = [2 0 0 3 0 0 0];""")
    result = gc.dispatch(net)
    assert result.cost == pytest.approx(4824.98, abs=0.005)  # as with ±9999
    assert result.p_mw.index.tolist() == ["ext_grid 0", "gen 0", "gen 1", "sgen 0", "sgen 1"]
    assert net.gen[["min_q_mvar", "max_q_mvar"]].iloc[-1].isna().all()
    np.testing.assert_array_equal(net.sgen[["min_q_mvar", "max_q_mvar"]], [[np.nan, 5]])


def test_capability_curves_are_cut_to_the_box_and_survive_a_file():
    # Q ≤ 150 − P/2 and Q ≥ −60 + P/5 at the slack; at gen 0 the lines pass outside the box.
    net = three_buses("""mpc.gen(3, :) = [2 150 0 100 -100 1 100 1 200 0]; mpc.gencost(3, :) = mpc.gencost(2, :);
        mpc.gen(:, 11:16) = [0 100 -60 150 -40 100; 0 100 -900 900 -800 800; 0 100 -100 100 -100 60];""")
    net = pp.from_json_string(pp.to_json(net))
    assert net.q_capability_curve_table.to_numpy(dtype=float) == pytest.approx(
        np.array([[0, 0, -60, 100], [0, 100, -40, 100], [0, 200, -20, 50], [1, 0, -100, 100], [1, 200, -100, 20]])
    )
    link = ["id_q_capability_characteristic", "curve_style", "reactive_capability_curve"]
    assert net.ext_grid.loc[0, link].tolist() == [0, "straightLineYValues", True]
    assert net.sgen.loc[0, link].tolist() == [1, "straightLineYValues", True]
    assert not net.gen.at[0, "reactive_capability_curve"]
    assert net.q_capability_characteristic.at[1, "q_max_characteristic"](150) == pytest.approx(40)


def test_a_capability_curve_that_closes_narrows_the_output_and_binds_runpp():
    with pytest.warns(gc.GridceedWarning, match="narrows row 2 of mpc.gen to 10 to 100 MW"):
        net = nine_buses(CAPABILITY_CURVE + "mpc.gen(2, [2 6]) = [99 1.05];")
    pp.runpp(net, enforce_q_lims=True, numba=False)
    assert (net.gen.at[0, "max_p_mw"], net.res_gen.at[0, "q_mvar"]) == pytest.approx((100, 3))


def test_a_dispatchable_load_is_a_load_with_its_power_factor_and_its_benefit():
    net = nine_buses(DISPATCHABLE_LOAD + "mpc.gencost(4, 5:7) = [0.1 100 7];")
    columns = ["bus", "p_mw", "q_mvar", "min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar", "q_per_p", "controllable"]
    assert net.load.loc[2, columns].tolist() == [4, 90, 45, 0, 90, 0, 45, 0.5, True]
    columns = ["et", "element", "cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"]
    assert net.poly_cost.loc[3, columns].tolist() == ["load", 2, 7, -100, 0.1]
    assert len(net.gen) == 2


def test_a_generator_behind_a_dispatchable_load_holds_the_voltage():
    with pytest.warns(gc.GridceedWarning, match="row 1 of mpc.gen is a dispatchable load whose QG does not match"):
        net = three_buses("""mpc.gen = [1 -10 0 4 0 0.9 100 1 0 -20; mpc.gen];
            mpc.gencost = [1 0 0 3 -20 -700 -10 -400 0 0; mpc.gencost zeros(2, 3)];""")
    assert net.ext_grid[["name", "vm_pu"]].to_numpy().tolist() == [["sgen 0", 1]]
    assert net.load.loc[1, ["q_mvar", "q_per_p"]].tolist() == [-2, -0.2]
    assert net.pwl_cost.loc[0, ["points", "cost_offset"]].tolist() == [[[0, 10, -40], [10, 20, -30]], 0]


def test_consuming_rows_with_free_q_stay_generators():
    with pytest.warns(gc.GridceedWarning, match="row 4 of mpc.gen only consumes"):
        two_limits = nine_buses(DISPATCHABLE_LOAD + "mpc.gen(4, 4) = 10;")
    pglib = converted("case.m", NINE_BUSES.replace("= nine", "= pglib_opf_case9") + DISPATCHABLE_LOAD)
    assert (len(two_limits.gen), len(pglib.gen)) == (3, 3)
    assert gc.dispatch(pglib).cost == pytest.approx(-3653.01, abs=0.005)


def test_a_dc_line_carries_matpowers_flow_and_has_a_cost_row():
    net = three_buses("mpc.dcline = [2 3 1 40 0 0 0 1.03 0.99 0 60 -11 12 -13 Inf 1 0.05];")
    pp.runpp(net, numba=False)
    assert net.res_dcline.loc[0, ["p_from_mw", "p_to_mw", "vm_to_pu"]].tolist() == pytest.approx([40, -37, 0.99])
    columns = ["min_p_mw", "max_p_mw", "min_q_from_mvar", "max_q_from_mvar", "min_q_to_mvar", "max_q_to_mvar"]
    np.testing.assert_array_equal(net.dcline[columns], [[0, 60, -11, 12, -13, np.nan]])
    assert net.poly_cost.loc[2, ["et", "element", "cp1_eur_per_mw"]].tolist() == ["dcline", 0, 0]


def test_a_lossy_dc_line_in_reverse_warns():
    with pytest.warns(gc.GridceedWarning, match="row 1 of mpc.dcline has losses"):
        net = three_buses("""mpc.dcline = [3 2 1 -40 0 0 0 1 1 -60 60 -9 9 -9 9 1 0.05];
            mpc.dclinecost = [2 0 0 2 3 0];""")
    pp.runpp(net, numba=False)
    assert net.res_dcline.at[0, "p_from_mw"] == pytest.approx(-40)
    assert (net.dcline.at[0, "min_p_mw"], net.poly_cost.at[2, "cp1_eur_per_mw"]) == (-60, 3)


def test_cubic_reactive_and_start_costs_are_kept():
    with pytest.warns(gc.GridceedWarning, match="cubic cost of ext_grid 0.*runopp"):
        net = three_buses("""mpc.gencost = [2 80 0 5 0 0.001 0.01 10 5 0; 1 0 0 2 20 500 100 2100 0 0
            1 0 0 3 -50 60 0 10 50 110; 2 0 0 3 0.2 1 4 0 0 0];""")
    columns = ["et", "cost_c3", "cp2_eur_per_mw2", "cp0_eur", "cq2_eur_per_mvar2", "cq1_eur_per_mvar", "cq0_eur"]
    assert net.poly_cost[columns].to_numpy().tolist() == [
        ["ext_grid", 0.001, 0.01, 5, 0, 0, 0],
        ["gen", 0, 0, 0, 0.2, 1, 4],
    ]
    assert net.poly_cost.at[0, "start_cost"] == 80
    assert net.pwl_cost[["et", "power_type", "points", "cost_offset"]].to_numpy().tolist() == [
        ["gen", "p", [[0, 200, 20]], 100],
        ["ext_grid", "q", [[-100, 0, -1], [0, 100, 2]], 10],
    ]


@pytest.mark.parametrize(
    ("statements", "message"),
    [
        ("mpc = scale_load(1.2, mpc);", r"line 21: cannot read `mpc = scale_load\(1.2, mpc\);`"),
        ("mpc = 1;", "not a MATPOWER case"),
        ("mpc.version = '3';", "mpc.version must be"),
        ("mpc.baseMVA = 0;", "mpc.baseMVA must be"),
        ("mpc.branch = 'none';", "mpc.branch is missing, or is not a table"),
        ("mpc.bus(:, 13) = [];", "mpc.bus needs 13 columns"),
        ("mpc.bus(3, 3) = NaN;", "row 3 of mpc.bus, `3 1 nan 30 .*PD cannot be nan"),
        ("mpc.bus(3, 1) = 2;", "row 3 of mpc.bus.*repeated"),
        ("mpc.bus(3, 2) = 5;", "row 3 of mpc.bus.*BUS_TYPE"),
        ("mpc.gen(2, 9) = -Inf;", "row 2 of mpc.gen.*PMAX cannot be -inf"),
        ("mpc.gen(:, 8) = 0;", "no generator in service"),
        ("mpc.gen(2, 6) = 0;", "row 2 of mpc.gen.*VG"),
        ("mpc.gen(2, 11:16) = [50 10 -9 9 -5 5];", "row 2 of mpc.gen.*PC1 must be below PC2"),
        ("mpc.gen(2, 11:16) = [0 10 200 300 200 300];", "row 2 of mpc.gen.*no point"),
        ("mpc.branch(2, 2) = 9;", "row 2 of mpc.branch.*missing"),
        ("mpc.branch(2, 3:4) = 0;", "row 2 of mpc.branch.*no impedance"),
        ("mpc.gencost(2, :) = [];", "row 2 of mpc.gen has no cost"),
        ("mpc.gencost(:, 7) = [];", "row 1 of mpc.gencost, `2 0 0 3 0.01 10`: NCOST is 3"),
        ("mpc.gencost(2, 4:9) = [5 1 0 0 0 0];", "row 2 of mpc.gencost.*degree 4"),
        ("mpc.gencost(3:4, 1:8) = [2 0 0 4 1 0 0 0] .* [1; 1];", "row 3 of mpc.gencost.*degree 3"),
        ("mpc.gencost(2, 1:8) = [1 0 0 2 50 0 50 9];", "row 2 of mpc.gencost.*rising order"),
        ("mpc.dclinecost = [2 0 0 2 1 0];", "mpc.dclinecost has 1 rows and mpc.dcline has 0"),
    ],
)
def test_what_cannot_be_converted_is_refused(statements, message):
    with pytest.raises(gc.InputError, match=message):
        three_buses(statements)
