import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridceed as gc

ROWS = "2e-4,1e-5,0\n1e-5,3e-4,-2e-5\n0,-2e-5,4e-4\n"
B = [[2e-4, 1e-5, 0], [1e-5, 3e-4, -2e-5], [0, -2e-5, 4e-4]]
LABELLED = "unit,1,2,3\n1,2e-4,1e-5,0\n2,1e-5,3e-4,-2e-5\n3,0,-2e-5,4e-4\nb0,0.1,0.2,0.3\nb00,0.5,,\n"


def read(tmp_path, text, **options):
    (tmp_path / "b.txt").write_text(text)
    return gc.read_b(tmp_path / "b.txt", **options)


@pytest.mark.parametrize(
    ("text", "units"),
    [
        (LABELLED, "123"),
        (LABELLED.replace("unit", ""), "123"),
        (LABELLED.replace("0.5,,", ",,0.5"), "123"),
        (LABELLED.replace("unit,", "").replace(",", " "), "123"),
        ("Loss coefficients\n\n" + LABELLED.upper().replace(",", ";").replace(".", ","), "123"),
        ("unit,1,2,3\n3,0,-2e-5,4e-4\n1,2e-4,1e-5,0\n2,1e-5,3e-4,-2e-5\nb0,0.1,0.2,0.3\nb00,0.5\n", "123"),
        ("x,y,z\n" + ROWS + "0.1,0.2,0.3\n0.5\n", "xyz"),
        (ROWS + "0.1,0.2,0.3\n0.5\n", None),
        (ROWS + "0.1,0.2,0.3\n0.5,,\n", None),
        ("B\n" + ROWS + "B0\n0.1\n0.2\n0.3\nB00\n0.5\n", None),
        ("% losses\nB = [2e-4 1e-5 0;\n 1e-5 3e-4 -2e-5;\n 0 -2e-5 4e-4];\nB0 = [0.1 0.2 0.3];\nB00 = 0.5;\n", None),
        ("B = [2e-4 1e-5 0; 1e-5 3e-4 -2e-5; 0 -2e-5 4e-4];\nB0 = [0.1; 0.2; 0.3];\nB00 = 0.5;\n", None),
    ],
)
def test_every_form_gives_the_same_formula(tmp_path, text, units):
    b = read(tmp_path, text)
    assert (b.b.tolist(), b.b0.tolist(), b.b00) == (B, [0.1, 0.2, 0.3], 0.5)
    assert b.units == (units and tuple(units))


def test_b0_and_b00_may_stand_after_an_equals_sign(tmp_path):
    b = read(tmp_path, "0.02 0.01\n0.01 0.03\nB0 = -0.001 0.002\nB00 = 3e-4\n", base_mva=100)
    assert (b.b0.tolist(), b.b00) == ([-0.001, 0.002], pytest.approx(0.03))


def test_a_bare_matrix_in_per_unit(tmp_path):
    b = read(tmp_path, ROWS + "0.5\n", base_mva=100)
    assert (b.b[1, 1], b.b0.tolist(), b.b00) == (pytest.approx(3e-6), [0, 0, 0], 50)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3\n4,5,6\n", "must be square"),
        (ROWS.replace("3e-4", ""), "row 2, column 2.*missing"),
        (LABELLED.replace("2e-4", "n/a"), "row 2, column 2: 'n/a'"),
        (ROWS + ROWS, "only B0 and B00"),
        (LABELLED.replace("\n3,", "\n4,"), "same units"),
        ("B x 10^5\n" + ROWS, "cannot tell how the factor"),
        ("B = [1 2; 2 5] / base;\n", r"line 1: cannot read `B = .* / base;`.*--b-base-mva"),
        ("B = k * [1 2; 2 5];\n", "k is not a variable"),
        ("# x 10^-5\n" + LABELLED, "B's alone"),
        ("# in per unit on 100 MVA\n" + ROWS, "--b-base-mva"),
        ("B (1/kW)\n" + ROWS, "another unit"),
    ],
)
def test_a_doubtful_b_is_refused(tmp_path, text, message):
    with pytest.raises(gc.InputError, match=message):
        read(tmp_path, text)


SCALED = "20,1,0\n1,30,-2\n0,-2,40\n"
MATRIX = "[20 1 0; 1 30 -2; 0 -2 40]"


@pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")
@pytest.mark.parametrize(
    "text",
    [
        "# all values x 10^-5\n" + SCALED,
        "B (×10⁻⁵)\n" + SCALED,
        "Table 4. B-coefficients (10^-5 MW^-1)\n" + SCALED.replace(",", " "),
        SCALED + "All entries are to be multiplied by 1e-5\n",
        SCALED.replace("-2\n", "-2,x 10-5\n", 1),
        "B =\n\n   1.0e-05 *\n\n" + SCALED.replace(",", "   "),
        f"B = 1e-5 * {MATRIX};\n",
        f"B=10^-5*{MATRIX};\n",
        f"B = 0.00001.*{MATRIX};\n",
        f"B = {MATRIX} * 1e-5;\n",
        f"B = {MATRIX}*10^(-5);\n",
        f"B = {MATRIX}; % times 1e-5\n",
        "BL2 = [4e-4 2e-5 0; 2e-5 6e-4 -4e-5; 0 -4e-5 8e-4];\n",
        "Loss coefficients for 3 units\n" + ROWS,
        "Loss coefficients for 3 units\n" + ROWS.replace(",", " "),
        "3\n" + ROWS,
        "3 3\n" + ROWS.replace(",", " "),
        ROWS.replace("0\n", "0,from Table 2\n", 1),
        pd.DataFrame(B).to_csv(),
        pd.DataFrame(B).to_csv(index=False),
        pd.DataFrame(B).to_csv(header=False),
        pd.DataFrame(B, [1, 2, 3]).to_csv(header=False),
    ],
)
def test_published_forms_of_a_bare_matrix(tmp_path, text):
    b = read(tmp_path, text)
    assert b.b == pytest.approx(np.array(B), rel=1e-15)
    assert (b.b0.tolist(), b.b00, b.units) == ([0, 0, 0], 0, None)


@pytest.mark.parametrize(
    "text",
    [
        f"B = 1e-5*{MATRIX};\nB0 = 1e-1*[1 2 3];\nB00 = 0.5;\n",
        "# B x 10^-5, B0 and B00 x 10^-1\n" + SCALED + "1,2,3\n5\n",
        "B (x 1e-5)\n" + SCALED + "B0 (x 0.1),1,2,3\nB00,0.5\n",
        "BL2 = [4e-4 2e-5 0; 2e-5 6e-4 -4e-5; 0 -4e-5 8e-4];\nBL1 = [0.1; 0.2; 0.3];\nBL0 = 0.5;\n",
    ],
)
def test_each_part_takes_its_own_factor(tmp_path, text):
    b = read(tmp_path, text)
    assert [*b.b.ravel(), *b.b0, b.b00] == pytest.approx([*np.ravel(B), 0.1, 0.2, 0.3, 0.5], rel=1e-15)


@pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")
@pytest.mark.parametrize(
    "text",
    [
        "UNIT,a,b,c,Notes\nC,0,-2e-5,4e-4,\nA,2e-4,1e-5,0,base load\nB,1e-5,3e-4,-2e-5,\n",
        pd.DataFrame(B, columns=[*"abc"]).to_csv(),
        pd.DataFrame(B, columns=[*"abc"]).assign(unit=[*"abc"]).to_csv(index=False),
        pd.DataFrame(B, [*"abc"], [*"abc"]).rename_axis("unit").to_csv().replace("\n", "\n,1/MW,1/MW,1/MW\n", 1),
        pd.DataFrame(B, [*"abc"]).to_csv(),
        pd.DataFrame(B, [*"abc"], [*"abc"]).rename_axis("unit").reset_index().to_csv(),
    ],
)
def test_labels_beside_notes_and_row_numbers(tmp_path, text):
    b = read(tmp_path, text)
    assert (b.b.tolist(), b.units) == (B, ("a", "b", "c"))


def test_whole_numbers_under_a_factor_are_not_row_numbers(tmp_path):
    assert read(tmp_path, "B = 1e-5 * [1 2 3; 2 5 6; 3 6 9];\n").b[0] == pytest.approx([1e-5, 2e-5, 3e-5])


@settings(max_examples=25)
@given(st.integers(1, 4), st.integers(0, 99), st.sampled_from(["1", "G1", "a"]))
def test_a_written_b_reads_back(tmp_path, n, seed, first):
    rng = np.random.default_rng(seed)
    names = tuple(first[:-1] + chr(ord(first[-1]) + k) for k in rng.permutation(n))
    b = gc.BCoefficients(rng.normal(0, 1e-4, (n, n)), rng.normal(0, 1e-3, n), rng.normal(), names, "kron", "3e10")
    gc.write_b(b, tmp_path / "b.csv")
    found = gc.read_b(tmp_path / "b.csv")
    assert (found.b.tolist(), found.b0.tolist(), found.b00) == (b.b.tolist(), b.b0.tolist(), b.b00)
    assert (found.units, found.fingerprint) == (names, "3e10")


def test_a_row_with_only_its_index_is_refused(tmp_path):
    (tmp_path / "b.txt").write_text("\t0\t1\n0\n1\t0.000602\t0.000910\n")
    with pytest.raises(gc.InputError, match="row 2: it has its index, and no values"):
        gc.read_b(tmp_path / "b.txt")


