"""Which methods a study goes through, as the architecture page has it."""

import re

import pytest

import gridceed as gc
from docs.run_examples import ROOT
from gridceed.solvers import auto
from tests.days import SPARE, case, day, site, unit
from tests.grid.tapped_nets import substation, with_shifter

RAMPED, VALVE = unit("a", 10, 100, 10, ramp_up_mw=30), {"valve_e": 5, "valve_f": 0.1}
PSO = {"solver": "pso", "seed": 1, "iterations": 2}
ENERGY = [gc.Limit("energy", units={"a": 1}, max=100, total=True)]
STUDIES = [
    (lambda: gc.dispatch(case(RAMPED | VALVE, SPARE), demand_mw=50), "working range, one-step solver"),
    (lambda: gc.dispatch(case(RAMPED, SPARE), demand_mw=50, **PSO), "working range, one-step solver"),
    (lambda: gc.dispatch(site(), model="dc"), "working range, continuous program"),
    (lambda: gc.dispatch(site(), model="ac"), "working range, continuous program"),
    (lambda: gc.dispatch("ieee9", model="ac", **PSO), "working range, expanded losses"),
    (lambda: gc.dispatch(site(), model="opf"), "working range, continuous program"),
    (lambda: gc.dispatch(substation(), taps=True), "working range, position search, continuous program"),
    (lambda: gc.dispatch(with_shifter(), model="dc", taps=True), "working range, mixed-integer program"),
    (lambda: day([SPARE], [50, 60]), "step by step, working range, one-step solver"),
    (lambda: day([RAMPED, SPARE], [50, 60]), "windows, working range, continuous program"),
    (lambda: day([RAMPED | {"zones": "40-55"}, SPARE], [50, 60]), "windows, working range, mixed-integer program"),
    (lambda: day([RAMPED | VALVE, SPARE], [50, 60]), "windows, working range, nonconvex search"),
    (lambda: day([RAMPED, SPARE], [50, 60], commit=True), "windows, commitment, working range, continuous program"),
    (lambda: day([RAMPED, SPARE], [50, 60], **PSO), "windows, working range, continuous program, along a plan"),
    (
        lambda: day([RAMPED, SPARE], [50] * 3, limits=ENERGY, window=2),
        "priced sweeps, working range, continuous program",
    ),
]


@pytest.mark.parametrize(("study", "names"), STUDIES, ids=[names for _, names in STUDIES])
def test_the_methods_that_a_study_takes(monkeypatch, study, names):
    taken, method_for = [], auto.method_for
    monkeypatch.setattr(auto, "method_for", lambda work: taken.append(method_for(work)) or taken[-1])
    study()
    assert {method.name for method in taken} == set(names.split(", "))


def test_the_architecture_page_has_every_method_in_its_order():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    assert re.findall(r"^\|[^|]*\| \*\*(.+?)\*\* \|", page, re.MULTILINE) == [method.name for method in auto.methods()]
