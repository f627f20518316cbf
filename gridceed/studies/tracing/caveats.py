"""What a trace has had to assume or leave out, as warnings."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridceed.base.arrays import Bools
from gridceed.base.errors import listed, warn
from gridceed.base.rounding import FEW_DIGITS, number
from gridceed.grid.active_flows import NetFlow
from gridceed.studies.tracing.emitters import Emitters
from gridceed.studies.tracing.following import Followed
from gridceed.studies.tracing.stored import StoredEmission

SLIGHT_IMBALANCE = 1e-5  # of all generation
NO_IMBALANCE_MW = 1e-9


def warn_of_curves(emitters: Emitters, stores: StoredEmission, followed: Followed, without_curve: Bools) -> None:
    names, pollutant, operation = emitters.names, emitters.pollutant, emitters.operation
    if without_curve.any():
        warn(
            f"{listed(names[without_curve])} generates with no {pollutant} curve, and counts as clean. "
            "A gen, sgen or ext_grid gets one from attach_factors (--factors) or a unit table."
        )
    if len(gave_unknown := names[stores.element[stores.gave_unknown]]):
        warn(f"{listed(gave_unknown)} gives energy that it held before the study, which counts as clean.")
    if len(credited := names[followed.credited.any(axis=0)]):
        credit = f"{-followed.credited.sum() * operation.total_hours:.6g} {emitters.mass}"
        warn(
            f"The curve of {listed(credited)} falls below 0 while it draws power. That credit of {credit}"
            f"{'' if operation.is_schedule else '/h'} is no emission, and is not traced. An export_price would end it."
        )
    if dc_lines := emitters.on_dc_lines():
        warn(f"The {pollutant} curve of {listed(dc_lines)} is left out, as a DC line is traced as a branch.")


def warn_of_flows(buses: pd.Index, flows: Sequence[NetFlow]) -> None:
    """At a bus with a voltage-dependent load, pandapower's results may not be the powers that it solved for."""
    if missed_mw := max(each.missed_plan_mw for each in flows):
        warn(
            f"The power flow finds the slack {number(missed_mw, FEW_DIGITS)} MW from its plan, so this net is not as "
            "it was studied. It is that flow which is traced."
        )
    for each in flows:
        imbalance_mw, generated_mw = np.abs(each.flow.imbalance_mw), np.maximum(each.flow.injected_mw, 0).sum()
        if (is_unbalanced := imbalance_mw > max(SLIGHT_IMBALANCE * generated_mw, NO_IMBALANCE_MW)).any():
            warn(
                f"pandapower's results at bus {listed(buses[is_unbalanced[each.bus_node]])} do not balance, by up to "
                f"{number(imbalance_mw.max(), FEW_DIGITS)} MW, as with loads that depend on the voltage. "
                "That counts as a loss."
            )
            return
