import random

import numpy as np
import pytest
from pandapower.toolbox import nets_equal
from scipy.io import savemat

import gridceed as gc
from gridceed.files.matlab.reader import Dialect, read_matlab
from gridceed.files.matpower import mat_file
from gridceed.files.matpower.case_file import read_matpower
from tests.grid.matpower_cases import NINE_BUSES, nine_buses

LABELS = "mpc.genfuel = {'coal'; 'ng'; 'oil'};"


def struct():
    mpc = read_matlab("nine.m", NINE_BUSES + LABELS, Dialect("")).variables["mpc"]
    return mpc | {"genfuel": np.array(mpc["genfuel"], dtype=object)[:, None]}


@pytest.mark.sweep
@pytest.mark.parametrize(("name", "packed"), [("mpc", True), ("grid", False), (None, True)])
def test_a_mat_file_gives_the_net_of_its_m_file(tmp_path, name, packed):
    savemat(tmp_path / "nine.mat", {name: struct()} if name else struct(), do_compression=packed)
    assert nets_equal(gc.load_network(tmp_path / "nine.mat"), nine_buses(LABELS))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: b"MATLAB 7.3 MAT-file" + data[19:], "-v7"),
        (lambda data: data[:300], "damaged"),
        (lambda data: b"1,2,3\n", "not a .mat file"),
    ],
)
def test_an_unreadable_mat_file_is_refused(tmp_path, change, message):
    path = tmp_path / "nine.mat"
    savemat(path, {"mpc": struct()})
    path.write_bytes(change(path.read_bytes()))
    with pytest.raises(gc.InputError, match=message):
        gc.load_network(path)


def test_a_mat_file_with_no_case_or_too_much_in_it_is_refused(tmp_path, monkeypatch):
    savemat(tmp_path / "x.mat", {"x": np.zeros((500, 500))}, do_compression=True)
    with pytest.raises(gc.InputError, match="not a MATPOWER case: it holds x"):
        gc.load_network(tmp_path / "x.mat")
    monkeypatch.setattr(mat_file, "MAX_UNPACKED_BYTES", 1_000_000)
    with pytest.raises(gc.InputError, match="unpacks to more than the limit of 1 MB"):
        gc.load_network(tmp_path / "x.mat")


@pytest.mark.filterwarnings("ignore")
def test_damaged_bytes_are_read_or_refused(tmp_path):
    savemat(tmp_path / "nine.mat", {"mpc": struct()})
    whole, chance, refused = (tmp_path / "nine.mat").read_bytes(), random.Random(0), 0
    for _ in range(400):
        data = bytearray(whole)
        for _ in range(3):
            data[chance.randrange(128, len(data))] = chance.choice([0, 1, 14, 255, chance.randrange(256)])
        try:
            read_matpower("nine.mat", bytes(data))
        except gc.InputError:
            refused += 1
    assert 0 < refused < 400
