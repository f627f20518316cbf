import pandas as pd
import pytest

import gridceed as gc
from gridceed.files.dispatches import read_dispatch
from gridceed.files.profiles import read_profile


def saved(tmp_path, text):
    (tmp_path / "p.csv").write_text(text)
    return tmp_path / "p.csv"


def timed(*times):
    return "time;demand_mw\n" + "".join(
        f"{time};{mw}\n" for time, mw in zip(times, ("410,5", "435", "1475"), strict=True)
    )


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("410.5\n435\n1475\n", 1),
        ("Load (MW)\n410,5\n435\n1.475\n", 1),
        ("410.5 435 1475\n", 1),
        ("Hour,1,2,3\nLoad,410.5,435,1475\n", 1),
        ("Daily load\nhour,Demand [MW]\n0,410.5\n0.25,435\n0.5,1475\nTotal,2320.5\n", 0.25),
        ("date,hour,load\n2025-01-31,23,410.5\n2025-01-31,24,435\n2025-02-01,1,1475\n", 1),
        ("date time load\n2025-01-31 10:00 410.5\n2025-01-31 10:30 435\n2025-01-31 11:00 1475\n", 0.5),
        (timed("23:45", "00:00", "00:15"), 0.25),
        (timed("01.02.2025 23:00", "01.02.2025 24:00", "02.02.2025 01:00"), 1),
        (timed("1/31/2025 11:00 AM", "1/31/2025 12:00 PM", "1/31/2025 1:00 PM"), 1),
        (timed("01/02/2025 23:00", "02/02/2025 00:00", "02/02/2025 01:00"), 1),
        (timed("2025-03-30T01:00+01:00", "2025-03-30T03:00+02:00", "2025-03-30T04:00+02:00"), 1),
        (timed("3 Feb 2025", "4 Feb 2025", "5 Feb 2025"), 24),
        (timed("45700", "45700,25", "45700,5"), 6),
    ],
)
def test_ordinary_profiles(tmp_path, text, hours):
    profile = read_profile(saved(tmp_path, text))
    assert (profile.demand_mw.tolist(), profile.step_hours) == ([410.5, 435, 1475], hours)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (timed("01/02/2025 10:00", "01/02/2025 11:00", "01/02/2025 12:00"), "01 February 2025 or 02 January 2025"),
        (timed("2025-01-01 10:00", "2025-01-01 11:00", "2025-01-01 14:00"), "even steps"),
        (timed("2025-01-01", "soon", "2025-01-03"), "row 3, column time: 'soon'"),
        ("hour,demand_mw\n1,400\n2,\n", "row 3, column demand_mw.*missing"),
        ("hour,demand_mw\n1,400\n2,-3\n", "row 3.*negative"),
        ("hour,Load (MVA)\n1,400\n", "must be in MW"),
        ("time,demand_mw\n10:00,n/a\n11:00,400\n", "row 2, column demand_mw: 'n/a'"),
        ("hour\n1\n2\n", "no column of demand"),
        ("NaN\n400\n", "not a finite"),
        ("time,demand_mw\n0,400\n15,400\n", "no unit"),
        ("a,b\n1,400\n", "no column of demand"),
        ("demand_mw,load.0.p_mw\n1,400\n", "not both"),
    ],
)
def test_doubtful_profiles(tmp_path, text, message):
    with pytest.raises(gc.InputError, match=message):
        read_profile(saved(tmp_path, text))


def test_a_row_of_units_under_the_header_counts(tmp_path):
    assert read_profile(saved(tmp_path, "time,demand\nmin,MW\n0,410\n15,420\n")).step_hours == 0.25
    profile = read_profile(saved(tmp_path, "hour,demand\nh,kW\n0,410\n1,420\n"))
    assert profile.demand_mw == pytest.approx([0.41, 0.42])


@pytest.mark.parametrize("values", [[], [1, float("nan"), 2], [float("nan"), 2], [1, "x"], 5, pd.Series([1.0, None])])
def test_a_gap_in_a_list_is_not_skipped(values):
    with pytest.raises(gc.InputError):
        read_profile(values)


@pytest.mark.parametrize(
    "text",
    [
        "unit,p_mw\n3,30.5\n1,10\n2,20\n",
        "Units;Output (MW)\nPG1 (MW);10\nPG2 (MW);20\nPG3 (MW);30,5\nTotal;60,5\n",
        "P1,P2,P3\n10,20,30.5\n",
        "10 20 30.5\n",
        "p_mw\n10\n20\n30.5\n",
        "unit,cost,output\n,$/h,MW\n1,5,10\n2,6,20\n3,7,30.5\n",
    ],
)
def test_ordinary_dispatches(tmp_path, text):
    outputs = read_dispatch(saved(tmp_path, text), ("1", "2", "3"))
    assert gc.audit(gc.load_case("unit3"), outputs).p_mw.tolist() == [10, 20, 30.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("unit,a,b\n1,1,1\n2,2,2\n3,3,3\n", "--column"),
        ("unit,p\n1,1\n2,2\n", "unit 3"),
        ("unit,p\n,%\n1,1\n2,2\n3,3\n", "must be in MW"),
        ("unit,p\n0,1\n1,2\n2,3\n", "unit"),
    ],
)
def test_doubtful_dispatches(tmp_path, text, message):
    with pytest.raises(gc.InputError, match=message):
        read_dispatch(saved(tmp_path, text), ("1", "2", "3"))


def test_pandas_own_csv_is_read_and_a_percentage_is_not(tmp_path):
    assert read_profile(saved(tmp_path, pd.DataFrame({"demand_mw": [3, 4]}).to_csv())).demand_mw.tolist() == [3, 4]
    with pytest.raises(gc.InputError, match="must be in MW"):
        read_profile(saved(tmp_path, "hour,Load (%)\n0,80\n1,90\n"))
