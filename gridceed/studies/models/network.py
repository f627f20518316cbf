"""Choosing the model for a pandapower net. Importing this imports pandapower."""

import numpy as np

from gridceed.grid.derive import fit
from gridceed.grid.sampling import central_flow, island_losses
from gridceed.grid.system import Grid, read_grid
from gridceed.model.errors import InputError, warn
from gridceed.model.losses import BCoefficients
from gridceed.studies.models.ac import AcModel
from gridceed.studies.models.base import Model
from gridceed.studies.models.formula import FormulaModel
from gridceed.studies.models.opf import OpfModel
from gridceed.studies.systems import BSource, Net, load_b


def network_model(
    net: Net,
    demand_mw: float | None,
    model: str,
    b: BSource | None,
    flow_limit: str | None,
    band: tuple[float, float] | None,
) -> Model:
    grid = read_grid(net, flow_limit, max(band[1] if band else 0, demand_mw or 0))
    grid = grid if demand_mw is None else grid.at_demand(demand_mw)
    lossless = FormulaModel(grid.units, grid.demand_mw, grid, None)
    if model == "b":
        if b is None:
            AcModel(grid.units, grid.demand_mw, grid).check_far_demand(*grid.units.window())
        return b_model(grid, fit(grid, band, None, 0) if b is None else load_b(b))
    if model == "opf":
        return OpfModel.checked(grid)
    return AcModel(grid.units, grid.demand_mw, grid) if model == "ac" else lossless


def b_model(grid: Grid, b: BCoefficients) -> FormulaModel:
    b = b.for_units(grid.units, grid.demand_mw)
    if b.fingerprint not in (None, grid.fingerprint):
        warn(
            "This B was derived from another network, or this one has changed since: its branches, voltage setpoints "
            "or the spread of its loads differ. Derive it again."
        )
    island = grid.unit_island
    if len(set(island)) == 1:
        return FormulaModel(grid.units, grid.demand_mw, grid, b)
    if b.b[island[:, None] != island].any():
        raise InputError("This B couples units on different islands, which are balanced each on its own. Derive one.")
    # A formula has one constant. It is shared so that every island errs alike at a central dispatch.
    flow = central_flow(grid)
    rest = island_losses(grid, flow) - np.bincount(island, (flow.p @ b.b + b.b0) * flow.p, len(grid.net_demand))
    return FormulaModel(grid.units, grid.demand_mw, grid, b, rest + (b.b00 - rest.sum()) / len(set(island)))
