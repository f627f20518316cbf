"""The five papers, rerun, as one page of the manual."""

from typing import Any

import numpy as np

import gridceed as gc
from gridceed.solvers.registry import METAHEURISTICS
from gridceed.studies.comparing.significance import TIE_DECIMALS
from gridceed.studies.describing.ranks import friedman, quade
from validation.common import quiet, table
from validation.papers import slips
from validation.papers.experiments import PRINTED, RUNS, SAME_PCT, Experiment, experiments, load_case, rerun, weighted

TITLES = {
    "rosli2022": "Rosli et al. 2022: sunflower and enhanced sunflower",
    "abdullah2019": "Abdullah et al. 2019: firefly and the fuzzy compromise",
    "lim2024": "Lim et al. 2024: search and rescue",
    "zaoui2022": "Zaoui and Belmadani 2022: the morphological filter",
    "ramli2020": "Ramli et al. 2020: flower pollination",
}
CLAIMED = {"rosli2022": "esfo", "abdullah2019": "fa", "lim2024": "sar", "zaoui2022": "omf", "ramli2020": "fpa"}
NETWORK_OF = {"ieee30_6unit": "ieee30", "unit10": "ieee39", "ieee118_14unit": "ieee118"}
EQUAL_EVALUATIONS = 15_000
INTRODUCTION = f"""# The five papers, rerun

`make papers` writes this page. Only the papers' own numbers are typed in, in `validation/papers/printed.toml`.

- **Printed** is the paper's value, and **audited** the value that its printed dispatch really has.
- **Paper's settings** and **defaults** are our best run of the same algorithm. Both use gridceed's repair, and settings
  that a paper omits are assumed in the algorithm's file. Abdullah and Lim state no number of runs.
- The **verdict** sets the run at the paper's settings against the audited value, or else the printed one. Within
  {SAME_PCT} % is "reproduced". Every optimum is proven unless marked *.
"""


def figure(value: float) -> str:
    return f"{value:.6f}" if abs(value) < 1 else f"{value:.4f}" if abs(value) < 1000 else f"{value:,.2f}"


def paper_section(paper: str, runs: int, jobs: int) -> list[str]:
    rows = []
    for experiment in experiments(paper):
        found = rerun(experiment, runs, jobs)
        optimum = figure(found.optimum.objective_value) + "*" * (found.optimum.status != "optimal")
        values = [figure(found.printed), figure(found.audit.objective_value) if found.audit else ""]
        rows.append(
            [
                experiment.label,
                experiment.printed["solver"],
                *values,
                figure(found.as_published),
                figure(found.by_default),
                optimum,
                found.verdict,
            ]
        )
    headers = [f"best of {runs}", "", "printed", "audited", "paper's settings", "defaults", "optimum", "verdict"]
    notes = getattr(slips, paper)() + (front(runs) if paper == "abdullah2019" else [])
    return [f"## {TITLES[paper]}", table(headers, rows), "\n".join(f"- {note}" for note in notes)]


def front(runs: int) -> list[str]:
    case, printed = load_case("ieee118_14unit"), PRINTED["abdullah2019_front"]
    exact = gc.pareto(case, points=len(printed))
    fronts = [gc.pareto(case, points=len(printed), solver="fa:abdullah2019", seed=seed) for seed in range(runs)]
    optima = np.array([point.objective_value for point in exact.dispatches])
    claimed = np.array([weighted(point, exact.best.penalty_factor) for point in printed])
    ours = np.min(
        [[point.objective_value for point in each.dispatches] for each in fronts if len(each.points) == len(printed)],
        axis=0,
    )
    agreeing = sum(each.best.weight == exact.best.weight for each in fronts)
    return [
        f"Of Table 3's {len(printed)} points, {(claimed < optima - 1e-3).sum()} lie below the proven front, by up to "
        f"{100 * (1 - claimed / optima).max():.2g} % of the weighted sum, so they are infeasible as printed. Our best "
        f"firefly runs are at most {100 * (ours / optima - 1).max():.2g} % above it.",
        f"The proven front has its compromise at w = {exact.best.weight:g}, with {exact.best.cost:.2f} $/h and "
        f"{exact.best.emission:.2f} kg/h. {agreeing} of our {runs} firefly fronts pick that w.",
    ]


def claim_verdict(gaps: Any, names: list[str], claimed: str) -> str:
    """Against the best of the others alone, by Friedman's test at 5 %."""
    mine = names.index(claimed)
    rival = next(k for k in np.argsort(friedman(gaps).ranks, kind="stable") if k != mine)
    pair = friedman(gaps[:, [mine, rival]])
    if not pair.p_value < 0.05:
        return f"ties with {names[rival]}"
    return "holds" if pair.ranks[0] < pair.ranks[1] else f"{names[rival]} does better"


