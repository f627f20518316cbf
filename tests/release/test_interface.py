"""Programs written for 0.1.0 keep working: its interface may grow, and nothing in it may go or change."""

import builtins
import dataclasses
import json
from pathlib import Path

import pytest

import gridceed as gc
from tests.release import interface

FILES = Path(__file__).with_name("files")
RELEASED = json.loads((FILES / "interface.json").read_text(encoding="utf-8"))

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")


@pytest.fixture(scope="module")
def results():
    return interface.results(FILES)


def test_every_name_is_still_public():
    assert set(RELEASED["names"]) - set(interface.public()) == set()


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_arguments_keep_their_place_kind_and_default(name):
    owner = gc
    for part in name.split("."):
        owner = getattr(owner, part)
    released, now = RELEASED["signatures"][name], interface.arguments(owner)
    positional = [argument for argument in released if "positional" in argument[1]]
    for before, after in zip(positional, now[: len(positional)], strict=True):
        assert after[: len(before)] == before  # a required argument may gain a default
    by_name = {argument[0]: argument for argument in now}
    for before in released[len(positional) :]:
        argument, kind, *default = before
        if kind == "var_keyword":
            assert kind in [each[1] for each in now]
        else:
            assert by_name[argument][1] in (kind, "positional_or_keyword")
            assert by_name[argument][2 : len(before)] == default
    required = {each[0] for each in now if len(each) == 2 and not each[1].startswith("var_")}
    assert required <= {each[0] for each in released}


@pytest.mark.parametrize("name", RELEASED["errors"])
def test_errors_are_caught_by_the_same_clauses(name):
    bases = [getattr(gc, base, None) or getattr(builtins, base) for base in RELEASED["errors"][name]]
    assert [base for base in bases if not issubclass(getattr(gc, name), base)] == []


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_flags_keep_their_spelling_and_default(command):
    released, now = RELEASED["flags"][command], interface.flags()[command]
    assert {flag: now.get(flag) for flag in released} == released
    assert [flag for flag in now.keys() - released.keys() if now[flag]["required"]] == []


@pytest.mark.parametrize("name", RELEASED["results"])
def test_results_keep_their_fields_and_columns(results, name):
    result = results[name]
    for field, released in RELEASED["results"][name].items():
        now = interface.layout(getattr(result, field))
        if released["kind"] != "NoneType":  # a field that did not apply may have come to
            assert (field, now["kind"], now.get("index")) == (field, released["kind"], released.get("index"))
            kept = [column for column in now.get("columns", ()) if column in released.get("columns", ())]
            assert (field, kept) == (field, released.get("columns", []))
    assert set(RELEASED["results"][name]) <= set(interface.field_names(result))
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(result, next(iter(RELEASED["results"][name])), None)


@pytest.mark.parametrize("command", RELEASED["json"])
def test_json_keeps_its_keys(command):
    now = interface.key_paths(interface.run_json(interface.COMMANDS[command], FILES))
    assert set(RELEASED["json"][command]) - now == set()


def test_a_users_solver_finds_the_members_that_the_manual_names():
    case, given = gc.load_case(FILES / "units.csv", b=FILES / "b.csv"), {}

    def middle(problem, budget, rng):
        given.update({"solvers.Problem": problem, "solvers.Budget": budget})
        p_mw = problem.repair((problem.lower + problem.upper) / 2)
        given["value"] = problem.evaluate(p_mw)
        return gc.solvers.Solution(p_mw)

    result = gc.dispatch(case, demand_mw=150, solver=middle, seed=1)
    assert result.cost == pytest.approx(given["value"], rel=1e-9)
    given |= {"Case": case, "BCoefficients": case.b}
    members = [(name, member) for name in interface.MEMBERS for member in interface.MEMBERS[name]]
    assert [(name, member) for name, member in members if not hasattr(given[name], member)] == []
