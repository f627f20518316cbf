"""Solvers side by side."""

from typing import NamedTuple

import pandas as pd

from gridceed.base.arrays import Json
from gridceed.base.rounding import FEW_DIGITS, PAPER_DIGITS, number
from gridceed.report.document import BAD, GOOD, Document, Section, headed
from gridceed.report.text import P_VALUE, quantity
from gridceed.report.words import counted, most_hypervolume, pollutant_name, reference_name
from gridceed.results.comparison import Comparison, at_demand

SIGNIFICANT = 0.05
STATISTICS = {"best": "best", "median": "median", "mean": "mean", "worst": "worst", "std": "deviation"}


class Indicator(NamedTuple):
    """What the runs are ranked by."""

    prefix: str  # of its columns in the ranks, the tests and the pairs
    by: str


def of_comparison(result: Comparison) -> Document:
    is_of_fronts, sections = result.fronts is not None, []
    for optimum in result.optima.to_dict("records"):
        summary = result.summary[result.summary["system"] == optimum["system"]]
        sections += _of_fronts(optimum, summary) if is_of_fronts else _of_values(optimum, summary, result)
        sections += _best_dispatches(optimum, result)
    indicators = (
        [Indicator("", " by hypervolume"), Indicator("igd_", " by IGD")] if is_of_fronts else [Indicator("", "")]
    )
    sections += [section for indicator in indicators for section in _tests(result, indicator)]
    title = f"Comparison: {counted(result.settings['runs'], 'run')} of {result.settings['max_evaluations']} evaluations"
    if result.best.empty:
        return Document(title, "No run found a feasible dispatch.", BAD, sections)
    return Document(title, " ".join(_verdict(result, indicator) for indicator in indicators), GOOD, sections)


def _system(optimum: Json) -> str:
    """With its demand, which a study of several has in the name already."""
    label, demand_mw = str(optimum["system"]), optimum["demand_mw"]
    return label if label.endswith(at_demand(demand_mw)) else f"{label} at {number(demand_mw)} MW"


def _of_values(optimum: Json, summary: pd.DataFrame, result: Comparison) -> list[Section]:
    system, unit = _system(optimum), optimum["value_unit"]
    values = {"solver": "solver"} | {key: f"{words}\n{unit}" for key, words in STATISTICS.items()}
    gaps = {"solver": "solver", "best_gap_pct": "best gap\n%", "median_gap_pct": "median gap\n%"}
    gaps |= {"success_pct": "successes\n% of runs", "seconds": "median time\ns"}
    quartiles = {"solver": "solver", "q1": f"lower quartile\n{unit}", "median": f"median\n{unit}"}
    quartiles |= {"q3": f"upper quartile\n{unit}", "evaluations": "evaluations"}
    summary = summary.assign(success_pct=(100 * summary["success_rate"]).round(1))
    is_proven = optimum["status"] == "optimal"
    kind = "proven optimum" if is_proven else "best found by auto, not proven,"
    is_bounded = not (is_proven or pd.isna(optimum["lower_bound"]))
    bound = f"No dispatch is below {quantity(optimum['lower_bound'], unit, PAPER_DIGITS)}." * is_bounded
    least = quantity(optimum["optimum"], unit, PAPER_DIGITS)
    success = f"A run succeeds within {result.settings['success_pct']:g} %."
    return [
        Section(f"{system}: {kind} {least}", headed(summary, values), note=bound, digits=PAPER_DIGITS),
        Section(f"{system}: gap to {'the optimum' if is_proven else 'auto'}", headed(summary, gaps), note=success),
        Section(f"{system}: quartiles", headed(summary, quartiles), page_only=True, digits=PAPER_DIGITS),
    ]


def _of_fronts(optimum: Json, summary: pd.DataFrame) -> list[Section]:
    system, bound = _system(optimum), optimum["hypervolume_bound"]
    front = "The exact front" if optimum["status"] == "optimal" else "auto's front, which is not proven,"
    exact = f"{front} has {optimum['optimum']:.4f}, with {optimum['points']} points."
    exact += "" if pd.isna(bound) else f" {most_hypervolume(bound)}"
    distances = {f"{key}_igd": words for key, words in STATISTICS.items()}
    effort = {"median_gap_pct": "median gap\n%", "points": "points", "evaluations": "evaluations"}
    effort |= {"seconds": "median time\ns"}
    first = {"solver": "solver"}
    return [
        Section(f"{system}: hypervolume (more is better)", headed(summary, first | STATISTICS), note=exact),
        Section(f"{system}: IGD to that front (less is better)", headed(summary, first | distances)),
        Section(f"{system}: gap to its hypervolume", headed(summary, first | effort)),
    ]


