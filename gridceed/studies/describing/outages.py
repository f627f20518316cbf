"""The table `outages`, from the study's own flows or from pandapower's, and the warnings that name its bad rows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypedDict

import numpy as np
import pandas as pd

from gridceed.base.arrays import Floats, Ints, Texts
from gridceed.base.errors import warn
from gridceed.formulation.records import StepRecords
from gridceed.model.network.emergency import QUANTITIES, Findings, tolerances_of
from gridceed.model.network.network import Network
from gridceed.model.network.setpoints import Tolerances
from gridceed.model.operation import Operation
from gridceed.results.outages import BINDING, DIVERGES, SECURE, SPLITS, VIOLATED, Evidence

AT_LIMIT = 10  # tolerances


class Security(TypedDict, total=False):
    outages: pd.DataFrame
    security_cost: float
    _security: Evidence


def security_fields(
    operation: Operation,
    records: StepRecords,
    findings: Sequence[Findings],
    unsecured: tuple[StepRecords, Operation] | None,
    index: pd.Index | None = None,
) -> Security:
    """Of a dispatch or, with an `index`, a schedule. `unsecured` is the same study without the outages."""
    network = operation.steps.base
    if not isinstance(network, Network) or network.outages is None:
        return Security()
    table = outages_table(
        network.outages.et, network.outages.element, findings, Tolerances(), records.outage_prices, index
    )
    fields = Security(outages=table, _security=Evidence(worst_loading(findings), records.outage_prices))
    if unsecured is not None:
        of_unsecured, plain = unsecured
        fields["security_cost"] = float(
            (records.objective_value - of_unsecured.objective_value).sum() * operation.total_hours
        )
        fields["_security"] = replace(fields["_security"], unsecured=replace(plain, steps=operation.steps))
    return fields


def outages_table(
    et: Texts,
    element: Ints,
    by_step: Sequence[Findings],
    tolerances: Tolerances,
    prices: Floats | None = None,
    index: pd.Index | None = None,
) -> pd.DataFrame:
    """`prices` are step × outage × quantity, and a schedule has an `index`."""
    steps = [
        _columns(findings, tolerances, np.nan if prices is None else prices[step])
        for step, findings in enumerate(by_step)
    ]
    places = {"et": np.tile(et, len(steps)), "element": np.tile(element, len(steps))}
    columns = places | {name: np.concatenate([step[name] for step in steps]) for name in steps[0]}
    table = pd.DataFrame(columns if index is None else {"step": index.repeat(len(et))} | columns)
    return table.astype({"on_element": "Int64"})


def worst_loading(by_step: Sequence[Findings]) -> pd.Series:
    """By `et` and `element`: each branch's highest loading after any outage, in percent of its emergency limit."""
    return pd.concat([findings.worst_loading for findings in by_step]).groupby(level=[0, 1], sort=False).max()


def _columns(findings: Findings, tolerances: Tolerances, prices: Floats | float) -> dict[str, np.ndarray]:
    """An outage binds if it stands at a limit, unless that is known to cost nothing. A priced limit is shown first."""
    nearest, tolerance = findings.nearest, tolerances_of(tolerances)
    is_passed = nearest.excess > tolerance
    binds = (nearest.excess > -AT_LIMIT * tolerance) & (prices != 0)
    is_assessed = ~findings.diverges & np.isnan(findings.cut_off_mw)
    badness = np.fmax(nearest.excess / nearest.size, -np.inf)
    shown = np.arange(len(badness)), np.lexsort((badness, binds, is_passed))[:, -1]
    has_limit = ~np.isnan(nearest.value[shown])
    side = np.where(nearest.is_upper[shown], "max_", "min_")
    conditions = [findings.diverges, ~is_assessed, is_passed[shown], binds[shown]]
    return {
        "state": np.select(conditions, [DIVERGES, SPLITS, VIOLATED, BINDING], SECURE).astype(object),
        "kind": np.where(has_limit, np.char.add(side, np.array(QUANTITIES)[shown[1]]), np.array(None)),
        "on_et": np.where(has_limit, nearest.et[shown], np.array(None)),
        "on_element": np.where(has_limit, nearest.element[shown], np.nan),
        "value": nearest.value[shown],
        "limit": np.where(has_limit, nearest.limit[shown], np.nan),
        "shadow_price": (prices * (is_passed | binds))[shown],
        "cut_off_mw": np.nan_to_num(findings.cut_off_mw),
    }


def warn_of_outages(table: pd.DataFrame | None, is_enforced: bool) -> None:
    """Of a schedule, each outage is named once, at its worst step."""
    if table is None:
        return
    by_badness = table.assign(badness=(table["value"] / table["limit"] - 1).abs().fillna(table["cut_off_mw"]))
    worst = by_badness.sort_values("badness", ascending=False, kind="stable").drop_duplicates(
        ["et", "element", "state"]
    )

    def of_state(state: str, words: str) -> str:
        rows = worst[worst["state"] == state].to_dict("records")
        when = " in step {step}" * ("step" in table)
        return "; ".join(f"{{et}} {{element}}{words}{when}".format(**row) for row in rows)

    if violated := of_state(VIOLATED, " leaves {on_et} {on_element} at {value:.6g}, where {kind} is {limit:.6g}"):
        lead = "No dispatch was found that survives every outage" if is_enforced else "The dispatch is not secure"
        warn(f"{lead}: the loss of {_cut(violated)}.")
    if diverging := of_state(DIVERGES, ""):
        warn(f"The power flow diverges after the loss of {_cut(diverging)}. That is not secure.")
    if splitting := of_state(SPLITS, " cuts off {cut_off_mw:.6g} MW"):
        warn(f"No dispatch can keep the net from splitting: the loss of {_cut(splitting)}.")


def _cut(named: str) -> str:
    each = named.split("; ")
    return "; ".join(each[:20]) + f"; and {len(each) - 20} more, which the table `outages` has" * (len(each) > 20)
