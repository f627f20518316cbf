"""A plan's outages, each run by pandapower, on any number of workers."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridceed.base.arrays import Floats
from gridceed.model.network.emergency import Findings
from gridceed.model.network.network import Network
from gridceed.model.network.outages import OutageList
from gridceed.model.network.setpoints import PlannedStep, Tolerances
from gridceed.model.operation import Operation
from gridceed.results.outages import FAILING
from gridceed.results.verification import Verification
from gridceed.studies.describing.outages import outages_table, worst_loading
from gridceed.studies.running.workers import Workers
from gridceed.studies.systems import Net

OUTAGES_AT_ONCE = 20  # for which a worker sets up a step's net


class OutagesToCheck(NamedTuple):
    listed: OutageList
    workers: Workers
    prices: Floats | None = None  # the result's, if this is its own list


def with_outages(
    checked: Verification,
    net: Net,
    operation: Operation,
    asked: OutagesToCheck,
    tolerances: Tolerances,
    *,
    planned_step: PlannedStep | None = None,
    index: pd.Index | None = None,
) -> Verification:
    """A dispatch has its `planned_step`, and a schedule the `index` of its steps."""
    from gridceed.grid.outages.check import OutageCheck, check_outages
    from gridceed.grid.outages.stated import lost_elements
    from gridceed.grid.profiled import with_every_branch
    from gridceed.grid.taps.controllers import for_workers

    network = operation.steps.base
    assert isinstance(network, Network)
    elements = lost_elements(with_every_branch(net, operation.steps.profile.of_circuit), network, asked.listed)
    check = OutageCheck(
        for_workers(net), planned_step or operation, elements, asked.listed.emergency_pct, operation.model == "dc"
    )
    spans = [
        range(len(elements))[first : first + OUTAGES_AT_ONCE] for first in range(0, len(elements), OUTAGES_AT_ONCE)
    ]
    items = [(step, span) for step in range(len(operation)) for span in spans]
    found = dict(asked.workers.map(check_outages, check, items, "Outages"))
    by_step = [
        Findings.joined([found[first + k] for k in range(len(spans))]) for first in range(0, len(items), len(spans))
    ]

    own = network.outages
    is_own_list = own is not None and elements == list(zip(own.et, own.element.tolist(), strict=True))
    prices = asked.prices if is_own_list else None
    et, element = np.array([et for et, _ in elements], object), np.array([index for _, index in elements])
    table = outages_table(et, element, by_step, tolerances, prices, index)
    is_secure = not table["state"].isin(FAILING).any()
    return replace(checked, ok=checked.ok and is_secure, outages=table, worst_loading=worst_loading(by_step))
