"""The bound on the AC network: on the built-in nets, beside PGLib's cone bounds, and its memory."""

import statistics

import gridceed as gc
from validation import pglib
from validation.common import PAPERS_NETWORKS, alone, log, measured, quiet, table

OBJECTIVES = ("cost", "combined", "emission")
LARGEST = 1354
LOOSER_BY = 0.05  # percentage points


def built_in(name: str) -> list[str]:
    net = gc.load_network(name)
    return [name, *(f"{gc.dispatch(net, objective=objective, bound=True).gap_pct:.4f}" for objective in OBJECTIVES)]


def gap_pct(case: pglib.Baseline) -> float:
    """In percent of the cost, as PGLib's are."""
    found = gc.dispatch(gc.load_network(pglib.path(case.name)), bound=True)
    return log((case.name, case.cone_gap_pct, float("inf") if found.gap is None else 100 * found.gap / found.cost))[-1]


def beside_cones() -> str:
    gaps, rows = {case: gap_pct(case) for case in pglib.baselines(LARGEST)}, []
    for variant in pglib.VARIANTS:
        own = {case: gap for case, gap in gaps.items() if case.variant == variant}
        looser = [
            f"{case.name} ({gap:.2f} against {case.cone_gap_pct:.2f})"
            for case, gap in own.items()
            if gap > case.cone_gap_pct + LOOSER_BY
        ]
        medians = statistics.median(own.values()), statistics.median(case.cone_gap_pct for case in own)
        rows.append([variant, len(own), *(f"{median:.3f}" for median in medians), ", ".join(looser) or "none"])
    return table(["PGLib", "cases", "median gap, %", "PGLib's cones", f"looser by over {LOOSER_BY} points"], rows)


def peak_mb() -> float:
    net = gc.load_network(pglib.path("case1354_pegase"))
    return measured(lambda: gc.dispatch(net, bound=True))[2]


def run() -> str:
    quiet()
    gaps = table(["gap, %", *OBJECTIVES], map(built_in, PAPERS_NETWORKS))
    return "\n\n".join([gaps, beside_cones(), f"case1354_pegase peaks at {alone(peak_mb):.0f} MB."])
