import json

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import gridceed as gc
from gridceed.cli.commands import app
from gridceed.files.profiles.profile_file import read_profile

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")
PRICE, WIND = "unit.grid.cost_c1", "unit.wind.p_mw"
UNITS = "unit,p_min_mw,p_max_mw,cost_c1\ngrid,0,100,50\nwind,0,30,0\n"
PRICES = "Datum von;Datum bis;Nordland [€/MWh] Original\n01.02.2031 00:00;01.02.2031 01:00;41,20\n"
PRICES += "01.02.2031 01:00;01.02.2031 02:00;38,75\n"
AEMO = (("00:00", 4), ("00:30", 5), ("01:00", 5), ("01:30", 6), ("02:00", 6))
UTC_AND_LOCAL = "datetime_beginning_utc,datetime_beginning_ept,lmp\n"
UTC_AND_LOCAL += "2031-02-01 05:00,2031-02-01 00:00,5\n2031-02-01 06:00,2031-02-01 01:00,6\n"
SUN = "# Units: time in UTC, electricity in kW\ntime,electricity\n2031-02-01 00:00,4100\n2031-02-01 01:00,3900\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {"units.csv": UNITS, "prices.csv": PRICES, "wind.csv": SUN}.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    return tmp_path


def demand(start="2031-02-01", periods=4, freq="30min", **more):
    return pd.Series(10.0, pd.date_range(start, periods=periods, freq=freq, **more))


def taken(profile, source, name=PRICE, **options):
    if isinstance(source, str) and "\n" in source:
        with open("s.csv", "w", encoding="utf-8") as file:
            file.write(source)
        source = "s.csv"
    (frame,) = read_profile(profile, series={name: source}, **options).elements.values()
    return frame.iloc[:, 0].tolist()


def test_prices_and_wind_come_from_their_own_files():
    day = gc.schedule("units.csv", demand(), series={PRICE: ("prices.csv", "Nordland"), WIND: "wind.csv"})
    assert day.p_mw["wind"].tolist() == pytest.approx([4.1, 4.1, 3.9, 3.9])
    assert day.cost == pytest.approx(5.9 * 41.2 + 6.1 * 38.75)


def test_the_command_takes_them(folder):
    demand().rename("load").to_csv("load.csv")
    flags = ["--series", f"{PRICE}=prices.csv:Nordland", "--series", f"{WIND}=wind.csv", "--json"]
    result = CliRunner().invoke(app, ["schedule", "units.csv", "--profile", "load.csv", *flags])
    assert json.loads(result.stdout)["cost"] == pytest.approx(5.9 * 41.2 + 6.1 * 38.75)


