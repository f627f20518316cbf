"""Solvers side by side."""

from gridceed.report.document import GOOD, Document, Section, headed
from gridceed.report.text import number
from gridceed.results.comparison import Comparison

SIGNIFICANT = 0.05


def of_comparison(result: Comparison) -> Document:
    unit = {"emission": "mass/h", "loss": "MW"}.get(str(result.settings.get("objective")), "$/h")
    values = {"solver": "solver"} | {key: f"{key}\n{unit}" for key in ("best", "median", "mean", "worst")}
    values |= {"std": f"deviation\n{unit}"}
    gaps = {"solver": "solver", "best_gap_pct": "best gap\n%", "median_gap_pct": "median gap\n%"}
    gaps |= {"success_pct": "successes\n% of runs", "seconds": "median time\ns"}
    quartiles = {"solver": "solver", "q1": f"lower quartile\n{unit}", "median": f"median\n{unit}"}
    quartiles |= {"q3": f"upper quartile\n{unit}", "evaluations": "evaluations"}
    success = f"A run succeeds within {result.settings['success_pct']:g} %."
    sections = []
    for system in result.optima.itertuples():
        summary = result.summary[result.summary["system"] == system.system]
        summary = summary.assign(success_pct=(100 * summary["success_rate"]).round(1))
        kind = "proven optimum" if system.status == "optimal" else "best found by auto, not proven,"
        is_bounded = system.status != "optimal" and number(system.lower_bound) != number(None)
        bound = f"No dispatch is below {number(system.lower_bound)} {unit}." * is_bounded
        sections += [
            Section(f"{system.system}: {kind} {number(system.optimum)} {unit}", headed(summary, values), note=bound),
            Section(f"{system.system}: gap to it", headed(summary, gaps), note=success),
            Section(f"{system.system}: quartiles", headed(summary, quartiles), page_only=True),
        ]
    ranks = headed(result.ranks, {"solver": "solver", "friedman": "Friedman", "quade": "Quade"})
    tests = result.tests.assign(test=result.tests["test"].str.capitalize())
    tests = headed(tests, {"test": "test", "statistic": "statistic", "p_value": "p-value"})
    sections += [Section("Mean ranks (1 is best)", ranks), Section("Tests", tests)]
    title = f"Comparison: {result.settings['runs']} runs of {result.settings['max_evaluations']} evaluations"
    return Document(title, _verdict(result), GOOD, sections)


def _verdict(result: Comparison) -> str:
    leaders = result.ranks["solver"][result.ranks["friedman"] == result.ranks["friedman"].min()].tolist()
    verdict = f"{', '.join(leaders)} rank{'s' * (len(leaders) == 1)} first."
    p = result.tests["p_value"].iloc[0]
    if p != p:
        return "These runs do not tell the solvers apart." if len(result.ranks) > 1 else verdict
    differ = "differ" if p < SIGNIFICANT else "do not differ"
    return f"{verdict} The solvers {differ} significantly (Friedman's p = {p:.2g})."
