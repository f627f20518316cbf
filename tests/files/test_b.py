import pytest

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


def test_a_bare_matrix_in_per_unit(tmp_path):
    b = read(tmp_path, ROWS + "0.5\n", base_mva=100)
    assert (b.b[1, 1], b.b0.tolist(), b.b00) == (pytest.approx(3e-6), [0, 0, 0], 50)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3\n4,5,6\n", "must be square"),
        (ROWS.replace("3e-4", ""), "row 2, column 2.*missing"),
        (ROWS + ROWS, "only B0 and B00"),
        (LABELLED.replace("\n3,", "\n4,"), "same units"),
        ("B (x 10^-5)\n" + ROWS, "factor"),
        ("B = 1e-5 * [1 2; 2 5];\n", "factor"),
    ],
)
def test_a_doubtful_b_is_refused(tmp_path, text, message):
    with pytest.raises(gc.InputError, match=message):
        read(tmp_path, text)