def test_on_a_net_a_series_needs_no_profile_and_is_verified():
    net = pp.create_empty_network()
    bus = pp.create_bus(net, 20)
    pp.create_load(net, bus, 10)
    pp.create_ext_grid(net, bus, name="grid")
    pp.create_gen(net, pp.create_bus(net, 20), 0, name="wind")
    pp.create_line_from_parameters(net, 0, 1, 1, 0, 0.1, 0, 10)
    gc.attach_curves(net, "units.csv")
    day = gc.schedule(net, model="dc", series={"ext_grid.0.cost_c1": "prices.csv", WIND: "wind.csv"})
    assert day.ok and day.cost == pytest.approx(5.9 * 41.2 + 6.1 * 38.75)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.sampled_from([5, 15, 20, 60, 180]),
    st.sampled_from([5, 15, 30, 60, 120]),
    st.sampled_from(["2031-01-15", "2031-03-29 18:00", "2031-10-25 18:00", "2031-07-01"]),
    st.sampled_from(["local", "offsets", "utc", "ends", "newest first"]),
    st.integers(0, 99),
)
def test_each_step_gets_the_mean_of_its_minutes(series_minutes, step_minutes, start, style, seed):
    """The series starts months earlier, on the other clock."""
    if style not in ("offsets", "utc"):  # local times keep to the clock only if the step divides an hour
        series_minutes, step_minutes = min(series_minutes, 60), min(step_minutes, 60)
    steps = pd.date_range(start, periods=720 // step_minutes, freq=f"{step_minutes}min", tz="Europe/Paris")
    lead = pd.Timedelta(days=200 if series_minutes >= 60 else 2)
    rows = pd.date_range(steps[0] - lead, steps[-1] + pd.Timedelta(days=1), freq=f"{series_minutes}min")
    values = np.random.default_rng(seed).integers(-20, 200, len(rows)).astype(float)
    by_minute = np.repeat(values, series_minutes)[lead // pd.Timedelta(minutes=1) :][:720]
    times = {
        "offsets": {"time": rows},
        "utc": {"Time (UTC)": rows.tz_convert("UTC").tz_localize(None)},
        "ends": {"Interval ending": (rows + rows.freq).tz_localize(None)},
    }.get(style, {"time": rows.tz_localize(None)})
    table = pd.DataFrame(times).assign(price=values)[:: -1 if style == "newest first" else 1].reset_index(drop=True)
    profile = pd.Series(10.0, steps if style in ("offsets", "utc") else steps.tz_localize(None))
    assert taken(profile, (table, "price")) == pytest.approx(by_minute.reshape(len(steps), -1).mean(axis=1))


def test_a_held_value_is_exact():
    assert taken(demand(freq="h", periods=1), pd.Series(0.1 + 0.2, demand(freq="20min").index)) == [0.1 + 0.2]


@pytest.mark.parametrize(
    ("profile", "text", "expected"),
    [
        (demand(), "date,hour,p\n2031-02-01,1,5\n2031-02-01,2,6\n2031-02-01,3,7\n", [5, 5, 6, 6]),
        (demand(), "date,hour,p\n2031-02-01,0,5\n2031-02-01,1,6\n2031-02-01,2,7\n", [5, 5, 6, 6]),
        (demand("2031-02-01 23:00"), "date,gas\n2031-02-01,5\n2031-02-02,6\n", [5, 5, 6, 6]),
        (demand("2031-02-28 23:00"), "month,gas\n2031-01,4\n2031-02,5\n2031-03,6\n2031-04,7\n", [5, 5, 6, 6]),
        (demand("2031-02-01 23:00"), "time,tariff\n00:00,6\n12:00,5\n", [5, 5, 6, 6]),
        (demand(tz="UTC"), "Time (UTC+1),p\n2031-02-01 01:00,5\n2031-02-01 02:00,6\n", [5, 5, 6, 6]),
        (demand(tz="UTC"), "MTU (CET/CEST),p\n2031-02-01 01:00,5\n2031-02-01 02:00,6\n", [5, 5, 6, 6]),
        (demand(), "time,p (ct/kWh)\n2031-02-01 00:00,0.5\n2031-02-01 01:00,0.6\n2031-02-01 09:00,\n", [5, 5, 6, 6]),
        (demand(), "time,price_eur_per_kwh\n2031-02-01 00:00,0.005\n2031-02-01 01:00,0.006\n", [5, 5, 6, 6]),
        (demand(), "Prices in $/kWh\ntime,p\n2031-02-01 00:00,0.005\n2031-02-01 01:00,0.006\n", [5, 5, 6, 6]),
        (demand(), "SETTLEMENTDATE,RRP\n" + "".join(f"2031/02/01 {at},{p}\n" for at, p in AEMO), [5, 5, 6, 6]),
        (demand(), "time,Price p/kWh inc VAT\n2031-02-01 00:00,0.5\n2031-02-01 01:00,0.6\n", [5, 5, 6, 6]),
        (demand(), "time,p (c€/kWh)\n2031-02-01 00:00,0.5\n2031-02-01 01:00,0.6\n", [5, 5, 6, 6]),
        (demand(), "time,p,Unit\n2031-02-01 00:00,0.005,$/kWh\n2031-02-01 01:00,0.006,$/kWh\n", [5, 5, 6, 6]),
        (demand("2031-02-01 06:00"), "From,To,p\n00:00,07:00,5\n07:00,17:00,6\n17:00,24:00,7\n", [5, 5, 6, 6]),
        (
            demand(),
            "From,To,p\n2031-02-01 00:00,2031-02-01 00:59,5\n2031-02-01 01:00,2031-02-01 01:59,6\n",
            [5, 5, 6, 6],
        ),
        (demand("2031-02-28 23:00"), "date,gas\n2031-01-31,4\n2031-02-28,5\n2031-03-31,6\n", [5, 5, 6, 6]),
        (demand("2031-02-01 01:00"), "date,Hour Beginning,p\n2031-02-01,1,5\n2031-02-01,2,6\n", [5, 5, 6, 6]),
        (demand(tz="UTC"), "Time (UTC−05:30),p\n2031-01-31 18:30,5\n2031-01-31 19:30,6\n", [5, 5, 6, 6]),
        (demand("2031-07-01", tz="UTC"), "Time (GMT/BST),p\n2031-07-01 01:00,5\n2031-07-01 02:00,6\n", [5, 5, 6, 6]),
        (demand(), UTC_AND_LOCAL, [5, 5, 6, 6]),
        (demand("2031-02-01 05:00", tz="UTC"), UTC_AND_LOCAL, [5, 5, 6, 6]),
        (demand(), "price\n5\n5\n6\n6\n", [5, 5, 6, 6]),
        ([10, 10], "time,p\n2031-02-01 00:00,5\n2031-02-01 01:00,6\n", [5, 6]),
        (pd.Series(10, pd.Index([1, 2], name="hour")), "time,p\n00:00,5\n01:00,6\n02:00,7\n", [5, 6]),
    ],
)
def test_styles_of_series(profile, text, expected):
    assert taken(profile, text) == pytest.approx(expected, rel=1e-14)


def test_energy_is_that_of_the_series_own_step_and_an_outage_in_part_of_a_step_is_one():
    quarters = "time,{}\n" + "".join(f"2031-02-01 00:{minute},{{}}\n" for minute in ("00", "15", "30", "45"))
    assert taken(demand(periods=2), quarters.format("PV [kWh]", 250, 750, 0, 500), WIND) == [2, 1]
    assert taken(demand(periods=2), quarters.format("on", 1, 0, "yes", 1), "unit.wind.in_service") == [0, 1]
    assert taken(demand(periods=2), quarters.format("PV", 1000, 3000, 0, 0), f"{WIND} (kW)") == [2, 0]


def test_a_zone_is_chosen_with_the_column():
    table = pd.DataFrame(
        {"time": demand(freq="h", periods=2).index.repeat(2), "region": [*"NSNS"], "RRP": [1, 2, 3, 4]}
    )
    assert taken(demand(), (table, "RRP+S")) == [2, 2, 4, 4]
    with pytest.raises(gc.InputError, match="each of N, S"):
        taken(demand(), (table, "RRP"))


def hourly(*cells, header="time,p"):
    return header + "\n" + "".join(f"2031-02-01 0{hour}:00,{value}\n" for hour, value in cells)


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        (hourly((0, 1), (1, 1), (3, 1), (4, 1)), PRICE, "gap: .* step 2031-02-01 02:00\\. "),
        (hourly((0, 1), (1, 1), (2, ""), (3, 1)), PRICE, "gap: .* step 2031-02-01 02:00\\. "),
        (hourly((0, 1), (1, 1)), PRICE, "02:00 and 1 more.* runs from 2031-02-01 00:00 to 2031-02-01 01:00"),
        (hourly((0, 1), (1, 1), (1, 2), (2, 1), (3, 1)), PRICE, "01:00 appears twice"),
        (hourly((0, 1), (1, 1), (2, "x"), (3, 1)), PRICE, "row 4, column p: 'x' is not a number"),
        (hourly((0, "1,2"), (1, "1,2"), header="time,a,b"), PRICE, "any of 'a', 'b'"),
        (hourly(*enumerate([1] * 4), header="time,p (MW)"), PRICE, "must be in money"),
        (hourly(*enumerate([1] * 4), header="time,p ($/MWh)"), WIND, "must be in MW"),
        (hourly(*enumerate([1] * 4), header="time,p (MW)"), f"{WIND} (kW)", "another unit"),
        (hourly(*enumerate([1] * 4), header="time,p (%)"), f"{WIND} (MW)", "must be in MW"),
        (hourly(*enumerate([1] * 4), header="time,p (Rp/kWh)"), PRICE, "must be in money"),
        (hourly(*enumerate([1, -999, 1, 1])), WIND, "row 3.*-999 marks a missing reading"),
        (hourly((0, "2031-02-01 01:00,1"), (2, "2031-02-01 04:00,1"), header="Start,End,p"), WIND, "gap: .* 01:00"),
        (hourly((0, 1)), "line.0.length_km", "no column of a profile"),
        ("p\n1\n2\n", PRICE, "2 rows are not the profile's 4 steps"),
    ],
)
def test_a_doubtful_series_is_refused(text, name, message):
    with pytest.raises(gc.InputError, match=message):
        taken(demand(freq="h"), text, name)


