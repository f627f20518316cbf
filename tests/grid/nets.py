"""case9 with one complication each."""

import numpy as np
import pandapower as pp

VARIANTS = {}
LIMITS = {"min_vm_pu": 0.9, "max_vm_pu": 1.1}


def variant(change):
    VARIANTS[change.__name__] = change
    return change


def add_unit(net, et, bus, price=8.0, **options):
    limits = {"min_p_mw": 0, "max_p_mw": 40, "min_q_mvar": -20, "max_q_mvar": 30, "controllable": True}
    index = getattr(pp, f"create_{et}")(net, bus, **({"p_mw": 10} if et != "ext_grid" else {}), **(limits | options))
    pp.create_poly_cost(net, index, et, price, cp2_eur_per_mw2=0.3)
    return index


def add_bus(net, kv=345.0):
    return pp.create_bus(net, kv, **LIMITS)


def add_line(net, start, end):
    return pp.create_line_from_parameters(net, start, end, 1, 15, 90, 100, 0.5, max_loading_percent=100)


def add_island(net, priced=True):
    first, second = add_bus(net), add_bus(net)
    add_line(net, first, second)
    pp.create_load(net, second, 45, 5)
    if priced:
        add_unit(net, "ext_grid", first, controllable=False, min_q_mvar=-50)
        add_unit(net, "gen", second, price=12)
    else:
        pp.create_ext_grid(net, first)


@variant
def scaling(net):
    net.gen["scaling"] = 0.5, 1.7
    net.load["scaling"] = 0.9, 1.1, 0.7
    add_unit(net, "sgen", 4, scaling=0.4, q_mvar=5)


@variant
def unit_out_of_service(net):
    net.gen.loc[1, "in_service"] = False
    net.load.loc[0, "in_service"] = False


@variant
def unit_not_controllable(net):
    net.gen.loc[1, ["controllable", "scaling"]] = False, 0.8
    add_unit(net, "sgen", 4, controllable=False, q_mvar=3)


@variant
def generation_without_cost(net):
    pp.create_gen(net, 6, 20, min_q_mvar=-50, max_q_mvar=50)
    pp.create_sgen(net, 4, 15, 4)


@variant
def several_units_on_one_bus(net):
    add_unit(net, "gen", 1)
    add_unit(net, "sgen", 1)
    add_unit(net, "gen", 0, min_q_mvar=-5, max_q_mvar=40)
    add_unit(net, "sgen", 0)


@variant
def piecewise_linear_cost(net):
    net.poly_cost = net.poly_cost.drop(index=2)
    pp.create_pwl_cost(net, 1, "gen", [[10, 60, 12], [60, 110, 21], [110, 270, 35]])


@variant
def missing_limits(net):
    net.gen.loc[0, ["min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"]] = np.nan
    net.ext_grid = net.ext_grid.drop(columns=["min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"])
    net.bus = net.bus.drop(columns=["min_vm_pu", "max_vm_pu"])
    net.line["max_loading_percent"] = np.nan


@variant
def gen_as_slack(net):
    net.ext_grid, net.poly_cost = net.ext_grid.iloc[:0], net.poly_cost[net.poly_cost["et"] == "gen"]
    add_unit(net, "gen", 0, slack=True, controllable=False, max_p_mw=200, max_q_mvar=100)


@variant
def two_slacks(net):
    net.gen.loc[1, "slack"] = True


@variant
def two_ext_grids(net):
    add_unit(net, "ext_grid", 6, va_degree=-1.0, controllable=False, max_p_mw=200, min_q_mvar=-99, max_q_mvar=99)


@variant
def distributed_slack(net):
    net.gen["slack_weight"] = 2.0, 0.5
    pp.set_user_pf_options(net, distributed_slack=True)


@variant
def slack_without_cost(net):
    net.poly_cost = net.poly_cost[net.poly_cost["et"] == "gen"]


@variant
def islands(net):
    add_island(net)


@variant
def island_without_units(net):
    add_island(net, priced=False)


@variant
def unsupplied_bus(net):
    bus = add_bus(net)
    pp.create_load(net, bus, 30)
    add_unit(net, "gen", bus, price=1)


@variant
def gaps_in_indices(net):
    pp.toolbox.reindex_buses(net, {bus: 100 - 7 * bus for bus in net.bus.index})
    pp.toolbox.reindex_elements(net, "gen", [9, 4])
    pp.toolbox.reindex_elements(net, "line", list(range(50, 5, -5)))
    pp.toolbox.reindex_elements(net, "load", [7, 3, 11])
    net.poly_cost = net.poly_cost.iloc[::-1]


@variant
def switches(net):
    fused, behind = add_bus(net), add_bus(net)
    pp.create_switch(net, 1, fused, "b")
    net.gen.loc[0, "bus"] = fused
    pp.create_switch(net, 4, behind, "b", z_ohm=5)
    pp.create_load(net, behind, 20, 4)
    pp.create_switch(net, 6, add_line(net, 4, 6), "l", closed=False)


@variant
def transformers(net):
    medium, low, shifted = add_bus(net, 110), add_bus(net, 20), add_bus(net, 20)
    pp.create_transformer3w_from_parameters(
        net,
        4,
        medium,
        low,
        345,
        112,
        20,
        60,
        40,
        20,
        10,
        10,
        10,
        0.3,
        0.3,
        0.3,
        30,
        0.1,
        shift_lv_degree=150,
        max_loading_percent=100,
    )
    pp.create_transformer_from_parameters(net, 6, shifted, 25, 345, 21, 0.4, 11, 15, 0.1, 150, max_loading_percent=80)
    pp.create_load(net, medium, 15, 3)
    add_unit(net, "sgen", low, price=1)
    add_unit(net, "sgen", shifted, price=1)


@variant
def phase_shifter(net):
    pp.create_transformer_from_parameters(net, 3, 6, 200, 345, 345, 0.5, 20, 0, 0, shift_degree=6)


@variant
def impedance_and_wards(net):
    pp.create_impedance(net, 3, 6, 0.02, 0.2, 100, rtf_pu=0.03, xtf_pu=0.22)
    pp.create_ward(net, 4, 5, 2, 4, 1)
    pp.create_xward(net, 6, 6, 2, 3, 1, 40, 400, 1.01)


@variant
def storage_motor_and_shunt(net):
    pp.create_storage(net, 4, -12, 100, q_mvar=2)
    pp.create_motor(net, 6, 8, 0.9)
    pp.create_shunt(net, 8, q_mvar=-10, p_mw=6)


@variant
def dc_line(net):
    limits = {f"{side}_q_{end}_mvar": sign * 80 for side, sign in (("min", -1), ("max", 1)) for end in ("from", "to")}
    pp.create_dcline(net, 5, 8, 30, 2, 0.5, 1.02, 1.0, **limits)


@variant
def voltage_dependent_loads(net):
    pp.create_load(net, 1, 10, 5)
    pp.create_load(net, 0, 10, 5)
    net.load[["const_z_p_percent", "const_i_p_percent", "const_z_q_percent", "const_i_q_percent"]] = (
        30.0,
        20.0,
        60.0,
        10.0,
    )


@variant
def user_options(net):
    transformers(net)
    net.gen.loc[0, "max_q_mvar"] = 2.0
    pp.set_user_pf_options(net, enforce_q_lims=True, trafo_model="pi", trafo_loading="power", init="dc")


@variant
def orphan_cost_row(net):
    index = add_unit(net, "gen", 4)
    net.gen = net.gen.drop(index=index)
