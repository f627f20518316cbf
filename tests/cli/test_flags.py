"""Each argument reaches its study from its flag. The expected values follow from the merit order."""

import json

import pytest
from typer.testing import CliRunner

import gridceed as gc
from gridceed.cli import python_files
from gridceed.cli.commands import app
from gridceed.studies.running.journal import digest

FILES = {
    "plant.csv": "unit,p_min_mw,p_max_mw,cost_c0,cost_c1,em_co2_c1,em_nox_c1,reserve_max_mw,start_cost,initial_h\n"
    "coal,40,100,50,10,1,2,100,500,5\ngas,10,100,90,30,0.4,1,5,70,-5\n",
    "limits.csv": "name,units,max\nyard,coal,70\n",
    "day.csv": "demand_mw,spin\n60,0\n150,20\n",
    "mine.py": "MOST = 3600\n\ndef extend(f):\n    f.require('square', f.p_mw['coal'] ** 2, max=MOST)\n\n"
    "def tax(f):\n    f.add_cost(25 * f.p_mw['coal'])\n\ndef broken(f):\n    f.add_cost(nothing)\n",
    "beside.py": "SHARE = 0.5\n",
    "solvers.py": "import threading\nfrom beside import SHARE\nfrom gridceed.solvers import Solution\n\n"
    "LOCK = threading.Lock()  # which no pickle can hold\n\n"
    "def solve(problem, budget, rng):\n    with LOCK:\n        return Solution([140 * SHARE, 50])\n\n"
    "def front(problem, budget, rng):\n    print('generation 1')\n    return Solution([[50, 70], [90, 30]])\n\n"
    "def broken(problem, budget, rng):\n    return 1 / 0\n",
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)


def run(command, code=0):
    result = CliRunner().invoke(app, command.split(), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def found(command):
    return json.loads(run(f"{command} --json").stdout)


@pytest.mark.parametrize(
    ("flags", "coal_mw"),
    [
        ("", 100),
        ("--limits limits.csv", 70),
        ("--emission-cap nox=200,co2=500", 80),
        ("--emission-cap 200 --pollutant nox", 80),
        ("--objective combined --penalty co2=85", 40),
        ("--reserve-mw 30", 75),
        ("--extend mine.py", 60),
        ("--extend mine.py:tax", 40),
        ("--solver solvers.py", 70),
    ],
)
def test_a_flag_moves_the_dispatch(flags, coal_mw):
    assert found(f"dispatch plant.csv --demand 120 {flags}")["p_mw"]["coal"] == pytest.approx(coal_mw, abs=1e-4)


def test_a_schedule_commits_holds_a_columns_reserve_and_shows_progress():
    result = run("schedule plant.csv --profile day.csv --commit --gap-pct 0 --reserve-mw spin --progress --json")
    schedule = json.loads(result.stdout)
    assert [step["gas"] for step in schedule["on"]] == [False, True]
    assert (schedule["start_cost"], schedule["p_mw"][1]["coal"]) == pytest.approx((70, 85))
    assert "2/2" in result.stderr


def test_a_schedule_does_not_resume_after_its_extension_is_edited(tmp_path):
    command = "schedule plant.csv --profile day.csv --extend mine.py --out results --json"
    for most, coal_mw in (("3600", 60), ("4900", 70)):
        (tmp_path / "mine.py").write_text(FILES["mine.py"].replace("3600", most))
        assert json.loads(run(command).stdout)["p_mw"][1]["coal"] == pytest.approx(coal_mw, abs=1e-4)


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_fronts_of_a_files_solver_and_of_pymoos_are_compared_at_two_demands(jobs):
    solvers = "--solvers solvers.py:front,pymoo:nsga2 --population 4 --max-evaluations 8"
    compared = found(
        f"compare plant.csv --demand 120,130 --objective front {solvers} --runs 2 --points 3 --jobs {jobs}"
    )
    assert [row["system"] for row in compared["optima"]] == ["plant.csv at 120 MW", "plant.csv at 130 MW"]
    assert [row["cost"] for row in compared["fronts"][:2]] == pytest.approx([140 + 500 + 2100, 140 + 900 + 900])
    assert [row["solver"] for row in compared["summary"][:2]] == ["front", "pymoo:nsga2"]
    assert all(0 < run["hypervolume"] < 1.21 and run["igd"] > 0 for run in compared["runs"])


def test_a_files_function_is_another_once_a_file_that_it_imports_is_edited(tmp_path):
    (tmp_path / "outer.py").write_text("from inner_of_outer import solve\n")
    digests = set()
    for answer in (1, 1, 2):
        (tmp_path / "inner_of_outer.py").write_text(f"def solve(*arguments):\n    return {answer}\n")
        digests.add(digest(python_files.solver("outer.py")))
    assert len(digests) == 2


def test_a_small_network_gets_a_bound_unless_told_not_to():
    assert 0 <= found("dispatch case9")["gap_pct"] < 0.1
    assert found("dispatch case9 --no-bound")["lower_bound"] is None
    assert found("dispatch case9 --model dc")["cost"] == pytest.approx(5216.03, abs=0.01)  # pandapower's rundcopp


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--extend mine.py:broken", "mine.py, line 10: NameError"),
        ("--extend mine.py:absent", "no function absent"),
        ("--extend limits.csv", "a Python file"),
        ("--solver solvers.py:broken", "solvers.py, line 16: ZeroDivisionError"),
        ("--solver solvers.py:Solution", "no function Solution"),
        ("--solver absent.py:solve", "a Python file that exists"),
        ("--emission-cap nox=1,nox=2", "twice"),
        ("--emission-cap nox=", "Write it like"),
        ("--emission-cap so2=1", "Unknown pollutant"),
        ("--reserve-mw plenty", "reserve_mw"),
    ],
)
def test_a_bad_value_is_named(flags, words):
    assert words in run(f"dispatch plant.csv --demand 120 {flags}", 2).stderr


def test_a_system_may_have_a_demand_of_its_own_and_every_table_says_it():
    command = "compare plant.csv unit3 --demand plant.csv=120 --solvers pso --runs 1 --max-evaluations 60"
    assert [row["demand_mw"] for row in found(command)["optima"]] == [120, gc.load_case("unit3").demand_mw]
    assert "plant.csv at 120 MW: proven optimum" in run(command).stdout
    with pytest.raises(gc.InputError, match="given for unit6, but the systems are unit3"):
        gc.compare("unit3", demand_mw={"unit6": 500})
