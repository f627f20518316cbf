"""The headers under which spreadsheets state a store."""

import pandas as pd
import pytest

import gridceed as gc
from gridceed.files.profiles.profile_file import read_profile

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")

SITE = {"unit": ["diesel", "battery"], "p_min_mw": [0, -1], "p_max_mw": [2, 1], "cost_c1": [200, 0]}


def battery(**columns):
    table = pd.DataFrame(SITE | {header: [None, cell] for header, cell in columns.items()})
    return gc.load_case(table).units.iloc[1]


@pytest.mark.parametrize(
    "header",
    [
        "Capacity (MWh)",
        "capacity_mwh",
        "Energy capacity",
        "Storage size [MWh]",
        "e_nom",
        "Emax",
        "MWh",
        "Reservoir (MWh)",
        "Energy (MWh)",
        "max_e_mhw",
    ],
)
def test_an_energy_capacity_is_never_passed_over(header):
    with pytest.raises(gc.InputError, match="max_e_mwh"):
        battery(**{header: 4})
    assert (
        gc.load_case(pd.DataFrame(SITE | {header: [None, 4]}), columns={header: "max_e_mwh"}).units["max_e_mwh"][1] == 4
    )


@pytest.mark.parametrize(
    ("header", "cell"), [("max_hours", 4), ("Duration (h)", 4), ("Battery size", "4 MWh"), ("Battery kWh", 4000)]
)
def test_nor_is_what_stands_for_one(header, cell):
    with pytest.raises(gc.InputError, match="max_e_mwh"):
        battery(**{header: cell})


@pytest.mark.parametrize("header", ["Annual generation (MWh)", "Energy output MWh", "Commissioned"])
def test_a_description_is_passed_over(header):
    assert "max_e_mwh" not in battery(**{header: 2020})


def test_a_stores_other_columns_are_asked_about():
    with pytest.raises(gc.InputError, match="Did you mean soc_percent"):
        battery(max_e_mwh=4, **{"State of charge (%)": 50})


def test_percentages_and_kilowatt_hours_are_converted():
    columns = {"unit": ["battery"], "Pmin (kW)": [-500], "Pmax (kW)": [500], "max_e_mwh (kWh)": [2000], "SOC": ["40%"]}
    row = gc.load_case(pd.DataFrame(columns | {"Charge efficiency (%)": [95]})).units.iloc[0]
    assert row[["p_max_mw", "max_e_mwh", "soc_percent", "charge_efficiency"]].tolist() == pytest.approx(
        [0.5, 2, 40, 0.95]
    )


def test_a_charge_that_looks_like_a_fraction_is_named():
    with pytest.warns(gc.GridceedWarning, match="For half full, write 50"):
        battery(max_e_mwh=4, soc_percent=0.5)


def test_a_level_in_a_profile_is_an_energy_and_no_power():
    columns = {"unit.car.min_e_mwh (kWh)": [40, 60], "unit.lake.inflow_mw (MWh)": [1, 2]}
    elements = read_profile(pd.DataFrame(columns), step_hours=0.5).elements
    assert elements["unit", "min_e_mwh"]["car"].tolist() == pytest.approx([0.04, 0.06])
    assert elements["unit", "inflow_mw"]["lake"].tolist() == pytest.approx([2, 4])


def test_of_a_finer_series_the_strictest_level_holds():
    hours, halves = (pd.date_range("2025-01-01", periods=count, freq=step) for count, step in ((2, "h"), (4, "30min")))
    series = {f"unit.car.{column}": pd.Series([1, 3, 5, 4], halves) for column in ("min_e_mwh", "max_e_mwh")}
    elements = read_profile(pd.Series([1, 1], hours), series=series).elements
    assert [elements["unit", column]["car"].tolist() for column in ("min_e_mwh", "max_e_mwh")] == [[3, 5], [1, 4]]