def claim_rows(paper: str, runs: int, jobs: int) -> list[list[str]]:
    own, rows = experiments(paper), []
    names = list(dict.fromkeys(e.printed["solver"] for e in own))
    names = names if len(names) > 1 else list(METAHEURISTICS)
    for settings, solvers in (
        (
            "paper's",
            {
                n: METAHEURISTICS[n].preset(paper if paper in METAHEURISTICS[n].presets else "paper", spread=0.0)
                for n in names
            },
        ),
        ("defaults", names),
    ):
        blocks = [
            gc.compare(
                e.case, solvers, runs=runs, max_evaluations=EQUAL_EVALUATIONS, jobs=jobs, **e.options
            ).runs.pivot(index="run", columns="solver", values="gap_pct")[names]
            for e in own
            if e.printed["solver"] == CLAIMED[paper]
        ]
        gaps = np.vstack(blocks).round(TIE_DECIMALS)
        tests = friedman(gaps), quade(gaps)
        order = np.argsort(tests[0].ranks, kind="stable")
        ranks = ", ".join(f"{names[k]} {tests[0].ranks[k]:.1f}" for k in order)
        rows.append(
            [
                f"{TITLES[paper].split()[0]}: {CLAIMED[paper]}",
                settings,
                ranks,
                *(f"{t.p_value:.0e}" if t.p_value > 1e-9 else "< 1e-09" if t.p_value >= 0 else "tied" for t in tests),
                claim_verdict(gaps, names, CLAIMED[paper]),
            ]
        )
    return rows


def network_row(experiment: Experiment, p_mw: Any, source: str) -> list[str]:
    net, options = gc.load_network(NETWORK_OF[experiment.printed["case"]]), experiment.options
    on_net = {key: value for key, value in options.items() if key != "model"}
    planned, check = gc.audit(experiment.case, p_mw, **options), gc.audit(net, p_mw, **on_net).verification
    row = [f"{source}: {net.name}, {options['demand_mw']:g} MW, {options['objective']}", f"{planned.loss_mw:.2f}"]
    row += [
        f"{check.loss_mw:.2f}",
        f"{check.slack_error_mw:.2f}",
        str(len(check.violations)),
        f"{check.cost:,.1f} / {check.emission:.5g}",
    ]
    for model in ("ac", "opf"):
        try:
            ours = gc.dispatch(net, model=model, **on_net)
            row.append(f"{ours.cost:,.1f} / {ours.emission:.5g} ({len(gc.verify(net, ours).violations)})")
        except gc.InfeasibleError:
            row.append("no feasible point found")
    return row


def network_section() -> list[str]:
    rows = [network_row(e, e.p_mw, "Zaoui") for e in experiments("zaoui2022")[:3]]
    rows += [network_row(e, e.p_mw, "Abdullah") for e in experiments("abdullah2019")]
    for e in experiments("lim2024"):
        if e.printed["solver"] == "sar":
            rows.append(
                network_row(e, gc.dispatch(e.case, solver="sar:lim2024", seed=0, **e.options).p_mw, "Lim, rerun")
            )
    headers = [
        "dispatch",
        "planned loss, MW",
        "AC loss",
        "slack error",
        "limits violated",
        "cost / emission by AC",
        "`ac` (violated)",
        "`opf` (violated)",
    ]
    return [
        "## On the IEEE networks",
        "Each dispatch is written to the built-in network with its units, and run by `runpp` with voltage setpoints "
        "held. The placement is gridceed's own, so this tests the method and not the authors' networks. Lim prints no "
        "dispatch, so ours with the paper's B stands in. Rosli's and the 40-unit system have no network.",
        table(headers, rows),
    ]


def run(papers: tuple[str, ...] = tuple(TITLES), runs: int | None = None, jobs: int = -1) -> str:
    """`runs` replaces the papers' own numbers of runs, for a quick look."""
    quiet()
    parts = [
        INTRODUCTION.rstrip(),
        *(part for paper in papers for part in paper_section(paper, runs or RUNS[paper], jobs)),
    ]
    claims = [row for paper in papers for row in claim_rows(paper, runs or min(RUNS.values()), jobs)]
    parts += [
        "## Which algorithm is best?",
        f"Each paper's experiments, at {EQUAL_EVALUATIONS:,} evaluations for every algorithm, with each run as a "
        "block. Abdullah and Zaoui compare with numbers from other papers, so their algorithms meet our other eight. "
        "The verdict tests the claimed algorithm against the best of the others, at 5 %.",
        table(["claim", "settings", "Friedman's mean ranks", "Friedman's p", "Quade's p", "verdict"], claims),
    ]
    return "\n\n".join(parts + network_section()) + "\n"
