import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

import gridceed as gc
from gridceed.files import catalogue
from gridceed.files.tables import numerals, sizes
from gridceed.files.tables.output import csv_text, write_table
from gridceed.files.units.unit_file import read_units
from gridceed.model.units.columns import columns_for

CLEAN = "unit,p_min_mw,p_max_mw,cost_c0,cost_c1,cost_c2\nSüd,35,210,1243.5,38.3,0.035\nG 2,130,325,1658.5,-36.3,0.021\n"
EXPECTED = [["Süd", 35, 210, 1243.5, 38.3, 0.035], ["G 2", 130, 325, 1658.5, -36.3, 0.021]]
BODY = CLEAN.partition("\n")[2]


def read(tmp_path, content, **options):
    (tmp_path / "u.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_units(tmp_path / "u.csv", **options)


@pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")
@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        "```csv\n" + CLEAN.replace(",", " | ").replace("\nS", "\n|---|---|\nS") + "```\n",
        CLEAN.replace(",", ";").replace(".", ",").replace("0,035", "3.500e-02"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace("G 2", '"G 2"').replace(",", "   ").replace("p_max_mw", "P_max (MW)"),
        CLEAN.replace("-", "−").replace("1243.5", '"1,243.5"').replace("0.035", "3.5E-02"),
        "Table 1. Units\n\n,,,\n" + CLEAN.replace("\nG", "\n\nG") + "Total,165,535,,,\nSource: a paper\n",
        "Generator,Pmin,P_MAX (MW),C0,Cost c1,c2\n,MW,MW,$/h,$/MWh,$/MW²h\n" + BODY,
        "Unit,Süd,G 2\nPmin,35,130\nPmax,210,325\nc0,1243.5,1658.5\nc1,38.3,-36.3\nc2,0.035,0.021\n",
    ],
)
def test_ordinary_files_read_as_the_clean_one(tmp_path, content):
    assert read(tmp_path, content).to_numpy().tolist() == EXPECTED


@pytest.mark.parametrize("name", ["t.csv", "t.xlsx"])
def test_a_written_table_reads_back_with_its_names_as_text(tmp_path, name):
    table = read(tmp_path, CLEAN).assign(unit=["=1+1", "007"])
    write_table(tmp_path / name, table)
    pd.testing.assert_frame_equal(read_units(tmp_path / name), table)
    assert "\n'=1+1," in csv_text(table)


def test_letters_need_their_order_stated(tmp_path):
    text = "Unit,a,b,c,d,e,α,β,γ,Pmin,Pmax\n1,756,38,0.15,30,0.02,0.004,0.3,13,10,125\n"
    with pytest.raises(gc.InputError, match=r"(?s)756 \+ 38·P \+ 0.15·P².*756·P² \+ 38·P \+ 0.15.*--order"):
        read(tmp_path, text)
    row = read(tmp_path, text, order="constant-first", emission_order="quadratic-first").iloc[0]
    assert row[["cost_c0", "cost_c2", "valve_e", "valve_f", "em_c0", "em_c2"]].tolist() == [
        756,
        0.15,
        30,
        0.02,
        13,
        0.004,
    ]


def test_per_unit_coefficients_convert(tmp_path):
    """Abido's first unit as printed."""
    text = "Pmin (pu),Pmax (pu),a,b,c,alpha (t/h),beta,gamma,zeta,lambda\n"
    text += "0.05,0.5,10,200,100,0.04091,-0.05554,0.0649,2e-4,2.857\n"
    found = read(tmp_path, text, order="constant-first", base_mva=100).iloc[0]
    assert found.to_dict() == pytest.approx(gc.load_case("ieee30_6unit").units.iloc[0].drop("unit").to_dict())
    with pytest.raises(gc.InputError, match="--base-mva"):
        read(tmp_path, text, order="constant-first")
    with pytest.raises(gc.InputError, match="MW or per unit"):
        read(tmp_path, text.replace(" (pu)", ""), order="constant-first", base_mva=100)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("38.3", "NaN"), r"u.csv, row 2, column cost_c1: NaN is not a finite"),
        (CLEAN.replace("38.3", "1e999"), "row 2, column cost_c1.*not a finite"),
        (CLEAN.replace("38.3", ""), "row 2, column cost_c1.*missing"),
        (CLEAN.replace("38.3", "38,3"), "row 2: 7 values stand under 6 headers"),
        (CLEAN.replace("210", "2l0"), "row 2, column p_max_mw: '2l0' is not a number"),
        (CLEAN.replace("G 2", "Süd"), "row 3, column unit.*twice"),
        (CLEAN.replace("cost_c2", "cots_c2"), "Did you mean cost_c2"),
        (CLEAN.replace("cost_c2", "Pmax"), "the same column"),
        (CLEAN.replace("p_max_mw", "Pmax (kW)"), "convert it to MW"),
        ("Pmin;Pmax;c1\n10;1.250;7\n", "row 2, column Pmax: '1.250' could be 1250 or 1.250"),
        (BODY, "no header row"),
        ("", "empty"),
        (b"\xd0\xcf\x11\xe0\x01\x02", "not a text table"),
        (b"PK\x03\x04broken", "damaged"),
    ],
)
def test_a_doubtful_file_gets_its_place_named(tmp_path, content, message):
    with pytest.raises(gc.InputError, match=message):
        read(tmp_path, content)


