"""Caps on pollutants: per hour in a dispatch, and on the total in a schedule."""

from functools import partial

from gridceed.formulation.core import Formulation
from gridceed.formulation.sets import UnmetLimit

EMISSION_CAP = "emission_cap"


def add_caps(f: Formulation) -> None:
    for pollutant, cap in f.horizon.goal.caps(f.units).items():
        measure = f.units.pollutants[pollutant].mass + (" over the horizon" if f.horizon.labels else "/h")
        refusal = partial(_refusal, pollutant, measure)
        f.require_total(EMISSION_CAP, f.amount(pollutant).sum() <= cap, subject=pollutant, refusal=refusal)


def _refusal(pollutant: str, measure: str, unmet: UnmetLimit) -> str:
    least = "possible emission" if unmet.proven else "emission found"
    return (
        f"The {pollutant} cap of {unmet.limit:.10g} is below the least {least}, {unmet.value:.11g} {measure}. "
        "Raise the cap to at least that."
    )
