"""A profile's columns that change a unit's prices, emission factors, stored energy or duty to run.

Each is checked against the units, which it may change for all steps: a first export price gives the curve its kink.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridceed.base.arrays import Bools, Floats, Ints
from gridceed.base.errors import InputError, listed, warn
from gridceed.model.network.network import Network
from gridceed.model.system import System
from gridceed.model.time.profile import EMISSION_FACTOR, Profile, quantity_of, refuse
from gridceed.model.units.columns import KG_PER, emission_column, pollutant_of
from gridceed.model.units.curves import Curve
from gridceed.model.units.stores import BY_STEP
from gridceed.model.units.units import Pollutant, Units


class UnitColumn(NamedTuple):
    et: str
    name: str
    labels: pd.Index  # as the profile calls the units
    unit: Ints
    values: Floats  # step × those

    def refuse(self, faulty: Bools | np.bool_, why: str) -> None:
        refuse(self.et, self.name, self.labels[faulty], why)


def prepared(system: System, column: UnitColumn, profile: Profile) -> tuple[Units, Floats]:
    """The units as this column needs them, and its values in their terms."""
    units, quantity = system.units, quantity_of(column.name)
    if quantity == EMISSION_FACTOR:
        return _for_emission_factors(system, column, profile)
    if quantity == "cost_c1":
        _check_slopes(system, column, units.cost, units.cost_c1, "cost")
    elif quantity in BY_STEP:
        units = _for_stores(units, column)
    elif quantity == "export_price":
        units = _for_export_prices(system, column)
    elif quantity == "must_run":
        units = _for_duties(system, column)
    return units, column.values


def _check_slopes(system: System, column: UnitColumn, curve: Curve, slopes: Floats, what: str) -> None:
    stated, unit = slopes[column.unit], column.unit
    if np.isnan(stated).any():
        raise InputError(
            f"The profile gives a {column.name} to {column.et} {listed(column.labels[np.isnan(stated)])}, whose {what} "
            f"has several slopes, so it could replace any of them or add to all. Give it one segment or one "
            f"{column.name}, or split it into a unit for each slope."
        )
    first_piece = curve.start[unit] + ~np.isnan(system.units.export_price[unit])  # that of an export comes before it
    burns_fuel = ~np.isclose(curve.terms["c1"][first_piece] * system.sign[unit], stated)
    if burns_fuel.any():
        who = f"{column.et} {listed(column.labels[burns_fuel])}"
        warn(f"The profile's {column.name} of {who} comes on top of the {what} of its fuel.")


def _for_stores(units: Units, column: UnitColumn) -> Units:
    column.refuse(~units.is_store[column.unit], "has no max_e_mwh and so is no store")
    column.refuse((column.values < 0).any(axis=0), "gets a negative value")
    if column.name == "inflow_mw":
        return units
    stores, store = units.stores, np.searchsorted(units.stores.unit, column.unit)
    least, most = stores.least_ever_mwh.copy(), stores.most_ever_mwh.copy()
    np.minimum.at(least, store, column.values.min(axis=0))
    np.maximum.at(most, store, column.values.max(axis=0))
    return replace(units, stores=replace(stores, least_ever_mwh=least, most_ever_mwh=most))


def _for_export_prices(system: System, column: UnitColumn) -> Units:
    units = system.units
    column.refuse((units.is_store | ~units.is_generator)[column.unit], "is a store or a load, and exports nothing")
    price = np.full(len(units), np.nan)
    price[column.unit] = column.values.mean(axis=0)
    return units.exporting(price)


def _for_emission_factors(system: System, column: UnitColumn, profile: Profile) -> tuple[Units, Floats]:
    """A penalty rule needs one curve for all steps, so the unit's own factor becomes the mean."""
    units, name = system.units, str(pollutant_of(column.name))
    if name not in units.pollutants and units.pollutants:
        known = listed(emission_column(each, "c1") for each in units.pollutants)
        raise InputError(f"The profile gives {column.name}, but no unit has that curve. Did you mean {known}?")
    pollutant = units.pollutants.get(name) or _unknown_pollutant(units)
    _check_slopes(system, column, pollutant.curve, pollutant.c1, "emission")
    is_in_kg = [(column.et, column.name, label) in profile.in_kg for label in column.labels]
    values = column.values * np.where(is_in_kg, 1 / KG_PER[pollutant.mass], pollutant.per_own_mass[column.unit])
    c1, unknown = pollutant.c1.copy(), pollutant.unknown.copy()
    c1[column.unit], unknown[column.unit] = values.mean(axis=0), False
    units = replace(units, pollutants=units.pollutants | {name: replace(pollutant, unknown=unknown)})
    return units.with_emission_factors(name, c1, system.sign), values


def _unknown_pollutant(units: Units) -> Pollutant:
    zeros = np.zeros(len(units))
    return Pollutant(
        curve=Curve.of(len(units)).straight_below_zero(0 * units.export_price),
        per_start=zeros,
        mass="kg",
        c1=zeros,
        per_own_mass=zeros + 1,
        unknown=units.is_generator & ~units.is_store,
    )


def _for_duties(system: System, column: UnitColumn) -> Units:
    """The column replaces the table's must_run, but frees no unit that is never switched."""
    units, rules = system.units, system.units.rules
    is_freed = np.isin(np.arange(len(units)), column.unit) & rules.is_stated & units.moves
    if isinstance(system, Network):
        is_freed &= ~system.is_slack
    return replace(units, rules=replace(rules, must_run=rules.must_run & ~is_freed))