def test_an_unknown_column_is_reported(tmp_path):
    with pytest.warns(gc.GridceedWarning, match="'owner' is unknown"):
        read(tmp_path, "Pmin,Pmax,c1,owner\n1,2,3,us\n")


def test_an_uncalculated_formula_is_not_an_empty_cell(tmp_path):
    pd.DataFrame({"Pmin": [1], "Pmax": [9], "c1": [1], "valve_e": ["=2*3"]}).to_excel(
        tmp_path / "u.xlsx", engine="openpyxl"
    )
    with pytest.raises(gc.InputError, match="calculated"):
        read_units(tmp_path / "u.xlsx")


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "u.csv").open("wb") as file:
        file.truncate(sizes.MAX_FILE_BYTES + 1)
    with pytest.raises(gc.InputError, match="limit of 200 MB"):
        read_units(tmp_path / "u.csv")


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(".,"))
def test_any_number_reads_back_exactly(value, mark):
    assert numerals.parse(repr(value).replace(".", mark).replace("-", "−"), mark) == value


@pytest.mark.parametrize("name", catalogue.cases())
def test_built_in_tables_read_as_pandas_reads_them(name):
    expected = pd.read_csv(catalogue.folder("cases") / name / "units.csv", float_precision="round_trip").select_dtypes(
        "number"
    )
    case = catalogue.read_case(name)
    assert case.source
    assert case.units[expected.columns].astype(float).equals(expected.astype(float))


def test_a_last_row_that_may_be_a_unit_is_not_dropped_in_silence(tmp_path):
    with pytest.warns(gc.GridceedWarning, match="row 4 is taken as a total: 'Total Antwerp'"):
        assert len(read(tmp_path, CLEAN + "Total Antwerp,10,50,100,30,0.01\n")) == 2


@pytest.mark.parametrize(
    ("headers", "expected"),
    [
        ("em_c0 (g/h),em_c1 (g/MWh)", [0.005, 0.002, "kg"]),
        ("em_c0 (kg/h),em_c1 (g/MWh)", [5, 0.002, "kg"]),
        ("em_c0,em_c1 (t CO₂/MWh)", [5, 2, "t"]),
        ("em_c0 (lbs NOx/h),em_c1", [5, 2, "lb"]),
        ("em_c0,em_c1\nMW,MW,$/MWh,tCO2/h,tCO2/MWh", [5, 2, "t"]),
    ],
)
def test_the_mass_in_a_header_counts(tmp_path, headers, expected):
    table = read(tmp_path, f"Pmin,Pmax,Marginal cost,{headers}\n1,9,3,5,2\n")
    assert table[["em_c0", "em_c1", "em_unit"]].iloc[0].tolist() == expected


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("c0 (k$/h)", "no factor"),
        ("c2 (cents/MW²h)", "no factor"),
        ("UR (%)", "no factor"),
        ("em_c1 (oz/MWh)", "not a known mass"),
        ("c0 ($/MW²h)", "quadratic term"),
    ],
)
def test_a_unit_that_cannot_be_converted_is_refused(tmp_path, header, message):
    with pytest.raises(gc.InputError, match=message):
        read(tmp_path, f"Pmin,Pmax,c1,{header}\n1,9,3,5\n")


def test_names_under_bus_are_bus_names(tmp_path):
    assert read(tmp_path, "Pmin,Pmax,c1,Bus\n1,9,3,North\n")["bus_name"].tolist() == ["North"]


@pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")
@pytest.mark.parametrize(
    ("headers", "cells", "expected"),
    [
        ("UR (MW/h),DR", "5,6", {"ramp_up_mw_per_h": 5, "ramp_down_mw": 6}),
        ("Ramp Rate MW/Min", "2", {"ramp_up_mw_per_h": 120, "ramp_down_mw_per_h": 120}),
        ("Ramp rate", "2", {"ramp_up_mw_per_h": 2, "ramp_down_mw_per_h": 2}),
        ("Ramp rate (MW/step)", "2", {"ramp_up_mw": 2, "ramp_down_mw": 2}),
        ("ramp_up_mw (MW/10 min),ramp_down_mw_per_h", "2,3", {"ramp_up_mw_per_h": 12, "ramp_down_mw_per_h": 3}),
        ("c2 x 10^-3,cost_c3 (×10⁻⁶)", "2,4", {"cost_c2": 2e-3, "cost_c3": 4e-6}),
        ("c2x10^-3", "2", {"cost_c2": 2e-3}),
        ("c2 (10⁻³ $/MW²h)", "2", {"cost_c2": 2e-3}),
        ("c2\nMW,MW,$/MWh,×10⁻³", "2", {"cost_c2": 2e-3}),
        (
            "EM_NOx_per_fuel (lb/MMBtu),em_co2_c1 (t/MWh)",
            "2,3",
            {"em_nox_per_fuel": 2, "em_nox_unit": "lb", "em_co2_c1": 3, "em_co2_unit": "t"},
        ),
        ("em_pm2.5_c1 (g/MWh)", "2", {"em_pm2.5_c1": 0.002, "em_pm2.5_unit": "kg"}),
        ("fuel_c1 (Btu/kWh),fuel_price ($/MMBtu)", "9000,3", {"fuel_c1": 9, "fuel_price": 3}),
        ("fuel_c1 (MJ/MWh),fuel_price ($/GJ)", "9000,3", {"fuel_c1": 9, "fuel_price": 3}),
        (
            "must_run,Min up time (min),start_cost",
            "Yes,90,4500.0",
            {"must_run": 1, "min_up_h": 1.5, "start_cost": "4500"},
        ),
        ("must_run,Start-up cost ($)", "false,0:45;14:90", {"must_run": 0, "start_cost": "0:45;14:90"}),
    ],
)
def test_further_columns_and_their_measures(tmp_path, headers, cells, expected):
    row = read(tmp_path, f"Minimum Power,Maximum Power,c1,{headers}\n1,9,3,{cells}\n").iloc[0].to_dict()
    expected = {"p_min_mw": 1, "p_max_mw": 9, "cost_c1": 3} | expected
    assert row == {key: own if isinstance(own, str) else pytest.approx(own, rel=1e-14) for key, own in expected.items()}


def test_a_title_may_repeat_the_usual_measures(tmp_path):
    title = "IEEE 30-bus system with 2 x 100 MW and a 500 kW plant (limits in MW; cost in $/h; emission in kg/h)\n"
    assert read(tmp_path, title + CLEAN).to_numpy().tolist() == EXPECTED


def test_kilowatts_convert_when_every_column_names_its_unit(tmp_path):
    row = read(tmp_path, "Pmin (kW),Pmax (kW),c1 ($/kWh),c2 ($/kW²h)\n100,2000,0.05,1e-6\n").iloc[0]
    assert row.tolist() == pytest.approx([0.1, 2, 50, 1], rel=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Pmin,Pmax,Cost\n1,9,3\n", "Did you mean cost_c1"),
        ("Pmin,Pmax,c1,NOx (kg/MWh)\n1,9,3,4\n", "Did you mean em_nox_c1"),
        ("Pmin,Pmax,c1,VOM ($/MWh)\n1,9,3,4\n", "seems to hold a coefficient"),
        ("Pmin,Pmax,c1,g\n1,9,3,4\n", "seems to hold a coefficient"),
        ("Pmin,Pmax,c1,c2 x 10^3\n1,9,3,4\n", "cannot tell how the factor"),
        ("Pmin,Pmax,c1,must_run\n1,9,3,2\n", "neither yes nor no"),
        ("Pmin,Pmax,fuel_c1 (t/MWh),fuel_price ($/GJ)\n1,9,3,2\n", "different units"),
        ("Limits in kW\nPmin,Pmax,c1\n1,9,3\n", "'Limits in kW' states a unit"),
        ("Pmin,Pmax,c1\n1,9,3\nNote: c1 is x 10^-2\n", "states a unit or a factor"),
        ("Costs in $/kWh\nPmin,Pmax,c1\n1,9,3\n", "states a unit"),
        ("Emission in t/h\nPmin,Pmax,c1,em_c0\n1,9,3,4\n", "states a unit"),
        ("Ramps in MW/min\nPmin,Pmax,c1,UR\n1,9,3,4\n", "states a unit"),
        ("# all in p.u.\nPmin,Pmax,c1\n1,9,3\n", "--base-mva"),
        ("unit,fuel,Pmin,Pmax,c1\nA,gas,1,9,3\nA,gas,9,20,4\n", "unit A appears twice"),
        ("unit,fuel,Pmin,Pmax,c1\nA,gas,1,9,3\n,oil,9,20,4\n", "Repeat a unit's name"),
    ],
)
@pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")
def test_nothing_that_changes_the_result_is_passed_over(tmp_path, text, message):
    with pytest.raises(gc.InputError, match=message):
        read(tmp_path, text)


