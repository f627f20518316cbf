"""What the reports say, against what the results and the nets hold."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import gridceed as gc
from gridceed.report.content import document
from gridceed.report.figures import figure, panels
from gridceed.report.layout import layout

PLANT = pd.DataFrame(
    {"unit": ["coal", "gas"], "p_min_mw": [40, 10], "p_max_mw": [100, 100], "cost_c0": [50, 90], "cost_c1": [10, 30]}
    | {"em_co2_c1": [1.0, 0.4], "em_co2_unit": "t", "em_nox_c1": [2.0, 1.0]}
)


def text_of(result):
    return " ".join(repr(result).split())


def table_of(result, title, verification=None):
    return next(section.table for section in document(result, verification).sections if section.title == title)


def axes_of(result, title, verification=None):
    return figure([next(panel for panel in panels(result, verification) if panel[0] == title)]).axes[0]


@pytest.fixture(scope="module")
def day(network):
    return gc.schedule(network("ieee30_day"), model="lossless", verify=False)


def test_pollutants_have_their_totals_caps_and_prices():
    result = gc.dispatch(gc.load_case(PLANT), demand_mw=120, emission_cap={"nox": 200})
    table = table_of(result, "Pollutants").set_index("pollutant")
    # The cap leaves coal 80 MW, and one more kg lets it replace 1 MW of gas, which is 20 $/MWh dearer.
    assert table["total"].to_dict() == pytest.approx({"CO2": 96, "NOx": 200})
    assert table.loc["NOx"].iloc[-1] == pytest.approx(20)
    assert table_of(result, "Emission by unit")["CO2\nt/h"].tolist() == pytest.approx([80, 16])


def test_limits_reserve_and_fuels_are_shown():
    limit = gc.Limit("coal yard", units=["coal"], max=70)
    text = text_of(gc.dispatch(gc.load_case(PLANT), demand_mw=120, limits=[limit], reserve_mw=30))
    assert "coal yard 70 70 20" in text
    assert "reserve 80 MW, for 30 MW required" in text
    result = gc.dispatch(gc.load_case("multifuel10"))
    assert table_of(result, "Setpoints")["fuel"].tolist() == result.units["fuel"].tolist()


@pytest.mark.parametrize(("gap_pct", "claim"), [(0.07, "0.07 %"), (0.0701, "0.071 %"), (3e-9, "0.000001 %")])
def test_the_verdict_never_claims_less_than_the_gap(gap_pct, claim):
    result = replace(gc.dispatch(gc.load_case(PLANT), demand_mw=120), status="local", gap_pct=gap_pct)
    assert document(result).verdict == f"Within {claim} of the best possible."


def test_buses_go_by_their_names_and_a_dc_plan_is_told_what_it_missed(network):
    net = network("ieee9")
    net.bus["name"], net.bus["geo"] = list("ABCDEFGHI"), None
    net.bus.loc[4, "min_vm_pu"] = 1.09
    result = gc.dispatch(net, model="dc")
    found = gc.verify(net, result)
    assert "leaves out losses" in document(result).verdict
    assert re.search(rf"misses losses of {found.loss_mw:.5g} MW.* 1 voltage limit", document(result, found).verdict)
    assert ["E", "bus[4]"] in table_of(result, "Violated limits", found).iloc[:, :2].to_numpy().tolist()
    assert table_of(result, "Bus prices")["bus"].tolist() == list("ABCDEFGHI")
    assert [text.get_text() for text in axes_of(result, "Bus prices", found).texts] == list("ABCDEFGHI")
    hard = replace(found, start='pp.runpp(net, init="dc")')
    assert 'use pp.runpp(net, init="dc")' in document(hard).verdict


def test_folded_prices_show_the_cheapest_and_the_dearest_buses(network):
    result = gc.dispatch(network("ieee118_full"))
    (section,) = (each for each in document(result).sections if each.title == "Bus prices")
    prices = result.buses["price"].to_numpy()
    assert sorted(prices[section.foremost(4)[0]]) == np.sort(prices)[[0, 1, -2, -1]].tolist()


def test_the_day_is_stacked_to_the_demand_with_charging_below_zero(day):
    bands = {each.get_label(): each for each in axes_of(day, "Output").collections}
    charging = day.storage["p_mw"].clip(lower=0).to_numpy()
    top = day.steps["demand_mw"] + charging + day.steps["curtailed_mw"]
    heights = np.concatenate([path.vertices[:, 1] for each in bands.values() for path in each.get_paths()])
    assert (heights.min(), heights.max()) == pytest.approx((-charging.max(), top.max()), abs=1e-3)
    assert {"wind", "charging", "discharging"} <= bands.keys()
    assert table_of(day, "Flexible elements")["name"].tolist() == ["battery"]
    assert table_of(day, "Units")["emission\nt"].sum() == pytest.approx(day.emission)


def test_a_commitment_shows_its_starts_and_who_runs_when(tmp_path):
    case = gc.load_case(PLANT.assign(start_cost=[500, 70], initial_h=[5, -5], em_co2_start=[9, 3]))
    result = gc.schedule(case, [60, 150, 60, 150], commit=True)
    assert "starts and stops 140 $ (2 starts)" in text_of(result)
    assert table_of(result, "Units")["CO2\nt"].tolist() == pytest.approx([320, 100 * 0.4 + 2 * 3])
    assert axes_of(result, "Which unit runs when").collections[0].get_array().tolist() == [[1, 1, 1, 1], [0, 1, 0, 1]]
    gc.write_report(result, tmp_path)
    assert pd.read_csv(tmp_path / "units.csv")["on"].sum() == 6
    assert pd.read_csv(tmp_path / "pollutants.csv")["emissions"].tolist() == pytest.approx(result.emissions.tolist())


@pytest.mark.slow
def test_a_long_schedule_is_summed_by_day_and_drawn_as_means():
    demand = pd.Series(100.0 + np.arange(408) % 24, pd.date_range("2025-03-01", periods=408, freq="h"))
    result = gc.schedule(gc.load_case(PLANT), demand)
    table = table_of(result, "By day")
    assert table["demand\nMWh"].tolist() == pytest.approx([2676] * 17)
    assert table["cost\n$"].sum() == pytest.approx(result.cost)
    assert len(repr(result).splitlines()) < 60
    assert axes_of(result, "Output, mean of each day").patches[0].get_data().values == pytest.approx(111.5)


def test_a_long_table_keeps_the_rows_that_matter_and_a_wide_one_loses_no_digit():
    result = gc.dispatch(gc.load_case("unit140"))
    assert "The 60 of 140 units with the most output" in text_of(result)
    assert f" {result.p_mw.idxmax()} " in text_of(result)
    many = PLANT.assign(**{f"em_gas{k}_c1": 1234.56789 for k in range(9)})
    text = repr(gc.dispatch(gc.load_case(many), demand_mw=120))
    assert max(map(len, text.splitlines())) <= 80
    assert text.count("123,456.79") == 9


@pytest.mark.parametrize("count", [1, 2, 30])
def test_a_net_with_no_map_is_laid_out_with_its_neighbours_near(count):
    buses = pd.DataFrame(index=10 * np.arange(count + 1))  # a chain, and one bus on its own
    branches = pd.DataFrame({"from_bus": buses.index[: count - 1], "to_bus": buses.index[1:count]})
    places = layout(buses, branches).to_numpy()
    assert np.isfinite(places).all()
    assert np.linalg.norm(np.diff(places[:count], axis=0), axis=1) == pytest.approx(np.ones(count - 1), rel=0.25)
