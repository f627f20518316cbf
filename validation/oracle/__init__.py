"""Random days that mix every feature of `schedule`, judged by a model on SciPy's `milp` that shares no code with it.

`draw` makes a day, `rules` states the manual's rules, and `verdict` sets gridceed's answer against theirs. `fronts`
does the same for `pareto`, and `own_setpoints` for a plan's savings.
"""

from collections import Counter
from collections.abc import Callable

from validation.common import duration, log, table
from validation.oracle import fronts, own_setpoints
from validation.oracle.day import Day
from validation.oracle.draw import KINDS, QUARTER_HOURS, draw, kind_of
from validation.oracle.sizes import as_if_large
from validation.oracle.verdict import FAILED, REFUSED, ROLLED, SOLVED, verdict

REPLAY_EVERY = 7  # seeds, which takes every kind of day in turn


def run(days: int = 1000) -> str:
    return table(*_judged_days(days))


def _judged_days(days: int) -> tuple[list[str], list[list[object]]]:
    for seed in range(len(KINDS)):  # so that no day's time includes compiling
        verdict(draw(seed))
    counts: dict[str, Counter[str]] = {kind: Counter() for kind in KINDS}
    longest = dict.fromkeys(KINDS, 0.0)
    for seed in range(days):
        kind, day = kind_of(seed), draw(seed)
        outcome, faults, seconds = verdict(day, seed % REPLAY_EVERY == 0)
        has = {"with outages": day.outages, "with positions": day.planned, "wrong": faults}
        has["with a changing network"] = any(each.by_step for each in (*day.lines, *day.dc_lines))
        has["traced"] = day.load_shares and outcome in (SOLVED, ROLLED)
        has["with stores"] = day.stores or any(unit.reservoir for unit in day.units)
        has["with an export"] = any(unit.exports for unit in day.units)
        has["with a priced shortage"] = day.lost_load_price or day.reserve_shortfall_price
        counts[kind].update(["days", outcome, *(column for column, it in has.items() if it)])
        longest[kind] = max(longest[kind], seconds)
        for fault in faults:
            log(f"day {seed}: {fault}")
    columns = [
        "days",
        "with outages",
        "with positions",
        "with a changing network",
        "with stores",
        "with an export",
        "with a priced shortage",
        "traced",
        SOLVED,
        ROLLED,
        REFUSED,
        FAILED,
        "wrong",
    ]
    rows = [[kind, *(counts[kind][column] for column in columns), duration(longest[kind])] for kind in counts]
    return ["kind of day", *columns, "longest time"], rows


def large(days: int = 300) -> str:
    """Without the times, since no user gets these methods on such days."""
    with as_if_large():
        headers, rows = _judged_days(days)
    return table(headers[:-1], [row[:-1] for row in rows])


def instants(count: int = 500) -> str:
    drawn = {seed: fronts.instant_of(draw(seed)) for seed in range(count)}
    return _by_model("instants", drawn, fronts.verdict, [SOLVED, fronts.ONE_POINT, REFUSED, FAILED])


def savings(days: int = 500) -> str:
    """Of those days, the short ones on a net, as each step takes a fresh runpp."""
    short = {seed: draw(seed) for seed in range(days) if kind_of(seed) != QUARTER_HOURS}
    drawn = {seed: day for seed, day in short.items() if day.load_shares}
    outcomes = [own_setpoints.COMPARED, own_setpoints.NO_COMPARISON, REFUSED]
    return _by_model("days", drawn, own_setpoints.verdict, outcomes)


def _by_model(
    what: str, drawn: dict[int, Day], judge: Callable[[Day], tuple[str, list[str]]], outcomes: list[str]
) -> str:
    counts: dict[str, Counter[str]] = {}
    for seed, day in drawn.items():
        outcome, faults = judge(day)
        counts.setdefault(day.model, Counter()).update([what, outcome, *["wrong"] * bool(faults)])
        for fault in faults:
            log(f"seed {seed}: {fault}")
    columns = [what, *outcomes, "wrong"]
    return table(["model", *columns], [[model, *(counts[model][each] for each in columns)] for model in sorted(counts)])
