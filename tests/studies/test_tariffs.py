"""Export prices, emission factors by step, and steps in which a unit must run."""

import pandas as pd
import pytest

import gridceed as gc
from tests.days import SPARE, case, day, site, store, unit
from tests.grid.small_nets import MODELS, add_sgen

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")

GRID = unit("grid", -20, 100, 50, em_c1=400)
SUN = unit("sun", 0, 30, 0, em_c1=0)


def test_an_export_earns_its_own_price_and_emits_nothing():
    result = day([GRID | {"export_price": 20}, SUN], [40, 15], {"unit.grid.export_price": [5, 8]})
    assert result.p_mw["grid"].tolist() == pytest.approx([10, -15])
    assert (result.cost, result.emission) == pytest.approx((500 - 15 * 8, 4000))
    assert result.steps["price"].tolist() == pytest.approx([50, 8])


def test_without_one_an_export_follows_the_curves_as_it_did():
    result = day([GRID, SUN], [15])
    assert (result.cost, result.emission) == pytest.approx((-750, -6000))


@pytest.mark.parametrize("commit", [False, True])
@pytest.mark.parametrize(("export_price", "grid_mw", "cost"), [(60, 10, 500), (90, -20, 30 * 70 - 20 * 90)])
def test_it_never_imports_and_exports_at_once(export_price, grid_mw, cost, commit):
    units = [GRID, unit("diesel", 0, 30, 70, em_c1=1)]
    result = day(units, [10, 10], {"unit.grid.export_price": [export_price] * 2}, commit=commit)
    assert result.p_mw["grid"].tolist() == pytest.approx([grid_mw] * 2) and result.cost == pytest.approx(2 * cost)
    assert gc.dispatch(case(GRID | {"export_price": export_price}, units[1]), demand_mw=10).cost == pytest.approx(cost)


def test_an_import_price_by_step_leaves_the_export_price_alone():
    result = day([GRID | {"export_price": 20}, SUN], [40, 15], {"unit.grid.cost_c1": [70, 90]})
    assert result.cost == pytest.approx(700 - 300)


@pytest.mark.sweep
@pytest.mark.parametrize("model", MODELS)
def test_the_tariffs_of_an_ext_grid(model):
    net = add_sgen(site(), 1, 30, 0)
    columns = {"demand_mw": [40, 15], "ext_grid.0.export_price": [80, 8], "ext_grid.0.em_c1 (g/kWh)": [300, 900]}
    result = gc.schedule(net, pd.DataFrame(columns | {"sgen.0.em_c1": 0}), step_hours=1, model=model)
    assert (result.cost, result.emission) == pytest.approx((380, 3000), rel=1e-4)
    assert (gc.verify(net, result).cost, gc.verify(net, result).emission) == pytest.approx((380, 3000), rel=1e-4)


@pytest.mark.parametrize("window", [None, 2])
def test_a_battery_follows_the_carbon_intensity_under_a_cap(window):
    """Each MWh that is moved saves 400 kg, and costs 10 $ more."""
    units = [unit("grid", 0, 100, 50, em_c1=1), store("battery", 5, 20, 0)]
    columns = {"unit.grid.em_c1": [100, 500, 100, 500], "unit.grid.cost_c1": [60, 50, 60, 50]}
    cleanest = day(units, [10] * 4, columns, objective="emission", window=window)
    assert cleanest.emission == pytest.approx(12_000 - 10 * 400)
    capped = day(units, [10] * 4, columns, emission_cap=11_000, window=window)
    assert (capped.emission, capped.cost) == pytest.approx((11_000, 2200 + 25))
    assert capped.emission_price == pytest.approx(10 / 400, rel=1e-3) and capped.ok


@pytest.mark.parametrize(
    ("header", "factor"), [("em_co2_c1", 0.3), ("em_co2_c1 (g/kWh)", 300), ("em_co2_c1 (kg/MWh)", 300)]
)
def test_a_factor_is_in_the_units_own_mass_unless_its_header_names_one(header, factor):
    grid = unit("grid", 0, 100, 50, em_co2_c1=1, em_co2_unit="t")
    assert day([grid], [10], {f"unit.grid.{header}": [factor]}).emission == pytest.approx(3)
    from_a_series = day([grid], [10], series={f"unit.grid.{header}": [factor]})
    assert (from_a_series.emission, from_a_series.emission_unit) == (pytest.approx(3), "t")


def test_a_factor_of_another_pollutant_is_refused():
    with pytest.raises(gc.InputError, match="Did you mean em_co2_c1"):
        day([SPARE | {"em_co2_c1": 1}], [10], {"unit.spare.em_c1": [1]})


def test_an_export_price_that_cannot_be_earned_is_named():
    with pytest.warns(gc.GridceedWarning, match="no negative p_min_mw"):
        day([SPARE | {"export_price": 5}], [10])


def test_a_unit_runs_in_the_steps_in_which_it_must():
    units = [SPARE, unit("dear", 5, 10, 90, must_run=1)]
    result = day(units, [10] * 3, {"unit.dear.must_run": [0, 1, 0]}, commit=True)
    assert result.on["dear"].tolist() == [False, True, False] and result.ok
    with pytest.raises(gc.InfeasibleError, match="must_run"):
        day(units, [10, 4], {"unit.dear.must_run": [0, 1]}, commit=True)
