"""Positions as decisions, against the best of all that can be held, and against pandapower."""

import copy
import json
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridceed as gc
from gridceed.solvers.positions.neighbours import shortest_way
from tests.days import with_battery
from tests.grid.tapped_nets import (
    SUNNY,
    add_transformer,
    at,
    held_values,
    positions,
    replayed,
    substation,
    with_characteristic,
    with_shifter,
    with_three_windings,
)

pytestmark = pytest.mark.filterwarnings("error::gridceed.GridceedWarning")

NOTCHES = range(-4, 5)
SECOND_TAP = {"tap2_side": "lv", "tap2_neutral": 0, "tap2_min": -1, "tap2_max": 1, "tap2_pos": 0}
SECOND_TAP |= {"tap2_step_percent": 0.5, "tap2_changer_type": "Ratio"}
KINDS = {
    "hv": substation,
    "lv": lambda: substation(tap_side="lv"),
    "off neutral": lambda: substation(tap_neutral=-1, tap_pos=-3),
    "turned": lambda: substation(tap_step_degree=30.0),
    "symmetrical": lambda: substation(tap_changer_type="Symmetrical", tap_step_degree=20.0),
    "tabulated": lambda: with_characteristic(substation()),
    "three windings": with_three_windings,
    "middle winding": lambda: with_three_windings(tap_side="mv"),
    "star point": lambda: with_three_windings(tap_side="mv", tap_at_star_point=True),
}
SHIFTERS = {
    "ideal": {},
    "ideal by percent": {"tap_step_degree": np.nan, "tap_step_percent": 0.5},
    "on lv": {"tap_side": "lv"},
    "symmetrical": {"tap_changer_type": "Symmetrical", "tap_step_percent": 0.6, "tap_step_degree": 90.0},
    "ratio": {"tap_changer_type": "Ratio", "tap_step_percent": 0.8, "tap_step_degree": 60.0},
}


@pytest.mark.sweep
@pytest.mark.parametrize("kind", KINDS)
def test_the_position_is_the_best_and_means_what_it_means_in_runpp(kind):
    net = KINDS[kind]()
    et, result = "trafo3w" if len(net.trafo3w) else "trafo", gc.dispatch(net, taps=True)
    (best,) = positions(result)
    values = held_values(net, et, "tap_pos", {max(best - 1, -4), best, min(best + 1, 4), 0})
    assert result.cost == pytest.approx(min(values.values()), abs=1e-4) and result.cost < values[0] - 10
    gc.apply(net, result)
    pp.runpp(net, numba=False)
    assert net[et].at[0, "tap_pos"] == best
    assert net.res_ext_grid.at[0, "p_mw"] == pytest.approx(result.p_mw.iloc[0], abs=1e-6)


def test_marks_say_which_are_decisions():
    assert gc.dispatch(substation()).taps is None
    assert gc.dispatch(substation(controllable=True)).taps.to_numpy().tolist() == [["trafo", 0, 2]]
    with pytest.warns(gc.GridceedWarning, match="taps=True frees nothing"):
        assert gc.dispatch(substation(controllable=False), taps=True).taps is None


def test_a_second_tap_and_a_shunt():
    net = substation(**SECOND_TAP)
    pp.create_shunt(net, 2, -0.3, step=0, max_step=3)
    result = gc.dispatch(net, taps=True)
    assert result.taps["column"].tolist() == ["tap_pos", "tap2_pos", "step"]
    assert result.cost < gc.dispatch(substation(), taps=True).cost - 0.1
    checked = gc.verify(net, result)
    assert checked.ok and checked.slack_error_mw < 1e-6 and checked.taps.equals(result.taps)


def test_a_shunt_follows_its_table_of_characteristics():
    net = substation()
    pp.create_shunt(
        net, 2, 0.1, step=1, max_step=3, controllable=True, step_dependency_table=True, id_characteristic_table=0
    )
    rows = {"id_characteristic": 0, "step": range(4), "q_mvar": [0, 0.5, 3, 0.2], "p_mw": [0, 0.001, 0.002, 0.003]}
    net["shunt_characteristic_table"] = pd.DataFrame(rows)
    result = gc.dispatch(net)
    assert positions(result) == [2] and gc.verify(net, result).slack_error_mw < 1e-6


def test_parallel_transformers_move_together_from_either_side():
    net = substation()
    add_transformer(net, tap_side="lv", tap_min=-1)
    result = gc.dispatch(net, taps=True)
    assert positions(result) == [1, -1] and gc.verify(net, result).ok


@pytest.mark.parametrize("window", [None, 2])
def test_a_spare_that_is_out_neither_moves_nor_holds_the_other_back(window):
    net = substation(move_cost=1.0)
    add_transformer(net, tap_min=-1, tap_max=1, move_cost=1.0)
    result = gc.schedule(net, SUNNY.assign(**{"trafo.1.in_service": [1, 0, 0, 0, 0, 1]}), taps=True, window=window)
    first, spare = np.reshape(positions(result), (6, 2)).T
    assert result.ok and first[2] == 2 and (spare[:5] == first[0]).all() and spare[5] == first[5]
    assert result.move_cost == pytest.approx(np.abs(np.diff([first, spare], prepend=0)).sum())


