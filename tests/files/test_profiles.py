import numpy as np
import pandas as pd
import pytest

import gridceed as gc
from gridceed.files.profiles.profile_file import read_profile
from gridceed.model.time.profile import step_label

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")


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


def test_pandas_own_csv_is_read_and_a_percentage_is_not(tmp_path):
    assert read_profile(saved(tmp_path, pd.DataFrame({"demand_mw": [3, 4]}).to_csv())).demand_mw.tolist() == [3, 4]
    with pytest.raises(gc.InputError, match="must be in MW"):
        read_profile(saved(tmp_path, "hour,Load (%)\n0,80\n1,90\n"))


def rows(header, *starts, values=(400, 500, 600), joint=","):
    return header + "\n" + "".join(f"{start}{joint}{value}\n" for start, value in zip(starts, values, strict=True))


@pytest.mark.parametrize(
    ("text", "minutes"),
    [
        (
            rows(
                "MTU (CET/CEST),Actual Total Load [MW] - BZN|FR",
                *(f"13.01.2025 0{h}:00 - 13.01.2025 0{h + 1}:00" for h in range(3)),
            ),
            60,
        ),
        (rows("Time,Load", "00:00-00:15", "00:15-00:30", "00:30-00:45"), 15),
        (rows("Time,Load", "2025-01-13 00:00-00:15", "2025-01-13 00:15-00:30", "2025-01-13 00:30-00:45"), 15),
        (
            rows(
                "Datum von;Datum bis;Netzlast [MWh] Originalauflösungen",
                *(f"13.01.2025 00:{m:02};13.01.2025 00:{m + 15}" for m in (0, 15, 30)),
                values=("100,00", "125,00", "150,00"),
                joint=";",
            ),
            15,
        ),
        (
            rows(
                "Start date;Total (grid load) [MWh]",
                *(f"Jan 13, 2025 12:{m:02} AM" for m in (0, 15, 30)),
                values=(100, 125, 150),
                joint=";",
            ),
            15,
        ),
        (rows("REGION,SETTLEMENTDATE,TOTALDEMAND", *(f"NSW1,2021/01/01 00:{m:02}:00" for m in (5, 10, 15))), 5),
        (
            rows(
                "INTERVALSTARTTIME_GMT,OPR_HR,MW",
                *(f"2025-01-13T0{h}:00:00-00:00,{h}" for h in (2, 1, 3)),
                values=(500, 400, 600),
            ),
            60,
        ),
        (rows("Date,Hour Ending,Load", "01/13/2025,23", "01/13/2025,24", "01/14/2025,1"), 60),
        (rows("Date,HE,Load", "01/13/2025,HE01", "01/13/2025,HE02", "01/13/2025,HE03"), 60),
        (rows("Date,Hour,Load", "2025-01-13,0-1", "2025-01-13,1-2", "2025-01-13,2-3"), 60),
        (rows("SETTLEMENT_DATE,SETTLEMENT_PERIOD,Demand", "13-JAN-2025,47", "13-JAN-2025,48", "14-JAN-2025,1"), 30),
        (rows("Year,Month,Day,Period,Load", "2020,1,1,287", "2020,1,1,288", "2020,1,2,1"), 5),
        (
            rows(
                "Delivery Date,Delivery Hour,Delivery Interval,Load",
                "2025-01-13,1,3",
                "2025-01-13,1,4",
                "2025-01-13,2,1",
            ),
            15,
        ),
        (rows("hour,minute,load", "0,50", "0,55", "1,0"), 5),
        (rows("date,hour,minute,load", "20250113,23,30", "20250113,23,45", "20250114,0,0"), 15),
        (rows("timestamp,load", 1736726400, 1736726700, 1736727000), 5),
        (rows("t_min,load", 0, 15, 30), 15),
        (rows("hour_of_week,load", 0, 2, 4), 120),
        (rows("when,load", "11 AM", "1 PM", "3 PM"), 120),
        (rows("Tmin,Min load,load", "3,10", "5,20", "7,30"), 60),
        (rows("time_s,load", 0, 60, 120), 1),
        (rows("Zeitpunkt,Systemlast", "13.01.2025 00:00", "13.01.2025 00:10", "13.01.2025 00:20"), 10),
        (rows("time,load", "2025-01-13 01:00", "2025-01-13 00:30", "2025-01-13 00:00", values=(600, 500, 400)), 30),
        (rows("time,load", "00:30", "00:15", "00:00", values=(600, 500, 400)), 15),
        (rows("step,load", 3, 2, 1, values=(600, 500, 400)), 60),
        (rows("step,load", 23, 24, 1), 60),
        (rows("hour,load", 3, 2, 1, values=(600, 500, 400)), 60),
        (rows(",time,load", "0,00:00", "1,00:05", "2,00:10"), 5),
        (rows("Load in GW\nhour,load", 1, 2, 3, values=(0.4, 0.5, 0.6)), 60),
        (rows("Served by 2 x 100 MW\nhour,load", 1, 2, 3), 60),
        (rows("Feeder with a 500 kW turbine\nhour,load", 1, 2, 3), 60),
        (rows("hour,Load (10³ MW)", 1, 2, 3, values=(0.4, 0.5, 0.6)), 60),
        (rows("hour,demand_kw", 1, 2, 3, values=(4e5, 5e5, 6e5)), 60),
        ("Load (kW)\n400000\n500000\n600000\n", 60),
        ("Feeder 7 (kW)\n400000\n500000\n600000\n", 60),
        ("Demand 01/13/2025,00:00,00:05,00:10\nDay-ahead forecast,1,2,3\nDemand,400,500,600\n", 5),
        ("Date,00:00,08:00,16:00\n2025-01-13,400,500,600\n", 480),
    ],
)
def test_published_styles(tmp_path, text, minutes):
    profile = read_profile(saved(tmp_path, text))
    assert [*profile.demand_mw, profile.step_hours * 60] == pytest.approx([400, 500, 600, minutes], rel=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rows("time_of_reading,load", 0, 15, 30), "no unit"),
        (rows("Month,load", 1, 2, 3), "how long a step is"),
        (rows("Day,load", "Mon", "Tue", "Wed"), "how long a step is"),
        (rows("Settlement period,load", 1, 2, 3), "how long a step is"),
        (rows("Date,Period,load", "2025-01-13,1", "2025-01-13,2", "2025-01-13,3"), "how long a period is"),
        (rows("Date,Hour,load", "2025-01-13,0", "2025-01-13,30", "2025-01-13,100"), "not an hour of a day"),
        (rows("Time,load", "morning", "noon", "night"), "not a date or a time"),
        (rows("time,load", "2025-03-23 00:00", "2025-03-23 01:00", "2025-03-23 03:00"), "03:00 follows.*gap of 1 h"),
        (rows("time,load", "2025-03-30 12:00", "2025-03-30 13:00", "2025-03-30 15:00"), "15:00 follows.*gap of 1 h"),
        (rows("time,load", "2025-01-13 01:00", "2025-01-13 02:00", "2025-01-13 02:00"), "02:00 appears twice"),
        (rows("# scaled by 0.1\nhour,load", 1, 2, 3), "cannot tell how the factor"),
        (rows("Load in per unit\nhour,load", 1, 2, 3), "must be in MW"),
        (rows("# in kW\nhour,demand_mw", 1, 2, 3), "different units"),
        (rows("# in kW\nhour,load.0.p_mw", 1, 2, 3), "plain MW"),
        (rows("hour,line.3.length_km", 1, 2, 3), "column line.3.length_km: a profile cannot set this"),
        (rows("hour,load.3.p_kw", 1, 2, 3), "column load.3.p_kw: a profile cannot set this"),
        (rows("load.0.vm_pu\n1", values=()), "column load.0.vm_pu: a profile cannot set this"),
        (rows("hour,gen.0.in_service", 1, 2, 3), "neither yes nor no"),
    ],
)
def test_what_cannot_be_told_is_refused(tmp_path, text, message):
    with pytest.raises(gc.InputError, match=message):
        read_profile(saved(tmp_path, text))