PAIR = "[2e-4 1e-5; 1e-5 3e-4]"
PER_UNIT = "[0.02 0.001; 0.001 0.03]"


@pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")
@pytest.mark.parametrize(
    ("text", "base_mva"),
    [
        (f"B = {PAIR};\nB00 = 0.0042*100;\n", None),
        ("B = 1e-4*[2 0.1; 0.1 3];\nB00 = 100*0.0042;\n", None),
        (f"clc; clear all;\nformat long\nBloss = {PAIR};\nB00 = 0.4 + 0.02\ndisp(Bloss)\n", None),
        (f"b = [7 6.3];\nloss = {PAIR};\nB00 = .42;\n", None),
        (f"function data = losses\ndata.B = {PAIR};\ndata.B00 = 0.42;\nend\n", None),
        ("B = zeros(2); B(1,1) = 2e-4; B(2,2) = 3e-4; B(1,2) = 1e-5; B(2,1) = B(1,2);\nB00 = 0.42;\n", None),
        (f"% B = 1e-5*[1 2; 2 1];\nB = {PAIR};\nB00 = 0.42;\n", None),
        ("Table 3: B (x 1e-5)\nB = [20 1; 1 30] × 10⁻⁵\nB00 = 0.42 MW\nSource: a paper\n", None),
        (f"% in per unit\nbasemva = 100;\nB = {PER_UNIT}/basemva;\nB00 = 0.0042*basemva;\n", None),
        (f"basemva = 100;\nB = {PER_UNIT}/basemva;\nB00 = 0.0042*basemva;\n", 100),
        (f"basemva = 100;\nB = {PER_UNIT};\nB00 = 0.0042;\n", 100),
        (f"B = {PER_UNIT};\nB = B / baseMVA;\nB00 = 0.0042;\n", 100),
        (f"B = {PER_UNIT} / 100;\nB00 = 0.0042 * 100;\n", 100),
        (f"% in per unit\nB = 0.01 * {PER_UNIT};\nB00 = 0.0042 * 100;\n", 100),
        (f"baseMVA = 100;\nB = {PER_UNIT} * baseMVA^-1;\nB00 = 0.42;\n", None),
        (f"b0 = [200 180]; % Pd in kW\nB = {PAIR};\nB00 = 0.42;\n", None),
        (f"B = {PAIR}\nB0 = 0 0\nB00 = 0.42\n", None),
        (f"B = {PAIR};\nB0 = 0;\nB00 = 0.42;\n", None),
        ("B = 0.01 * [2 0.1; 0.1 3];\nB00 = 0.0042;\n", 100),
    ],
)
def test_a_script_means_what_matlab_makes_of_it_and_is_converted_once(tmp_path, text, base_mva):
    b = read(tmp_path, text, base_mva=base_mva)
    assert [*b.b.ravel(), *b.b0, b.b00] == pytest.approx([2e-4, 1e-5, 1e-5, 3e-4, 0, 0, 0.42], rel=1e-12)


@pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")
@pytest.mark.parametrize(
    ("text", "base_mva", "message"),
    [
        (f"B = {PAIR};\nfor k = 1:2\nB = B*2;\nend\n", None, "line 2: cannot read `for k = 1:2`"),
        (f"B = {PAIR};\nclear\n", None, "line 2: cannot read `clear`"),
        (f"B = {PAIR};\nB = inv(B);\n", None, r"line 2: cannot read `B = inv\(B\);`"),
        (f"X = {PAIR};\nY = {PER_UNIT};\n", None, "B could be any of X, Y"),
        (f"basemva = 100;\nB = {PER_UNIT};\n", None, "line 1: it sets basemva to 100, but does not divide B"),
        (f"basemva = 100;\nB = {PER_UNIT};\n", 10, "the base is given as 10"),
        (f"B = 1e-2 * {PER_UNIT}; % x 1e-5\n", None, "another factor"),
        (f"c = [1.5 2.5]; % cost x 10^-3\nB = {PAIR};\n", None, "may be B's or another variable's"),
        (f"B = {PAIR};\nB00 = 1/0;\n", None, "line 2.*not a finite number"),
    ],
)
def test_a_doubtful_script_is_refused_by_its_line(tmp_path, text, base_mva, message):
    with pytest.raises(gc.InputError, match=message):
        read(tmp_path, text, base_mva=base_mva)


def test_a_variable_that_is_no_part_of_b_is_named(tmp_path):
    with pytest.warns(gc.GridceedWarning, match="read from Bloss, without B1, Pd"):
        read(tmp_path, f"Bloss = {PAIR};\nB1 = [0.1 0.2];\nPd = 150;\n")
