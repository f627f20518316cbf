import pytest

import gridceed as gc
from gridceed.files.tables.output import write_file


def test_every_result_prints_displays_and_plots(network):
    net, case = network("ieee9"), gc.load_case("unit13")
    net.bus["geo"] = None
    dispatch = gc.dispatch(net)
    for result, words, panels in (
        (dispatch, f"{dispatch.cost:,.0f} $/h", 2),
        (gc.verify(net, dispatch), "confirms", 2),
        (gc.dispatch(case, solver="ep", seed=0), "of the best possible", 2),
        (gc.audit(case, [100] * 13), "Infeasible", 1),
        (gc.pareto(net, points=3), "compromise", 2),
        (gc.compare(case, ["pso"], runs=1, max_evaluations=100), "pso", 3),
        (gc.schedule(case, [1800, 1900]), "Proven optimal", 2),
        (gc.validate_b(net, "unit3", samples=10), "regret", 2),
    ):
        assert words in " ".join(repr(result).split())
        assert words in result._repr_html_()
        figure = result.plot()
        assert sum(bool(ax.get_title("left")) for ax in figure.axes) == panels
        assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    write_file(tmp_path / "a.csv", "old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(gc.InputError, match="No space"):
        write_file(tmp_path / "a.csv", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_comparison_in_which_every_run_fails_is_still_drawn():
    def failing(problem, budget, rng):
        return gc.solvers.Solution(problem.lower * float("nan"))

    with pytest.warns(gc.GridceedWarning, match="no feasible dispatch"):
        compared = gc.compare("unit3", [failing], runs=1)
    assert compared.best.empty and compared.plot()._repr_png_().startswith(b"\x89PNG")
    assert repr(compared).endswith("No run found a feasible dispatch.")
