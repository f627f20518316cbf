import json
import os
import socket
import subprocess
import sys

import openpyxl
import pandapower as pp
import pandas as pd
import pytest
from typer.testing import CliRunner

import gridceed as gc
from gridceed.cli.commands import app
from gridceed.files import catalogue


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")


def run(command, code=0):
    result = CliRunner().invoke(app, command.split(), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def test_the_demo_prints_its_evidence_and_writes_a_net_that_confirms_it():
    command = "dispatch ieee30 --objective combined --solver fpa --seed 1"
    text = run(command).stdout
    assert all(
        words in text for words in ("Setpoints", "emission", "slack error", "true losses", "violated limits  none")
    )
    found = json.loads(run(f"{command} --json --strict --write-net net.json").stdout)
    net = pp.from_json("net.json")
    pp.runpp(net, numba=False)
    assert net.res_ext_grid.at[0, "p_mw"] == pytest.approx(found["p_mw"]["1"], abs=1e-3)
    assert found["units"][0].keys() >= {"unit", "p_mw", "cost", "emission", "et", "element", "q_mvar", "vm_pu"}
    assert found["verification"]["ok"] is True


@pytest.mark.parametrize(
    ("command", "key", "tables", "pictures"),
    [
        ("dispatch case30 --model ac", "verification", {"units", "verification_violations"}, 3),
        ("pareto ieee9 --points 4 --method caps", "points", {"points", "best_units"}, 6),
        (
            "compare unit13 unit6 --solvers sar,fpa:paper --runs 3 --max-evaluations 300",
            "summary",
            {"runs", "tests", "pairs", "best"},
            6,
        ),
        ("schedule unit6 --profile day.csv --objective combined --penalty 40", "p_mw", {"p_mw", "steps"}, 3),
        ("losses ieee9 --samples 20 --write-b b.csv", "mean_error_pct", {"summary", "samples"}, 2),
        ("audit ieee9 day.csv", "mismatch_mw", {"units", "violations"}, 3),
    ],
)
def test_every_study_prints_fits_80_columns_and_reports(tmp_path, command, key, tables, pictures):
    (tmp_path / "day.csv").write_text("100\n150\n160\n" if "audit" in command else "600\n700\n800\n")
    assert key in json.loads(run(f"{command} --json --out report").stdout)
    text = run(command).stdout
    assert max(map(len, text.splitlines())) <= 80
    assert "…" not in text
    assert {path.stem for path in tmp_path.glob("report/*.csv")} >= tables
    page = (tmp_path / "report/report.html").read_text()
    assert page.count("<img") == pictures
    assert page.index('class="verdict') < page.index("<img") < page.index("Versions")
    assert "http" not in page.replace("http-equiv", "").split("base64,")[0]


@pytest.mark.parametrize(
    ("command", "code", "words"),
    [
        ("dispatch unit6 --demand 5000", 3, "above the capacity"),
        ("dispatch unit6 --demand 5", 3, "below the sum of minima"),
        ("dispatch unit13 --objective emission", 2, "emission curves"),
        ("dispatch nothing.csv", 2, "Cannot read nothing.csv"),
        ("dispatch unit66", 2, "gridceed list"),
        ("dispatch unit6 --write-net n.json", 2, "needs a network"),
        ("dispatch unit6 --units u.csv", 2, "--units"),
        ("dispatch ieee9 --write-net no/n.json", 2, "does not exist"),
        ("dispatch ieee9 --write-net n.p", 2, ".json or .xlsx"),
        ("losses unit6", 2, "needs a pandapower net"),
        ("schedule unit6", 2, "--profile"),
        ("list nothing", 2, "Unknown name"),
    ],
)
def test_errors_have_their_code_and_leave_nothing(tmp_path, command, code, words):
    result = run(f"{command} --json", code)
    assert (result.stdout, list(tmp_path.iterdir())) == ("", [])
    assert words in result.stderr


def test_a_scheduler_that_cannot_be_reached():
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        assert "Dask scheduler" in run(f"compare unit6 --scheduler ftp://127.0.0.1:{own.getsockname()[1]}", 2).stderr


def test_failed_and_diverged_verifications_write_no_net(network, tmp_path):
    run("dispatch case30 --model ac")
    assert "line" in run("dispatch case30 --model ac --strict --write-net n.json", 1).stdout
    net = network("case9")
    net.line["x_ohm_per_km"] *= 100
    pp.to_json(net, "weak.json")
    assert "diverges" in run("dispatch weak.json --model lossless --write-net n.json", 3).stderr
    assert not (tmp_path / "n.json").exists()


@pytest.mark.sweep
@pytest.mark.parametrize("file", ["units.csv", "units.xlsx"])
def test_a_template_reads_back_to_the_same_dispatch(file):
    run(f"template ieee39 {file}")
    assert "--force" in run(f"template ieee39 {file}", 2).stderr
    own, attached = (
        json.loads(run(f"dispatch ieee39 --objective combined --json {extra}").stdout)
        for extra in ("", f"--units {file}")
    )
    assert attached["p_mw"] == pytest.approx(own["p_mw"])


def test_a_users_names_stay_text_everywhere(tmp_path):
    names = ["<script>x</script>", "=cmd()", "[bold]$\\x{$\x1b[31m"]
    (tmp_path / "u.csv").write_text(gc.load_case("unit3").units.assign(unit=names).to_csv(index=False))
    text = run("dispatch u.csv --demand 400 --out r").stdout
    assert "[bold]" in text
    assert "\x1b" not in text
    assert "<script>x" not in (tmp_path / "r/report.html").read_text()
    assert pd.read_csv("r/units.csv")["unit"][1] == "'=cmd()"
    assert json.loads(run("audit u.csv r/units.csv --demand 400 --json").stdout)["verdict"] == "feasible"


def test_list_shows_every_system_and_its_source():
    text = run("list").stdout
    assert all(name in text for name in (*catalogue.cases(), *catalogue.networks(), "omf"))
    assert "recalled" in run("list unit6").stdout
    assert "switch" in run("list solvers").stdout


@pytest.mark.slow
def test_a_first_run_says_that_it_compiles_and_no_run_without_a_network_imports_pandapower(tmp_path):
    program = "import sys; from gridceed.cli import main\ntry: main()\n"
    program += "finally: assert not {'pandapower', 'matplotlib', 'casadi'} & set(sys.modules)"
    blocked = tmp_path / "file"
    blocked.touch()
    unusable = os.environ | dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA", "HOME"), str(blocked))
    for arguments, environment, compiles in (("--help", None, False), ("dispatch unit3", unusable, True)):
        done = subprocess.run(
            [sys.executable, "-c", program, *arguments.split()], env=environment, capture_output=True, text=True
        )
        assert (done.returncode, "Compiling" in done.stderr) == (0, compiles)


def test_a_report_replaces_earlier_results_but_never_the_users_table(tmp_path):
    run("template unit3 units.csv")
    own = (tmp_path / "units.csv").read_bytes()
    for demand in (400, 500):
        assert "is kept" in run(f"dispatch units.csv --demand {demand} --out .").stderr
        assert pd.read_csv("result_units.csv")["p_mw"].sum() == pytest.approx(demand)
    assert (tmp_path / "units.csv").read_bytes() == own


def test_a_template_explains_its_columns_and_deleted_rows_are_pointed_out():
    run("template case9 units.xlsx")
    notes = {cell.value: cell.comment.text for cell in openpyxl.load_workbook("units.xlsx").active[1]}
    assert notes["cost_c1"] == "linear cost ($/MWh)"
    assert "is not in" not in run("dispatch case9 --units units.xlsx --no-bound").stderr
    pd.read_excel("units.xlsx")[:2].to_excel("fewer.xlsx", index=False)
    assert "gen 1 is not in fewer.xlsx" in run("dispatch case9 --units fewer.xlsx --no-bound").stderr
