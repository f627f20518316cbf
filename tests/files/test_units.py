import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gridceed as gc
from gridceed.files import catalogue, numerals, sheet
from gridceed.files.output import csv_text, write_table
from gridceed.files.units import read_units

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
        file.truncate(sheet.MAX_FILE_BYTES + 1)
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