def test_what_is_assumed_is_said():
    with pytest.warns(gc.GridceedWarning, match="wind.csv names its time zone, and the profile none"):
        taken(demand(), "wind.csv", WIND)
    with pytest.warns(gc.GridceedWarning, match="a value only every 2 h"):
        assert taken(demand(freq="h"), hourly((0, 1), (1, ""), (2, 3), (3, ""), (4, 5))) == [1, 1, 3, 3]
    with pytest.warns(gc.GridceedWarning, match="in place of the profile's own"):
        assert taken(demand().to_frame(PRICE), "prices.csv") == [41.2, 41.2, 38.75, 38.75]


def test_the_power_available_to_a_unit_by_its_name_is_as_to_an_sgen():
    """The minimum gives way to it, and with none the unit is off."""
    units = pd.DataFrame({"unit": ["grid", "hydro"], "p_min_mw": [0, 4], "p_max_mw": [99, 8], "cost_c1": [50, 1]})
    day = gc.schedule(
        gc.load_case(units), pd.DataFrame({"demand_mw": 10, "unit.hydro.p_mw": [20, 6, 3, 0]}), step_hours=1
    )
    assert day.p_mw["hydro"].tolist() == pytest.approx([8, 6, 3, 0])
    with pytest.raises(gc.InputError, match="unit 1, which is a slack and always runs"):
        gc.schedule("ieee30", pd.DataFrame({"demand_mw": 250, "unit.1.p_mw": [30, 0]}), step_hours=1)
