"""One instant in `dc`, beside PyPSA."""

import statistics

import gridceed as gc
from validation import pglib, pypsa_problem
from validation.common import duration, seconds, table

CASES = ("case118_ieee", "case1354_pegase")
REPEATS = 5


def beside_pypsa(name: str) -> dict[str, str]:
    net = gc.load_network(pglib.path(name))
    result, times = gc.dispatch(net, model="dc"), []
    for _ in range(REPEATS):
        net.line.loc[net.line.index[0], "length_km"] += 1e-9  # so that nothing read earlier is reused
        times.append(seconds(lambda: gc.dispatch(net, model="dc")))
    own, peer = statistics.median(times), pypsa_problem.of_instant(net, result.units).solve(REPEATS)
    return {
        "`dc`, fresh net": name,
        "cost, $/h": f"{result.cost:,.2f}",
        peer.name: f"{peer.cost:,.2f}",
        "time": duration(own),
        "PyPSA's": duration(peer.solving_seconds),
        "speed": f"{peer.solving_seconds / own:.1f}×",
    }


def run() -> str:
    rows = [beside_pypsa(name) for name in CASES]
    return table(list(rows[0]), [list(row.values()) for row in rows])
