"""Which elements of a net are decisions, and their curves and limits as Units."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridceed.base.arrays import Bools, Floats, Ints
from gridceed.base.errors import InputError, listed, warn
from gridceed.grid.cost_rows import COST_ROW, NAME_IN_NET, priced_elements, with_fuel_rows
from gridceed.grid.stores import with_store_columns
from gridceed.grid.tables import (
    DECISION_TABLES,
    MACHINE_TABLES,
    Net,
    column_reader,
    element_names,
    flags,
    limits,
    numbers,
)
from gridceed.model.network.machines import CONSUMERS, Links, Machines
from gridceed.model.units.cells import Cells
from gridceed.model.units.curves import Curve
from gridceed.model.units.unit_table import units_in_order
from gridceed.model.units.units import Ramps, Units

_CONTROLLABLE_BY_DEFAULT = ("gen", "dcline")
_NO_ROWS = pd.DataFrame()


def decision_table(net: Net) -> pd.DataFrame:
    """`priced_elements` in service, less the flexible ones that are not controllable.

    `held_mw` is the output of a unit that is not controllable, or is `muted` by a scaling of 0, which no setpoint
    overcomes. A DC line has a second row, for its to end.
    """
    table = priced_elements(net)
    _warn_of_unpriced(net, table)
    et, element = table["et"].to_numpy(), table["element"].to_numpy()
    column = column_reader(net, et, element)
    scaling = column("scaling", 1.0)
    stated = column("controllable")
    controllable = np.where(np.isnan(stated), np.isin(et, _CONTROLLABLE_BY_DEFAULT), stated != 0)
    is_slack = (column("slack", 0.0) != 0) | (et == "ext_grid")
    if net.user_pf_options.get("distributed_slack"):
        is_slack |= (et == "gen") & (column("slack_weight", 0.0) != 0)
    setpoint = column("p_mw")
    moves = (controllable & (scaling != 0)) | is_slack
    if net.user_pf_options.get("enforce_p_lims"):
        setpoint = _as_runpp_clips(table, setpoint, scaling, np.isin(et, ("gen", "sgen")) & ~is_slack, moves)
    table["held_mw"] = np.where(moves, np.nan, setpoint * scaling)
    table["muted"] = controllable & ~moves
    table["is_to_end"] = False
    in_service = table["in_service"].to_numpy()
    ignored = ~np.isin(et, MACHINE_TABLES) & ~moves & in_service
    for name in element_names(et[ignored], element[ignored]):
        warn(f"{name} keeps its setpoint, and its cost row is not counted.")
    if (ignored | ~in_service).any():
        table = table[in_service & ~ignored].reset_index(drop=True)
    table = with_store_columns(net, table)
    return _with_dc_line_ends(net, table) if "dcline" in table["et"].to_numpy() else table


def read_units(table: pd.DataFrame, size_mw: float) -> Units:
    """A missing minimum is 0, but for what works both ways. Other missing limits get stand-ins out of reach."""
    et, held = table["et"].to_numpy(), table["held_mw"].to_numpy()
    lower, upper = table["p_min_mw"].to_numpy(), table["p_max_mw"].to_numpy()
    both_ways = np.isin(et, ("ext_grid", "storage", "dcline"))
    generates = np.isin(et, MACHINE_TABLES)
    for name in table["unit"][~generates & ~np.isnan(numbers(table, "export_price"))]:
        raise InputError(f"{name} has an export_price, which only a gen, sgen or ext_grid can have.")
    far = 3 * size_mw + float(np.nansum(np.abs(lower)) + np.nansum(np.abs(held)))
    least = np.where(both_ways, -far - np.nansum(np.abs(upper)), np.fmin(0, np.fmin(upper, held)))
    unlimited = np.array([np.isnan(lower) & both_ways, np.isnan(upper) & np.isnan(held)])
    lower = np.where(np.isnan(lower), least, lower)
    upper = np.where(np.isnan(upper), np.where(np.isnan(held), far, np.fmax(held, lower)), upper)
    units = units_in_order(with_fuel_rows(table.assign(p_min_mw=lower, p_max_mw=upper)))
    if units.fuels:  # no curve holds beyond the range of a unit's fuels
        unlimited = unlimited & (units.p_max == upper)
        lower, upper = np.maximum(lower, units.p_min), np.minimum(upper, units.p_max)
    moves = np.isnan(held)
    units = replace(
        units,
        generating=int(generates.sum()),
        p_min=lower,
        p_max=upper,
        unlimited=unlimited,
        held=held,
        aliases=_aliases(table),
        zones={unit: zones for unit, zones in units.zones.items() if moves[unit]},
        pollutants={
            name: replace(pollutant, unknown=pollutant.unknown & generates)
            for name, pollutant in units.pollutants.items()
        },
    )
    consumes = np.isin(et, CONSUMERS)
    return (_as_injections(units, consumes) if consumes.any() else units).with_wear()


def _aliases(table: pd.DataFrame) -> dict[str, tuple[int, ...]]:
    """A load or a storage goes by its place, and by its name in the net, before which a number gets its kind."""
    aliases: dict[str, tuple[int, ...]] = {}
    is_flexible = np.isin(table["et"].to_numpy(), CONSUMERS) & ~table["is_to_end"].to_numpy(bool)
    for unit in np.flatnonzero(is_flexible).tolist():
        et, element, name = (table[column].iloc[unit] for column in ("et", "element", NAME_IN_NET))
        for alias in {f"{et} {element}", name, f"{et} {name}" if name.isdigit() else name} - {""}:
            aliases[alias] = (*aliases.get(alias, ()), unit)
    return aliases


def reactive_costs(table: pd.DataFrame) -> Curve | None:
    if not any(column.startswith("q_") for column in table):
        return None
    cells = Cells(table)
    curve = Curve.of(len(cells), **{term: cells.numbers(f"q_{term}", 0.0) for term in ("c0", "c1", "c2")})
    curve += Curve.through(len(cells), cells.points("q_points"))
    falls = np.isfinite(curve.begins) & (curve.terms["c1"] < np.roll(curve.terms["c1"], 1))
    cells.refuse(np.bincount(curve.owner, falls) > 0, "the slopes of its piecewise-linear cost on Q must rise")
    return curve.mirrored(table["et"].isin(CONSUMERS).to_numpy())


def read_links(net: Net, table: pd.DataFrame) -> Links:
    is_line = table["et"].to_numpy() == "dcline"
    is_to_end = table["is_to_end"].to_numpy(dtype=bool)
    rows = net.dcline.loc[table["element"].to_numpy()[is_to_end]] if is_line.any() else _NO_ROWS
    return _links(rows, np.flatnonzero(is_line & ~is_to_end), np.flatnonzero(is_to_end))


def read_held_links(net: Net, machines: Machines, units: int) -> Links:
    """Of those whose ends are both supplied."""
    ends = units + np.flatnonzero(machines.et[units:] == "dcline")
    from_ends, to_ends = ends[~machines.is_to_end[ends]], ends[machines.is_to_end[ends]]
    lines, of_from, of_to = np.intersect1d(machines.element[from_ends], machines.element[to_ends], return_indices=True)
    return _links(net.dcline.loc[lines] if len(lines) else _NO_ROWS, from_ends[of_from], to_ends[of_to])


def _links(rows: pd.DataFrame, from_unit: Ints, to_unit: Ints) -> Links:
    return Links(from_unit, to_unit, *dc_line_terms(rows), is_symmetric=np.isnan(numbers(rows, "min_p_mw")))


def dc_line_terms(rows: pd.DataFrame) -> tuple[Floats, Floats, Floats]:
    """Efficiency, constant loss, and the range of p_mw. Without a min_p_mw, a line works both ways alike."""
    most = limits(rows, "max_p_mw")
    least = np.where(np.isnan(numbers(rows, "min_p_mw")), -most, limits(rows, "min_p_mw"))
    return 1 - numbers(rows, "loss_percent", 0.0) / 100, numbers(rows, "loss_mw", 0.0), np.array([least, most])


def _with_dc_line_ends(net: Net, table: pd.DataFrame) -> pd.DataFrame:
    """The limits become those on what each end draws."""
    is_line = (table["et"] == "dcline").to_numpy()
    lines = net.dcline.loc[table["element"][is_line]]
    links = _links(lines, np.flatnonzero(is_line), len(table) + np.arange(len(lines)))
    efficiency, loss, sent = links.efficiency, links.loss_mw, links.sent_range
    for index in lines.index[(efficiency <= 0) | (efficiency > 1) | (loss < 0) | (sent[0] > sent[1])]:
        raise InputError(f"dcline {index}: its losses must be from 0 to under 100 %, and min_p_mw at most max_p_mw.")
    at_from, at_to = links.drawn_range
    table.loc[is_line, ["p_min_mw", "p_max_mw"]] = np.where(np.isinf(at_from), np.nan, at_from).T
    ends = table.loc[is_line, ["et", "element", "in_service", "held_mw", "muted"]].assign(
        unit=table["unit"][is_line] + " (to end)", bus=lines["to_bus"].to_numpy(dtype=int), is_to_end=True, cost_c1=0.0
    )
    ends[["p_min_mw", "p_max_mw"]] = np.where(np.isinf(at_to), np.nan, at_to).T
    return pd.DataFrame([*table.to_dict("records"), *ends.to_dict("records")])


def _as_runpp_clips(table: pd.DataFrame, setpoint: Floats, scaling: Floats, clipped: Bools, moves: Bools) -> Floats:
    """With enforce_p_lims, runpp clips p_mw before it scales it. So an output must lie within both pairs of limits."""
    lower, upper = table["p_min_mw"].to_numpy(), table["p_max_mw"].to_numpy()
    narrowed = clipped & moves & (scaling != 1) & table["in_service"].to_numpy()
    if narrowed.any():
        warn(
            "With enforce_p_lims, runpp clips p_mw before scaling, "
            f"which narrows the range of unit {listed(table['unit'][narrowed])}."
        )
    table["p_min_mw"] = np.where(narrowed, np.maximum(lower, lower * scaling), lower)
    table["p_max_mw"] = np.where(narrowed, np.minimum(upper, upper * scaling), upper)
    return np.where(clipped, np.fmin(np.fmax(setpoint, lower), upper), setpoint)


def _as_injections(units: Units, consumes: Bools) -> Units:
    def turned(pair: ArrayLike, factor: float = 1.0) -> Floats:
        return np.where(consumes, factor * np.asarray(pair)[::-1], pair)

    p_min, p_max = turned([units.p_min, units.p_max], -1.0)
    return replace(
        units,
        p_min=p_min,
        p_max=p_max,
        unlimited=turned(units.unlimited).astype(bool),
        cost=units.cost.mirrored(consumes),
        pollutants={
            name: replace(pollutant, curve=pollutant.curve.mirrored(consumes))
            for name, pollutant in units.pollutants.items()
        },
        zones={
            unit: tuple(sorted((-b, -a) for a, b in zones)) if consumes[unit] else zones
            for unit, zones in units.zones.items()
        },
        ramps=Ramps(turned(units.ramps.per_step), turned(units.ramps.per_hour)),
        p_prev=np.where(consumes, -units.p_prev, units.p_prev),
    )


def _warn_of_unpriced(net: Net, priced: pd.DataFrame) -> None:
    et, element = priced["et"].to_numpy(), priced["element"].to_numpy()
    names = []
    for kind in (kind for kind in DECISION_TABLES if kind != "ext_grid" and "controllable" in net[kind]):
        table = net[kind]
        marked = flags(table, "controllable", False) & ~table.index.isin(element[et == kind])
        if marked.any():
            marked &= flags(table, "in_service", True) & ~flags(table, "slack", False)
            names += [
                f"{kind} {index}"
                for index in table.index[marked & (limits(table, "min_p_mw") < limits(table, "max_p_mw"))]
            ]
    if names and len(priced):
        warn(
            f"{listed(names)} is marked controllable but has no cost row, so it keeps its active power and counts in "
            f"neither cost nor emission. To dispatch it, add one: {COST_ROW}."
        )
