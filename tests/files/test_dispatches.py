import pandas as pd
import pytest

import gridceed as gc
from gridceed.files.dispatches import read_dispatch

NAMES = ("1", "2", "3")


def saved(tmp_path, text):
    (tmp_path / "p.csv").write_text(text)
    return tmp_path / "p.csv"


def in_order(outputs, names=NAMES):
    return outputs[list(names)].tolist() if isinstance(outputs, pd.Series) else outputs


@pytest.mark.parametrize(
    "text",
    [
        "unit,p_mw\n3,30.5\n1,10\n2,20\n",
        "Units;Output (MW)\nPG1 (MW);10\nPG2 (MW);20\nPG3 (MW);30,5\nTotal;60,5\n",
        "P1,P2,P3\n10,20,30.5\n",
        "10 20 30.5\n",
        "p_mw,unit\n30.5,3\n10,1\n20,2\n",
        "30.5,3\n10,1\n20,2\n",
        "No,Unit,PSO\n1,3,30.5\n2,1,10\n3,2,20\n",
        "No,PSO,\n1,30.5,G3\n2,10,G1\n3,20,G2\n",
        pd.DataFrame({"unit": [3, 1, 2], "PSO": [30.5, 10, 20]}).to_csv(),
        pd.Series([10, 20, 30.5]).to_csv(),
        pd.Series([10, 20, 30.5], name="best").to_csv(),
        "Unit,PSO\nP1 (kW),10000\nP2 (kW),20000\nP3 (kW),30500\n",
        "Table 2. Outputs in kW\nUnit,PSO\n1,10000\n2,20000\n3,30500\n",
        "p_mw\n10\n20\n30.5\n",
        "unit,cost,output\n,$/h,MW\n1,5,10\n2,6,20\n3,7,30.5\n",
    ],
)
def test_ordinary_dispatches(tmp_path, text):
    assert in_order(read_dispatch(saved(tmp_path, text), NAMES)) == [10, 20, 30.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("unit,a,b\n1,1,1\n2,2,2\n3,3,3\n", "--column"),
        ("unit,p\n1,1\n2,2\n", "unit 3"),
        ("unit,p\n,%\n1,1\n2,2\n3,3\n", "must be in MW"),
        ("Unit,PSO\nP1 (pu),0.1\nP2 (pu),0.2\nP3 (pu),0.3\n", "per unit.*--base-mva"),
        ("# outputs in p.u.\n0.1\n0.2\n0.3\n", "per unit.*--base-mva"),
        ("# in kW\nunit,p_mw\n1,1\n2,2\n3,3\n", "different units"),
        ("unit,p\n1,\n2,2\n3,3\n", "row 2, column 2.*missing"),
        ("unit,p\n0,1\n1,2\n2,3\n", "unit"),
    ],
)
def test_doubtful_dispatches(tmp_path, text, message):
    with pytest.raises(gc.InputError, match=message):
        read_dispatch(saved(tmp_path, text), NAMES)


@pytest.mark.parametrize(
    "text", ["Unit,PSO\nP1 (pu),4\nP2 (pu),3.5\nP3 (pu),1\n", "P1 [p.u.],P2 [p.u.],P3 [p.u.]\n4,3.5,1\n"]
)
def test_per_unit_outputs_convert(tmp_path, text):
    assert in_order(read_dispatch(saved(tmp_path, text), NAMES, base_mva=100)) == [400, 350, 100]


def test_outputs_that_equal_the_names_are_outputs(tmp_path):
    assert in_order(read_dispatch(saved(tmp_path, "p_mw,unit\n1,3\n2,1\n3,2\n"), NAMES)) == [2, 3, 1]
    assert in_order(read_dispatch(saved(tmp_path, "unit,p,cost\n1,2,3\n2,5,9\n3,6,9\n"), NAMES)) == [2, 5, 6]


def test_a_column_is_chosen_by_its_whole_header(tmp_path):
    text = "unit,PSO (700 MW),PSO (900 MW)\ncoal,1,3\ngas,2,4\n"
    assert read_dispatch(saved(tmp_path, text), ("coal", "gas"), "PSO (900 MW)").tolist() == [3, 4]


def test_the_names_are_searched_a_fixed_number_of_times(tmp_path):
    class Counted(tuple):
        passes = 0

        def __iter__(self):
            Counted.passes += 1
            return super().__iter__()

        def __contains__(self, name):
            return name in iter(self)

    names = Counted(f"u{k}" for k in range(300))
    read_dispatch(saved(tmp_path, "unit,p\n" + "".join(f"u{k},1\n" for k in range(300))), names)
    assert Counted.passes < 5


def test_a_row_that_is_no_unit_is_reported_even_if_it_comes_first(tmp_path):
    with pytest.warns(gc.GridceedWarning, match="'hydro' is not a unit"):
        read_dispatch(saved(tmp_path, "unit,p\nhydro,5\n1,1\n2,2\n3,3\n"), NAMES)


def test_a_total_alone_is_no_dispatch(tmp_path):
    (tmp_path / "total.csv").write_text("Table 2. Outputs in kW\ncost,GA (kW)\nTotal,90.71\n")
    with pytest.raises(gc.InputError, match="found no outputs"):
        read_dispatch(tmp_path / "total.csv", ["a", "b"])


@pytest.mark.parametrize("text", ["P = 100*[1 2 3];\n", "base = 100;\nP = [1; 2; 3];\nP = P*base;\n"])
def test_a_script_gives_the_outputs_that_it_computes(tmp_path, text):
    assert in_order(read_dispatch(saved(tmp_path, text), NAMES)) == [100, 200, 300]
