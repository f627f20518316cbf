import pandas as pd
import pytest

import gridceed as gc
from gridceed.files import catalogue
from tests import oracles


def test_rounding_is_told_from_infeasibility():
    case = gc.load_case("unit10")
    best = gc.dispatch(case).p_mw
    exact, rounded, short = (
        gc.audit(case, p) for p in (best, best.round(2)[::-1], best.round(2) - [0, 0, 0.2, *[0] * 7])
    )
    assert [found.verdict for found in (exact, rounded, short)] == [
        "feasible",
        "feasible within rounding",
        "infeasible",
    ]
    assert [found.feasible for found in (exact, rounded, short)] == [True, True, False]
    assert exact.gap == pytest.approx(0, abs=1e-6)
    assert short.gap < 0
    p = short.p_mw.to_numpy()
    assert short.mismatch_mw == pytest.approx(p.sum() - 2000 - oracles.loss(case.b, p))
    assert gc.audit(case, short.p_mw, decimals=1).feasible


def test_each_violated_limit_is_listed():
    found = gc.audit(gc.load_case("unit6_gaing"), [300, 100, 263, 160, 190, 40])
    listed = set(zip(found.violations["kind"], found.violations["unit"], strict=True))
    assert listed == {("balance", None), ("ramp_down_mw", "1"), ("zone", "2"), ("max_p_mw", "4"), ("min_p_mw", "6")}


def test_a_papers_dispatch_gets_its_true_cost():
    case, printed = (
        gc.load_case("unit40"),
        pd.read_csv(catalogue.folder("cases") / "unit40/printed_dispatches.csv", index_col=0),
    )
    found = gc.audit(case, printed["t9_eld"])
    assert found.cost == pytest.approx(oracles.cost(case.units, printed["t9_eld"].to_numpy()))
    assert found.gap == pytest.approx(found.cost - 121369.0838, abs=1e-3)


def test_nothing_infeasible_raises(network):
    with pytest.warns(gc.GridceedWarning, match="no optimum"):
        assert gc.audit(gc.load_case("unit3"), [1, 2, 3], demand_mw=5000).gap is None
    net = network("ieee9")
    assert gc.audit(net, [100, 9000, 100]).violations["kind"][0] == "power_flow_diverges"
    lossless = gc.audit(net, gc.dispatch(net, model="lossless").p_mw)
    assert not lossless.feasible
    assert lossless.mismatch_mw == pytest.approx(-lossless.verification.loss_mw, abs=1e-5)


@pytest.mark.parametrize("outputs", [[1, 2], pd.Series([1, 2, 3], list("abc")), [1, 2, float("nan")], ["a", "b", "c"]])
def test_outputs_that_do_not_fit_are_bad_input(outputs):
    with pytest.raises(gc.InputError):
        gc.audit(gc.load_case("unit3"), outputs)


def test_in_opf_voltages_are_free_and_rounding_covers_the_networks_limits(network):
    net = network("case30")
    best, overloading = gc.dispatch(net).p_mw, gc.dispatch(net, model="ac").p_mw
    assert not gc.audit(net, best).feasible
    assert gc.audit(net, best, model="opf").feasible
    assert gc.audit(net, best.round(1), model="opf").verdict == "feasible within rounding"
    assert not gc.audit(net, overloading, model="opf").feasible
    assert not gc.audit(net, (best + 1).round(1), model="opf").feasible
