"""Programs written for a release keep working: its interface may grow, and nothing in it may go or change."""

import builtins
import dataclasses
import json
from functools import cache

import pytest

import gridceed as gc
from tests.release import interface
from tests.release.interface import FOLDERS

RELEASES = {folder.name: json.loads((folder / "interface.json").read_text(encoding="utf-8")) for folder in FOLDERS}
FILES = FOLDERS[-1]  # it has the inputs of the earlier ones too

# 48 steps were less than a day of quarter hours, and gave wrong results. Now two days are planned at once.
CORRECTED_DEFAULTS = {("schedule", "window"): "None", ("schedule", "--window"): None}

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")


def each_released(part):
    """Runs a test with the name of each entry, and what its release recorded for it."""
    cases = [
        pytest.param(name, released, id=f"{release}-{name}")
        for release, recorded in RELEASES.items()
        for name, released in recorded[part].items()
    ]
    return pytest.mark.parametrize(("name", "released"), cases)


@pytest.fixture(scope="module")
def results():
    return interface.results(FILES) | interface.day_results(FILES)


@cache
def json_keys(command):
    return interface.key_paths(interface.run_json((interface.COMMANDS | interface.DAY_COMMANDS)[command], FILES))


@pytest.mark.parametrize("release", RELEASES)
def test_every_name_is_still_public(release):
    assert set(RELEASES[release]["names"]) - set(interface.public()) == set()


@each_released("signatures")
def test_arguments_keep_their_place_kind_and_default(name, released):
    owner = gc
    for part in name.split("."):
        owner = getattr(owner, part)
    now = interface.arguments(owner)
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
            default = [CORRECTED_DEFAULTS.get((name, argument), each) for each in default]
            assert by_name[argument][2 : len(before)] == default
    required = {each[0] for each in now if len(each) == 2 and not each[1].startswith("var_")}
    assert required <= {each[0] for each in released}


@each_released("errors")
def test_errors_are_caught_by_the_same_clauses(name, released):
    bases = [getattr(gc, base, None) or getattr(builtins, base) for base in released]
    assert [base for base in bases if not issubclass(getattr(gc, name), base)] == []


@each_released("flags")
def test_flags_keep_their_spelling_and_default(name, released):
    now = interface.flags()[name]
    for flag, usage in released.items():
        assert now.get(flag) == usage | {"default": CORRECTED_DEFAULTS.get((name, flag), usage["default"])}
    assert [flag for flag in now.keys() - released.keys() if now[flag]["required"]] == []


@each_released("results")
def test_results_keep_their_fields_and_columns(results, name, released):
    result = results[name]
    for field, before in released.items():
        now = interface.layout(getattr(result, field))
        if before["kind"] != "NoneType":  # a field that did not apply may have come to
            assert (field, now["kind"], now.get("index")) == (field, before["kind"], before.get("index"))
            kept = [column for column in now.get("columns", ()) if column in before.get("columns", ())]
            assert (field, kept) == (field, before.get("columns", []))
    assert set(released) <= set(interface.field_names(result))
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(result, next(iter(released)), None)


@each_released("json")
def test_json_keeps_its_keys(name, released):
    assert set(released) - json_keys(name) == set()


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