def test_a_standby_behind_an_open_switch_is_held():
    net = substation()
    pp.create_switch(net, 1, add_transformer(net, tap_min=-1, tap_max=1), "t", closed=False)
    with pytest.warns(gc.GridceedWarning, match="trafo 1 is open at one end"):
        assert gc.dispatch(net, taps=True).taps.to_numpy().tolist() == [["trafo", 0, 2]]


def test_a_net_of_which_only_the_slacks_bus_is_supplied():
    with pytest.warns(gc.GridceedWarning, match="not supplied"):
        assert gc.dispatch(substation(in_service=False)).cost == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("net", "options", "words"),
    [
        (lambda: substation(tap_changer_type=None), {"taps": True}, "tap of trafo 0 has no effect in runpp"),
        (lambda: substation(controllable=True, tap_max=np.nan), {}, "marked controllable but has no range"),
        (substation, {"taps": True, "model": "ac"}, "model ac holds the position of trafo 0"),
        (substation, {"taps": True, "model": "dc"}, "moves only phase shifters"),
    ],
)
def test_what_is_held_is_named(net, options, words):
    with pytest.warns(gc.GridceedWarning, match=words):
        assert gc.dispatch(net(), **options).taps is None


def test_a_position_that_a_table_lacks_is_named_and_never_planned():
    with pytest.warns(gc.GridceedWarning, match="lacks some positions from -4 to 4, so it moves from -4 to 1"):
        assert positions(gc.dispatch(with_characteristic(substation(), [-4, -3, -2, -1, 0, 1, 3]), taps=True)) == [1]
    with pytest.warns(gc.GridceedWarning, match="not in its table of characteristics"):
        gc.dispatch(with_characteristic(substation(tap_pos=0.5)))


def test_bad_input_is_refused():
    with pytest.raises(gc.InputError, match="trafo 0: its move_cost must be a finite number of at least 0"):
        gc.dispatch(substation(move_cost=-1.0), taps=True)
    with pytest.raises(gc.InputError, match="taps need a network"):
        gc.dispatch("unit6", taps=True)


def test_an_impossible_net_points_to_its_taps():
    net = substation(tap_pos=-4)
    with pytest.raises(gc.InfeasibleError, match=r"trafo 0 was held: taps=True \(--taps\)"):
        gc.dispatch(net)
    assert positions(gc.dispatch(net, taps=True)) == [2]


def test_limits_that_lie_between_two_notches_are_blamed():
    net = substation()
    net.sgen["max_p_mw"], net.bus.loc[1, ["min_vm_pu", "max_vm_pu"]] = 0.0, (1.006, 1.010)
    with pytest.raises(gc.InfeasibleError, match=r"No dispatch was found within[^$]*bus 1: m.._vm_pu") as error:
        gc.dispatch(net, taps=True, bound=True)
    assert "taps=True" not in str(error.value)


def test_no_bound_is_given_over_positions_on_the_ac_network():
    result = gc.dispatch(substation(), taps=True, bound=True)
    assert (result.lower_bound, result.status) == (None, "local")
    assert "claimed over the positions" in repr(result)


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("kind", "outages"), [*((kind, None) for kind in SHIFTERS), ("ideal", "n-1"), ("ratio", "n-1")]
)
def test_a_shifter_in_dc_is_proven_optimal(kind, outages):
    net, options = with_shifter(**SHIFTERS[kind]), {"model": "dc", "outages": outages}
    options |= {"emergency_pct": 150} if outages else {}
    result = gc.dispatch(net, taps=True, **options)
    best = min(held_values(net, "trafo", "tap_pos", NOTCHES, **options).values())
    assert (result.cost, result.status) == (pytest.approx(best), "optimal") and positions(result) != [0]
    gc.apply(net, result)
    pp.rundcpp(net)
    assert max(net.res_line["loading_percent"].max(), net.res_trafo["loading_percent"].max()) < 100 + 1e-6


@pytest.mark.slow
def test_positions_stay_after_an_outage_in_opf():
    net, options = with_shifter(), {"outages": "n-1", "emergency_pct": 150}
    result = gc.dispatch(net, taps=True, **options)
    (chosen,) = positions(result)
    near = held_values(net, "trafo", "tap_pos", {0, chosen, chosen + 1}, **options)
    assert result.cost == pytest.approx(min(near.values()), rel=1e-4) and chosen != 0
    assert gc.verify(net, result).ok


@pytest.mark.parametrize("model", ["dc", "opf"])
def test_a_tap_does_not_move_for_nothing(model):
    net = with_shifter(tap_pos=1)
    net.line["r_ohm_per_km"] = net.trafo["vkr_percent"] = 0.0
    assert positions(gc.dispatch(net, taps=True, model=model, demand_mw=30)) == [1]
    day = gc.schedule(net, [30, 30, 150, 30, 150, 30], taps=True, model=model, verify=False)
    assert np.abs(np.diff([1, *positions(day)])).sum() == 1 - min(positions(day)) > 0


