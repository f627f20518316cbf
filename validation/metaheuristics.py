"""The metaheuristics' accuracy, and their results and speed beside mealpy's."""

import json

import gridceed as gc
from gridceed.files import catalogue
from validation.common import ROOT, in_environment_of, table

SMOOTH = ("ieee30_6unit", "unit10", "ieee118_14unit")
SHARED = {"fpa": 15_000, "pso": 15_000, "mfo": 15_000, "sar": 30_000, "fa": 15_000, "ep": 15_000}
PEER_RUNS = 5


def mealpy(name: str, evaluations: int) -> dict[str, float]:
    arguments = [catalogue.folder("cases") / "unit40_sinha/units.csv", 10500, name, evaluations, PEER_RUNS]
    return dict(json.loads(in_environment_of("mealpy", ROOT / "validation/mealpy_peer.py", *arguments)))


def run() -> str:
    valve = gc.load_case("unit40_sinha")
    found = gc.compare([*map(gc.load_case, SMOOTH), valve]).summary.groupby("solver", sort=False)
    polished = gc.compare(valve, polish=True).summary.set_index("solver")["median_gap_pct"]
    accuracy = [
        [
            name,
            *(f"{max(row.best_gap_pct, 0):.4f} / {max(row.median_gap_pct, 0):.4f}" for row in own.itertuples()),
            f"{max(polished[name], 0):.4f}",
        ]
        for name, own in found
    ]
    beside = []
    for name, evaluations in SHARED.items():
        theirs, ours = mealpy(name, evaluations), gc.compare(valve, [name], max_evaluations=evaluations).runs
        rate = ours["evaluations"].sum() / ours["seconds"].sum()
        medians = [f"{ours['value'].median():,.0f}", f"{theirs['median']:,.0f}"]
        beside.append(
            [
                name,
                f"{evaluations:,}",
                *medians,
                f"{rate:,.0f}",
                f"{theirs['rate']:,.0f}",
                f"{rate / theirs['rate']:.0f}×",
            ]
        )
    headers = ["unit40_sinha", "evaluations", "median, $/h", "mealpy's", "evaluations/s", "mealpy's", "speed"]
    return (
        table(["gap in %, best / median", *SMOOTH, "unit40_sinha", "polished, median"], accuracy)
        + "\n\n"
        + table(headers, beside)
    )