def local_file(zone, day, minutes, style):
    """Three days as a grid operator in `zone` prints them, with a demand that counts the steps."""
    first, step = pd.Timestamp(day) - pd.Timedelta(days=1), pd.Timedelta(minutes=minutes)
    starts = pd.date_range(first, first + pd.Timedelta(days=3), freq=step, tz=zone, inclusive="left")
    clock = starts.tz_localize(None)
    dates = clock.strftime("%Y-%m-%d")
    times = {
        "starts": {"time": clock},
        "ends": {"time": (starts + step).tz_localize(None)},
        "offsets": {"time": [stamp.isoformat() for stamp in starts]},
        "hour ending": {"date": dates, "hour ending": clock.hour + 1},
        "counted": {"date": dates, "period": pd.Series(dates).groupby(dates).cumcount() + 1},
    }
    return pd.DataFrame(times[style]).assign(load=np.arange(len(starts)))


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(
    ("style", "minutes"), [("starts", 15), ("ends", 30), ("offsets", 60), ("hour ending", 60), ("counted", 30)]
)
@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/Paris", "2025-03-30"),
        ("Europe/Lisbon", "2025-10-26"),
        ("America/Chicago", "2024-03-10"),
        ("America/Los_Angeles", "2024-11-03"),
    ],
)
def test_a_change_of_the_clocks_loses_no_step(tmp_path, zone, day, style, minutes, newest_first):
    table = local_file(zone, day, minutes, style)
    profile = read_profile(saved(tmp_path, table[:: -1 if newest_first else 1].to_csv(index=False)))
    assert (profile.demand_mw.tolist(), profile.step_hours) == (table["load"].tolist(), minutes / 60)
    assert profile.index.is_unique