def _best_dispatches(optimum: Json, result: Comparison) -> list[Section]:
    """The outputs with a column for each solver, as papers print them; and their totals."""
    best = result.best[result.best["system"] == optimum["system"]]
    if best.empty:
        return []
    reference = reference_name(optimum["status"], result.fronts is not None)
    by_solver = dict(list(best.groupby("solver", sort=False)))
    first = next(iter(by_solver.values()))
    columns = [first["unit"], *(rows["p_mw"] for rows in by_solver.values()), first["optimal_p_mw"]]
    names = ["unit", *(f"{name}\nMW" for name in (*by_solver, reference))]
    outputs = pd.DataFrame(zip(*columns, strict=True), columns=names)

    runs = best[["system", "solver", "run"]].drop_duplicates().merge(result.runs)
    totals = pd.DataFrame([*runs.to_dict("records"), optimum | {"solver": reference, "value": optimum["optimum"]}])
    totals["seed"] = totals["seed"].astype("Int64")
    emission = f"{pollutant_name(optimum['pollutant'])}\n{optimum['emission_unit']}/h"
    headings = {"solver": "solver", "seed": "seed", "cost": "cost\n$/h", "emission": emission, "loss_mw": "losses\nMW"}
    headings |= {"value": "objective\n$/h"} if result.settings["objective"] == "combined" else {}
    what = "best dispatch" if result.fronts is None else "best compromise in its best run"
    return [
        Section(f"{_system(optimum)}: each solver's {what}", outputs, page_only=True, digits=PAPER_DIGITS),
        Section(
            f"{_system(optimum)}: totals of those dispatches",
            headed(totals, headings),
            page_only=True,
            digits=PAPER_DIGITS,
        ),
    ]


def _tests(result: Comparison, indicator: Indicator) -> list[Section]:
    def table(frame: pd.DataFrame, keys: dict[str, str], **headings: str) -> pd.DataFrame:
        return headed(frame, keys | {indicator.prefix + column: words for column, words in headings.items()})

    ranked = result.ranks.sort_values(f"{indicator.prefix}friedman", kind="stable")
    ranks = table(ranked, {"solver": "solver"}, friedman="Friedman", quade="Quade")
    named = result.tests.assign(test=result.tests["test"].str.capitalize())
    tests = table(named, {"test": "test"}, statistic="statistic", p_value=P_VALUE)
    counts = {"wins": "wins", "ties": "ties", "losses": "losses"}
    keys = {"solver": "solver", "other": "against"}
    pairs = table(result.pairs, keys, **counts, p_value=P_VALUE, p_holm=f"{P_VALUE}\nby Holm")
    sections = [Section(f"Mean ranks{indicator.by} (1 is best)", ranks, digits=FEW_DIGITS)]
    sections += [Section(f"Tests of the ranks{indicator.by}", tests)] * (P_VALUE in tests)
    return sections + [Section(f"Wilcoxon's signed-rank test of each pair{indicator.by}", pairs)] * bool(len(pairs))


def _verdict(result: Comparison, indicator: Indicator) -> str:
    """Both tests speak where they disagree, on who leads or on whether that is significant."""
    friedman_p, quade_p = result.tests[f"{indicator.prefix}p_value"]
    if pd.isna(friedman_p) and len(result.ranks) > 1:
        return f"These runs do not tell the solvers apart{indicator.by}."
    by_friedman, by_quade = (_leaders(result.ranks, indicator.prefix + test) for test in ("friedman", "quade"))
    lead = f"{', '.join(by_friedman)} rank{'s' * (len(by_friedman) == 1)} first{indicator.by}"
    lead += "." if by_quade == by_friedman else f" in Friedman's ranks, and {', '.join(by_quade)} in Quade's."
    if pd.isna(friedman_p):
        return lead
    differ = "differ" if friedman_p < SIGNIFICANT else "do not differ"
    if (friedman_p < SIGNIFICANT) == (quade_p < SIGNIFICANT):
        return f"{lead} The solvers {differ} significantly (Friedman's p = {friedman_p:.2g})."
    both = f"Friedman's p = {friedman_p:.2g}, Quade's p = {quade_p:.2g}"
    significant = "Quade" if quade_p < SIGNIFICANT else "Friedman"
    return f"{lead} The tests disagree: the solvers differ significantly by {significant}'s alone ({both})."


def _leaders(ranks: pd.DataFrame, column: str) -> list[str]:
    return list(ranks["solver"][ranks[column] == ranks[column].min()])
