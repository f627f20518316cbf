import csv
import io

import openpyxl
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import gridceed as gc
from gridceed.files.tables.output import csv_text, write_table


@given(st.lists(st.text('a=@"\r\n,', min_size=1), min_size=1, max_size=4, unique=True))
@example(["a\r=1+1"])
def test_a_name_stays_in_its_own_csv_cell_and_starts_no_formula(names):
    table = pd.DataFrame(1.5, names, names).reset_index(names="unit")
    header, *rows = csv.reader(io.StringIO(csv_text(table), newline=""))
    written = [f"'{name}" if name[0] in "=@\r" else name for name in names]
    assert header == ["unit", *written]
    assert rows == [[name] + ["1.5"] * len(names) for name in written]


def test_csv_rows_end_in_a_line_feed():
    assert csv_text(pd.DataFrame({"unit": ["a", "b,c"], "p_mw": [1, 2]})) == 'unit,p_mw\na,1\n"b,c",2\n'


def test_a_unit_table_reads_back_whole_from_a_workbook(tmp_path):
    names = ["{=1+1}", "=1+1", "#N/A", "007", "1e3"]
    table = pd.DataFrame({"unit": names, "p_min_mw": 0.0, "p_max_mw": 50.0, "cost_c1": 0.1 + 0.2})
    write_table(tmp_path / "units.xlsx", table)
    assert {cell.data_type for cell in openpyxl.load_workbook(tmp_path / "units.xlsx").active["A"]} == {"s"}
    read = gc.load_case(tmp_path / "units.xlsx").units
    assert (read["unit"].tolist(), set(read["cost_c1"])) == (names, {0.1 + 0.2})


@pytest.mark.parametrize(
    ("name", "cause"), [("a\r=1+1", "cannot hold"), ("a\x07", "cannot hold"), ("a" * 32_768, "32,768")], ids=range(3)
)
def test_text_that_a_workbook_would_change_is_refused(tmp_path, name, cause):
    with pytest.raises(gc.InputError, match=f"column unit .*{cause}.*Write it as .csv"):
        write_table(tmp_path / "units.xlsx", pd.DataFrame({"unit": [name]}))
    assert list(tmp_path.iterdir()) == []