@pytest.mark.parametrize("style", ["starts", "ends", "offsets", "hour ending", "counted"])
def test_start_and_end_take_the_local_day(style):
    profile = read_profile(local_file("Europe/Paris", "2025-10-26", 60, style), start="2025-10-26", end="2025-10-26")
    assert profile.demand_mw.tolist() == list(range(24, 49))


def test_the_skipped_hour_may_be_empty_and_a_true_gap_beside_it_is_named(tmp_path):
    text = "time,load\n2025-03-30 00:00,1\n2025-03-30 01:00,2\n2025-03-30 02:00,N/A\n2025-03-30 03:00,3\n"
    assert read_profile(saved(tmp_path, text)).demand_mw.tolist() == [1, 2, 3]
    with pytest.raises(gc.InputError, match="2025-03-31 07:00 follows 2025-03-31 05:00"):
        read_profile(local_file("Europe/Paris", "2025-03-30", 60, "starts").drop(53))


def test_faults_outside_the_chosen_steps_do_not_count(tmp_path):
    path = saved(tmp_path, "time,load\n2025-01-13 00:00,1\n2025-01-13 01:00,2\n2025-01-13 05:00,-\n")
    assert read_profile(path, end="2025-01-13 01:00").demand_mw.tolist() == [1, 2]
    assert read_profile([5, 6, 7, 8], start="1", end=2).demand_mw.tolist() == [6, 7]
    with pytest.raises(gc.InputError, match="runs from 2025-01-13 00:00 to 2025-01-13 05:00"):
        read_profile(path, start="2025-02-01")
    with pytest.raises(gc.InputError, match="start must be a step"):
        read_profile(path, start="01/02/2025")


def test_several_demands_are_listed_and_one_is_chosen(tmp_path):
    path = saved(tmp_path, "hour,Load Forecast [MW],Actual Load [MW],spin\n1,10,11,1\n2,20,21,2\n")
    with pytest.raises(gc.InputError, match=r"'Load Forecast \[MW\]', 'Actual Load \[MW\]'.*--column"):
        read_profile(path)
    profile = read_profile(path, column="actual load", reserve_column="spin")
    assert (profile.demand_mw.tolist(), profile.reserve_mw.tolist()) == ([11, 21], [1, 2])
    for wrong in ({"column": "nope"}, {"column": "actual", "reserve_column": "nope"}):
        with pytest.raises(gc.InputError, match="no column 'nope'"):
            read_profile(path, **wrong)


@pytest.mark.parametrize("by", ["time", "area"])
def test_zones_are_added_only_on_request(by):
    table = pd.DataFrame({"time": ["00:00", "00:30"] * 3, "area": [*"AABBCC"], "mw": [1, 2, 10, 20, 100, 200]})
    table = table.sort_values(by)
    with pytest.raises(gc.InputError, match="each of A, B, C"):
        read_profile(table)
    found = [read_profile(table, column=column).demand_mw.tolist() for column in ("B", "A+C", "all")]
    assert found == [[10, 20], [101, 202], [111, 222]]
    with pytest.raises(gc.InputError, match="same times"):
        read_profile(table.drop(5), column="all")


