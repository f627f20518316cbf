import math
from pathlib import Path

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

import gridceed as gc
from gridceed.studies.systems import check_saving, save_network

RELEASED = Path(__file__).parents[1] / "release" / "files"
NAMES = [["007", "1e3", "1"], ["NA", "None", "null"], ["true", "false", "TRUE"], ["{=1+1}", "=1+1", "#N/A"]]


@pytest.fixture
def net():
    return gc.load_network(RELEASED / "curves.json")


def saved(net, path):
    save_network(net, path)
    return gc.load_network(path)


@pytest.mark.parametrize("suffix", [".json", ".xlsx"])
def test_text_that_looks_like_something_else_stays_text(net, tmp_path, suffix):
    net.name, net["gridceed_flow_limit"] = "007", "power"
    net.gen["name"], net.bus["name"] = ["inf", "-inf"], [1, "1", None, "nan"]
    for k, names in enumerate(NAMES):
        net.poly_cost[f"note_{k}"], net.pwl_cost[f"note_{k}"] = names[:2], names[2:]
    net.poly_cost["unit"], net.pwl_cost["unit"] = ["007", "1e3"], ["NA"]
    read = saved(net, tmp_path / f"net{suffix}")
    assert (read.name, read["gridceed_flow_limit"]) == ("007", "power")
    assert (read.gen["name"].tolist(), read.bus["name"].tolist()) == (["inf", "-inf"], [1, "1", None, "nan"])
    assert [[*read.poly_cost[f"note_{k}"], *read.pwl_cost[f"note_{k}"]] for k in range(len(NAMES))] == NAMES
    assert gc.dispatch(read, model="lossless").p_mw.index.tolist() == ["007", "NA", "1e3"]


def test_a_workbook_keeps_every_digit_and_list(net, tmp_path):
    net.gen["max_q_mvar"] = [0.1 + 0.2, math.inf]
    net.gen["min_q_mvar"] = pd.Series([-math.inf, None], dtype=object)
    net.pwl_cost["points"] = [[(np.float64(5), 30, 1 / 3), (30, 60, np.int64(30))]]
    pp.create_group(net, "gen", [[0, 1]], name="north")
    pp.set_user_pf_options(net, init="dc", enforce_q_lims=True, tolerance_mva=1e-9)
    read = saved(net, tmp_path / "net.xlsx")
    assert read.gen["max_q_mvar"].tolist() == [0.1 + 0.2, math.inf]
    assert read.gen["min_q_mvar"].tolist() == [-math.inf, None]
    assert read.pwl_cost["points"].tolist() == [[[5, 30, 1 / 3], [30, 60, 30]]]
    assert read.group["element_index"].tolist() == [[0, 1]]
    assert read.user_pf_options == net.user_pf_options


def test_pandapowers_own_workbook_keeps_its_names_and_points(net, tmp_path):
    net.poly_cost["unit"] = ["007", "NA"]
    net.pwl_cost["points"] = [[(np.float64(5), 30, 24), (30, 60, 30)]]
    pp.to_excel(net, str(tmp_path / "net.xlsx"))
    read = gc.load_network(tmp_path / "net.xlsx")
    assert read.poly_cost["unit"].tolist() == ["007", "NA"]
    assert np.array(read.pwl_cost["points"].iloc[0]).tolist() == [[5, 30, 24], [30, 60, 30]]


@pytest.mark.parametrize("read", [gc.load_network, pp.from_excel])
def test_a_schedules_controllers_are_read_from_a_workbook(tmp_path, read):
    net = gc.load_network(RELEASED / "schedule.json")
    save_network(net, tmp_path / "net.xlsx")
    controllers = read(str(tmp_path / "net.xlsx")).controller
    assert controllers["recycle"].tolist() == [False] * len(net.controller)
    for before, after in zip(net.controller["object"], controllers["object"], strict=True):
        pd.testing.assert_frame_equal(before.data_source.df, after.data_source.df)


def add_long_profile(net):
    ConstControl(net, "load", "p_mw", 0, "mw", DFData(pd.DataFrame({"mw": np.linspace(40, 50, 8760)})))


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (add_long_profile, "column object of controller has .* characters"),
        (lambda net: net.update(name="a\r=1+1"), r"cannot hold '\\r'"),
        (lambda net: net.update(owners=["north", "south"]), "net.owners would be lost"),
        (lambda net: net.gen.insert(0, "owners", [["north"], ["south"]]), "net.gen, row 0, column owners"),
        (lambda net: net.update({"gas/oil": pd.DataFrame({"price": [1.0]})}), "cannot name a sheet"),
    ],
)
@pytest.mark.parametrize("write", [check_saving, save_network])
def test_what_a_workbook_would_lose_is_refused_and_the_old_file_stays(net, tmp_path, change, cause, write):
    path = tmp_path / "net.xlsx"
    path.write_text("earlier work")
    change(net)
    with pytest.raises(gc.InputError, match=f"{cause}.*Write it as .json"):
        write(net, path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier work"]


def test_a_workbook_for_a_schedule_is_refused_beforehand_and_a_check_writes_nothing(net, tmp_path):
    check_saving(net, tmp_path / "net.xlsx")
    check_saving(net, tmp_path / "net.json", with_schedule=True)
    with pytest.raises(gc.InputError, match="schedule's profiles"):
        check_saving(net, tmp_path / "net.xlsx", with_schedule=True)
    assert list(tmp_path.iterdir()) == []


def test_no_name_becomes_a_formula(net, tmp_path):
    net.bus["name"] = ["{=1+1}", "=1+1", "#N/A", "mailto:x"]
    save_network(net, tmp_path / "net.xlsx")
    names = next(cells for cells in openpyxl.load_workbook(tmp_path / "net.xlsx")["bus"].columns if cells[0].value)
    assert [(cell.value, cell.data_type) for cell in names[1:]] == [(name, "s") for name in net.bus["name"]]