@pytest.mark.filterwarnings("error")
def test_names_are_used_wherever_they_stand_and_row_numbers_are_not(tmp_path):
    table = pd.DataFrame({"No": [1, 2], "Pmin": 1, "Pmax": 9, "c1": 3, "Name": ["coal", "gas"]})
    assert read(tmp_path, table.to_csv())["unit"].tolist() == ["coal", "gas"]
    assert "unit" not in read(tmp_path, table[["Pmin", "Pmax", "c1"]].to_csv())


@pytest.mark.parametrize(
    "column", [column for column in columns_for(["em_nox_c1"]) if column.name != "unit"], ids=lambda column: column.name
)
def test_every_declared_column_reads_under_its_own_name(column):
    value = 1.0 if column.is_number else "kg" if column.kind == "text" else "1:2;3:4"
    table = pd.DataFrame({"unit": ["a"], "p_min_mw": 1.0, column.name: value})
    pd.testing.assert_frame_equal(read_units(table, stands_alone=False), table, check_like=True)


def workbook(tmp_path, formula, **stored):
    """With `value`, as a spreadsheet saves it once it has calculated."""
    with xlsxwriter.Workbook(tmp_path / "u.xlsx") as book:
        page = book.add_worksheet()
        page.write_row(0, 0, ["Pmin", "Pmax", "c1", "UR"])
        page.write_row(1, 0, [1, 9, 3])
        page.write_formula("D2", formula, **stored)
    if stored:
        with zipfile.ZipFile(tmp_path / "u.xlsx") as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        with zipfile.ZipFile(tmp_path / "u.xlsx", "w") as archive:
            for name, content in members.items():
                archive.writestr(name, content.replace(b' fullCalcOnLoad="1"', b"").replace(b">empty<", b"><"))
    return tmp_path / "u.xlsx"


def test_a_formula_counts_only_once_it_is_calculated(tmp_path):
    with pytest.raises(gc.InputError, match="formula in D2 was never calculated"):
        read_units(workbook(tmp_path, "=2*3"))
    assert read_units(workbook(tmp_path, "=2-2", value=0))["ramp_up_mw"].tolist() == [0]
    assert read_units(workbook(tmp_path, '=""', value="empty"))["ramp_up_mw"].isna().all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Pmin,Pmax,c1\n" + "1,9,3\n" * 102_000, "100,000 units"),
        ("Pmin" + ",1" * 400_000 + "\nPmax" + ",9" * 400_000 + "\n", "100,000 units"),
        (("1," * 999 + "1\n") * 1001, "1,000,000 cells"),
        (("1  " * 999 + "1\r") * 1001, "1,000,000 cells"),
    ],
    ids=["rows", "across", "cells", "spaces"],
)
def test_a_table_past_a_limit_is_refused_before_it_is_split(tmp_path, monkeypatch, text, message):
    monkeypatch.setattr(sizes, "MAX_CELLS", 1_000_000)
    monkeypatch.setattr("gridceed.files.tables.sheet._tidy", None)
    with pytest.raises(gc.InputError, match=message):
        read(tmp_path, text)


def test_empty_rows_do_not_count_as_units(tmp_path):
    assert len(read(tmp_path, CLEAN + ",,,,,\n" * 102_000)) == 2


@given(st.lists(st.text("0123456789.,-+e", min_size=1, max_size=7), min_size=1, max_size=3), st.sampled_from(".,"))
def test_a_column_at_once_reads_as_its_cells_do(cells, mark):
    values = numerals.parse_plain(np.array(cells, dtype=object), mark)
    assert values is None or values.tolist() == [numerals.parse(cell, mark) for cell in cells]


def test_a_workbook_past_a_limit_is_refused_before_its_rows_are_read(tmp_path, monkeypatch):
    pd.DataFrame({"Pmin": [1] * 1200, "Pmax": 9, "c1": 3}).to_excel(tmp_path / "u.xlsx")
    monkeypatch.setattr("gridceed.files.units.unit_file._LIMIT", sizes.RowLimit(100, "units"))
    monkeypatch.setattr("gridceed.files.tables.sheet._clean", None)
    with pytest.raises(gc.InputError, match="100 units"):
        read_units(tmp_path / "u.xlsx")