@pytest.mark.slow
def test_a_move_is_made_only_where_it_pays():
    free, dear, fixed = (gc.schedule(substation(move_cost=each), SUNNY, taps=True) for each in (0.0, 5.0, 1e4))
    assert (free.move_cost, fixed.move_cost, positions(fixed)) == (0, 0, [0] * 6)
    moved = np.abs(np.diff([0, *positions(dear)])).sum()
    assert dear.move_cost == pytest.approx(5 * moved) and 0 < moved < np.abs(np.diff([0, *positions(free)])).sum()
    assert free.cost < dear.cost - dear.move_cost < dear.cost < fixed.cost
    assert dear.ok and gc.verify(substation(move_cost=5.0), dear).cost == pytest.approx(dear.cost)
    assert replayed(substation(), dear, "trafo.tap_pos")[0].ravel().tolist() == positions(dear)


@pytest.mark.sweep
@pytest.mark.parametrize("options", [{"window": 2}, {"step_hours": 0.25}, {"solver": "pso", "max_evaluations": 200}])
def test_moves_are_counted_across_windows_and_whatever_the_step(options):
    day = SUNNY.set_axis(pd.date_range(SUNNY.index[0], periods=6, freq=f"{options.get('step_hours', 1)}h"))
    result = gc.schedule(substation(move_cost=1.0, tap_pos=-1), day, taps=True, **options)
    assert result.ok and result.move_cost == pytest.approx(np.abs(np.diff([-1, *positions(result)])).sum())
    assert result.curtailed_mwh < 0.05 and result.taps["step"].tolist() == day.index.tolist()


def test_a_battery_is_planned_with_the_taps():
    net = with_battery(substation(tap_max=1), 2, 4, 0, 0.95)
    net.storage = net.storage.assign(bus=2, min_q_mvar=0.0, max_q_mvar=0.0)
    result = gc.schedule(net, SUNNY, taps=True)
    by_hand = gc.schedule(net, SUNNY.assign(**{"trafo.0.tap_pos": positions(result)}))
    assert result.ok and result.cost == pytest.approx(by_hand.cost, abs=1e-3) and positions(result)[2:4] == [1, 1]


def test_valve_points_and_zones_get_positions_for_their_pick():
    net = with_shifter()
    net.poly_cost.loc[1, ["valve_e", "valve_f", "zones"]] = 90.0, 0.3, "1-25"
    result = gc.dispatch(net, taps=True)
    assert result.cost <= min(held_values(net, "trafo", "tap_pos", [-4, -3, 0]).values()) + 1e-3


def test_a_front_a_comparison_and_an_audit_take_taps():
    net, options = with_shifter(), {"taps": True, "model": "dc"}
    best = gc.dispatch(net, **options)
    assert gc.pareto(net, points=2, penalty=10, **options).points["cost"].min() == pytest.approx(best.cost)
    assert gc.compare(net, ["pso"], runs=1, max_evaluations=200, **options).optima["optimum"][0] == best.cost
    assert gc.audit(net, best.p_mw, **options).feasible and not gc.audit(net, best.p_mw, model="dc").feasible
    sunny = gc.dispatch(substation(), taps=True).p_mw
    assert gc.audit(substation(), sunny, model="opf", taps=True).feasible


def test_an_edited_position_is_applied_and_verified():
    net = substation()
    result, untouched = gc.dispatch(net, taps=True), copy.deepcopy(net)
    assert pp.toolbox.nets_equal(net, untouched)
    edited = replace(result, taps=result.taps.assign(position=0))
    assert "max_vm_pu" in gc.verify(net, edited).violations["kind"].tolist()
    gc.apply(net := at(net, "trafo", "tap_pos", 3), edited)
    assert net.trafo.at[0, "tap_pos"] == 0


def test_the_report_shows_them(tmp_path):
    result = gc.schedule(substation(move_cost=2.0, name="T1"), SUNNY, taps=True)
    assert all(words in repr(result) for words in ("Taps and shunts", "T1", "-4 to 4", "moves of taps"))
    assert "Positions of taps and shunts" in [ax.get_title("left") for ax in result.plot().get_axes()]
    third = {"step": "2026-06-21T08:00:00", "et": "trafo", "element": 0, "position": 2}
    assert json.loads(json.dumps(result.to_dict()))["taps"][2] == third
    assert result.settings["taps"] is True


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.floats(0, 2))
def test_the_shortest_way_is_the_shortest(seed, price):
    rng = np.random.default_rng(seed)
    values, to_first = rng.normal(size=(4, 3)), rng.uniform(size=3)

    def length(way):
        return to_first[way[0]] + values[range(4), way].sum() + price * np.abs(np.diff(way)).sum()

    assert length(shortest_way(values, to_first, np.full(3, price))) == pytest.approx(
        min(map(length, np.ndindex(3, 3, 3, 3)))
    )
