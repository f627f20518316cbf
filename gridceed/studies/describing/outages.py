"""The table `outages`, from the study's own flows or from pandapower's, and the warnings that name its bad rows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypedDict

import numpy as np
import pandas as pd

from gridceed.base.arrays import Floats, Ints, Texts
from gridceed.base.errors import warn
from gridceed.formulation.records import StepRecords
from gridceed.judge import security
from gridceed.model.network.emergency import LOADING, QUANTITIES, Findings, tolerances_of
from gridceed.model.network.network import Network
from gridceed.model.network.setpoints import Tolerances
from gridceed.model.operation import Operation
from gridceed.results.outages import BINDING, DIVERGES, SECURE, SPLITS, VIOLATED, at_worst_steps

AT_LIMIT = 10  # tolerances
WATT_DECIMALS = 6  # of a MW: an idle unit's output is not quite 0
MOST_NAMED = 20  # in one warning
_WIDER_LIMITS = (
    " After an outage, emergency_pct (--emergency-pct) may allow more loading, and the buses' min_vm_nminus1_pu and "
    "max_vm_nminus1_pu a wider band."
)


class Security(TypedDict, total=False):
    outages: pd.DataFrame
    overload_mw: float
    security_cost: float
    worst_loading: pd.DataFrame
    _outage_prices: Floats | None


def security_fields(
    operation: Operation,
    records: StepRecords,
    findings: Sequence[Findings],
    unsecured: tuple[StepRecords, Operation] | None = None,
    index: pd.Index | None = None,
) -> Security:
    """Of a dispatch or, with an `index`, a schedule. `unsecured` is the same study without the outages."""
    network, prices = operation.steps.base, records.outage_prices
    if not isinstance(network, Network) or network.outages is None:
        return Security()
    table = outages_table(network.outages.et, network.outages.element, findings, Tolerances(), prices, index)
    fields = Security(outages=table, worst_loading=worst_loading(findings), _outage_prices=prices)
    fields["overload_mw"] = sum(of_step.overload_mw for of_step in findings)
    if unsecured is not None:
        its_records, exposed = unsecured[0], replace(unsecured[1], steps=operation.steps)
        its_findings = [security.read(exposed, step, Tolerances()) for step in range(len(exposed))]
        fields["worst_loading"]["unsecured_percent"] = worst_loading(list(filter(None, its_findings)))["percent"]
        by_step = records.objective_value - its_records.objective_value
        fields["security_cost"] = float(by_step.sum() * operation.total_hours)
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
    columns["on_element"] = pd.array(columns["on_element"], "Int64")
    return pd.DataFrame(columns if index is None else {"step": index.repeat(len(et))} | columns)


def worst_loading(by_step: Sequence[Findings]) -> pd.DataFrame:
    """Each branch's highest loading after any outage, in percent of its emergency limit."""
    limits = by_step[0].limits
    rated, highest = limits.of_quantity(LOADING), np.fmax.reduce([findings.highest for findings in by_step])
    table = pd.DataFrame(
        {"et": limits.et[rated], "element": limits.element[rated], "percent": 100 * highest / limits.upper[rated]}
    )
    has_windings = "trafo3w" in limits.et  # each with a limit of its own
    return table.groupby(["et", "element"], sort=False, as_index=False).max() if has_windings else table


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
        "cut_off_mw": np.nan_to_num(findings.cut_off_mw).round(WATT_DECIMALS),
    }


def warn_of_outages(table: pd.DataFrame | None, is_enforced: bool) -> None:
    """Of a schedule, each outage is named once, at its worst step."""
    if table is None:
        return
    bad = at_worst_steps(table[~np.isin(table["state"].to_numpy(), [SECURE, BINDING])])
    worst = [dict(zip(bad.columns, row, strict=True)) for row in bad.to_numpy()]
    when = " in step {step}" * ("step" in table)

    def named(state: str, words: str) -> str:
        rows = [row for row in worst if row["state"] == state]
        each = [f"{{et}} {{element}}{words}{when}".format(**row) for row in rows[:MOST_NAMED]]
        rest = [f"and {len(rows) - MOST_NAMED} more, which the table `outages` has"] * (len(rows) > MOST_NAMED)
        return "; ".join(each + rest)

    if violated := named(VIOLATED, " leaves {on_et} {on_element} at {value:.5g} for a {kind} of {limit:.5g}"):
        lead = "No dispatch was found that survives every outage" if is_enforced else "The dispatch is not secure"
        warn(f"{lead}. These stay violated: the loss of {violated}.{_WIDER_LIMITS * is_enforced}")
    if diverging := named(DIVERGES, ""):
        warn(f"The power flow diverges after the loss of {diverging}. That is not secure.")
    if splitting := named(SPLITS, " cuts off {cut_off_mw:.5g} MW"):
        warn(f"These outages split the net, whatever the dispatch: the loss of {splitting}.")