def test_elements_and_units_by_step(tmp_path):
    text = "sgen.0.max_p_mw,unit.St. Mary 2.cost_c1,gen.4.in_service,reserve_mw\n30,-5,yes,1\n0,7,FALSE,2\n"
    profile = read_profile(saved(tmp_path, text))
    assert {key: frame.to_dict("list") for key, frame in profile.elements.items()} == {
        ("sgen", "max_p_mw"): {0: [30, 0]},
        ("unit", "cost_c1"): {"St. Mary 2": [-5, 7]},
        ("gen", "in_service"): {4: [1, 0]},
    }
    assert (profile.demand_mw, profile.reserve_mw.tolist()) == (None, [1, 2])
    assert read_profile(saved(tmp_path, "sgen.0.max_p_mw\n30\n0\n12\n")).demand_mw is None


def test_a_dict_of_frames_goes_in_without_a_pass_over_its_cells(monkeypatch):
    monkeypatch.setattr("gridceed.files.tables.numerals.parse", None)
    loads = pd.DataFrame(np.random.default_rng(0).random((2000, 30)), columns=range(5, 35))
    source = {
        ("load", "p_mw"): loads,
        ("gen", "p_mw"): pd.DataFrame(index=loads.index),
        ("sgen", "p_mw"): pd.DataFrame(),
    }
    profile = read_profile(source, 0.25, start=96, end=191)
    assert list(profile.elements) == [("load", "p_mw")]
    pd.testing.assert_frame_equal(profile.elements["load", "p_mw"], loads[96:192].reset_index(drop=True))
    assert profile.index[0] == 96


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2025-03-30 01:45", periods=3, freq="15min", tz="Europe/Berlin"),
        pd.period_range("2025-01-01", periods=3, freq="15min"),
        pd.timedelta_range(0, periods=3, freq="15min"),
        pd.Index([0, 15, 30], name="minute"),
        pd.Index(["00:00", "00:15", "00:30"]),
    ],
)
def test_an_index_of_times_sets_the_step(index):
    assert read_profile(pd.Series([1, 2, 3], index)).step_hours == 0.25


def test_steps_print_as_people_write_them():
    values = [7, 0.25, pd.Timedelta(hours=18), pd.Timedelta(hours=30.5), pd.Timestamp("2025-01-31 18:00")]
    assert list(map(step_label, values)) == ["7", "0.25", "18:00", "day 2 06:30", "2025-01-31 18:00"]


def dated(header, *lines):
    return header + "\n" + "".join(f"2031-02-13 {line}\n" for line in lines)


def test_dated_rows_are_sorted_even_where_their_times_are_only_labels(tmp_path):
    path = saved(tmp_path, dated("time,load", "03:00,130", "00:00,100", "05:00,150", "01:00,110", "02:00,120"))
    with pytest.raises(gc.InputError, match=r"gap of 1 h.*--step-hours"):
        read_profile(path)
    with pytest.warns(gc.GridceedWarning, match=r"uneven, as .*05:00 follows .*03:00"):
        profile = read_profile(path, 1)
    assert profile.demand_mw.tolist() == [100, 110, 120, 130, 150]
    assert profile.index.is_monotonic_increasing


def test_a_repeated_time_is_not_advised_to_count_twice(tmp_path):
    with pytest.raises(gc.InputError, match="appears twice") as refusal:
        read_profile(saved(tmp_path, dated("time,load", "00:00,1", "01:00,2", "01:00,2", "02:00,3")))
    assert "--step-hours" not in str(refusal.value)


@pytest.mark.parametrize(
    ("header", "times", "values"),
    [
        ("time,load", "00:00 01:00 02:00 03:00 03:15 03:30 03:45", [100, 200, 300, 40, 80, 120, 160]),
        ("time,load (MWh)", "00:00 01:00 02:00 03:00 03:15 03:30 03:45", [100, 200, 300, 10, 20, 30, 40]),
        ("time ending,load", "01:00 02:00 03:00 03:15 03:30 03:45 04:00", [100, 200, 300, 40, 80, 120, 160]),
    ],
)
def test_a_change_of_the_step_is_named_and_keeps_the_energy(tmp_path, header, times, values):
    path = saved(tmp_path, dated(header, *map("{},{}".format, times.split(), values)))
    with pytest.raises(gc.InputError, match=r"step changes from 1 h to 0.25 h at 2031-02-13 03:"):
        read_profile(path)
    with pytest.warns(gc.GridceedWarning, match="averaged or held"):
        hourly, quarters = read_profile(path, 1), read_profile(path, 0.25)
    assert hourly.demand_mw.tolist() == [100, 200, 300, 100]
    assert [step_label(time)[-5:] for time in hourly.index[:3]] == times.split()[:3]
    assert quarters.demand_mw.tolist() == [*np.repeat([100, 200, 300], 4), 40, 80, 120, 160]


@pytest.mark.parametrize(
    ("lines", "expected", "hours"),
    [
        (("00:00,120", "00:15,", "00:30,118", "00:45,", "01:00,111", "01:15,"), [120, 118, 111], 0.5),
        (("10:00,150", "10:15,152", "10:30,", "10:45,"), [150, 152], 0.25),
    ],
)
def test_rows_that_only_pad_an_export_are_left_out(tmp_path, lines, expected, hours):
    with pytest.warns(gc.GridceedWarning, match="rows have no values and are left out"):
        profile = read_profile(saved(tmp_path, dated("time,load", *lines)))
    assert (profile.demand_mw.tolist(), profile.step_hours) == (expected, hours)


@pytest.mark.parametrize("values", [(1, "", 3), (1, 2, "", 4, 5)])
def test_a_lone_missing_value_is_no_padding(tmp_path, values):
    with pytest.raises(gc.InputError, match="missing"):
        read_profile(saved(tmp_path, dated("time,load", *(f"0{k}:00,{value}" for k, value in enumerate(values)))))


def test_tabs_that_only_align_are_one_delimiter(tmp_path):
    path = saved(tmp_path, "\tHour\t\tLOAD\t\tSMALL HYDRO\tWIND\n\t1\t\t120\t\t20\t\t7\n\t2\t\t110\t\t21\t\t9\n")
    assert [read_profile(path, column=name).demand_mw.tolist() for name in (None, "WIND")] == [[120, 110], [7, 9]]


def test_a_region_is_not_taken_for_the_whole(tmp_path):
    with pytest.raises(gc.InputError, match="any of 'ND', 'TSD', 'SOUTH_DEMAND'"):
        read_profile(saved(tmp_path, "hour,ND,TSD,SOUTH_DEMAND,WIND\n1,151,161,131,9\n2,152,162,132,8\n"))
    path = saved(tmp_path, "hour,Generation,Actual load\n1,151,131\n2,152,132\n")
    assert read_profile(path).demand_mw.tolist() == [131, 132]


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("unit.PV (roof).max_p_mw (kW)", 0.004),
        ("sgen.0.p_mw [kWh]", 0.008),
        ("load 3 P (kW)", 0.004),
        ("load.3.q_mvar (kvar)", 0.004),
        ("load.3.p_mw (10³ kW)", 4),
        ("ext_grid.0.cost_c1 ($/kWh)", 4000),
        ("ext_grid.0.cost_c1 (ct/kWh)", 40),
        ("ext_grid.0.cost_c1 [EUR/MWh]", 4),
        ("unit.grid.cost_c1\n,€/kWh", 4000),
        ("demand_mw (kW)", 0.004),
        ("reserve_mw (kW)", 0.004),
    ],
)
def test_the_unit_in_any_header_applies(tmp_path, header, value):
    profile = read_profile(saved(tmp_path, f"time,{header}\n00:00,4\n00:30,4\n"))
    (values,) = [
        each for each in (profile.demand_mw, profile.reserve_mw, *profile.elements.values()) if each is not None
    ]
    assert np.ravel(values) == pytest.approx([value, value], rel=1e-14)


@pytest.mark.parametrize(
    "header",
    ["sgen.0.p_mw (p.u.)", "sgen.0.p_mw (%)", "gen.0.cost_c1 (MW)", "gen.0.cost_c1 ($/MMBtu)", "load.0.q_mvar (kW)"],
)
def test_a_unit_of_another_quantity_is_refused(tmp_path, header):
    with pytest.raises(gc.InputError, match="must be in"):
        read_profile(saved(tmp_path, f"time,{header}\n00:00,4\n00:30,4\n"))
