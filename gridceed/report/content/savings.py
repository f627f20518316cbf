"""What a plan saves against the net's own setpoints."""

from dataclasses import replace
from typing import NamedTuple

from gridceed.base.rounding import DIGITS, FEW_DIGITS, percent
from gridceed.report.content.shared import violated_limits
from gridceed.report.document import GOOD, WARN, Document, Section, headline
from gridceed.report.names import Names
from gridceed.report.text import quantity
from gridceed.report.words import counted, joined, pollutant_name
from gridceed.results.savings import Savings

TITLE = "Against the net's own setpoints"
SAME = 1e-6  # of an amount


class _Amount(NamedTuple):
    name: str
    saved: float
    own: float
    unit: str

    @property
    def is_same(self) -> bool:
        return abs(self.saved) <= SAME * max(abs(self.own), 1)

    @property
    def change(self) -> str:
        """Like "12 $/h (3 %) less"."""
        share = f" ({percent(100 * abs(self.saved / self.own), FEW_DIGITS - 1)})" if self.own > 0 else ""
        size = quantity(abs(self.saved), self.unit, DIGITS - 1)
        return "the same" if self.is_same else f"{size}{share} {'less' if self.saved > 0 else 'more'}"


def of_savings(savings: Savings) -> Document:
    if savings.obstacle is not None:
        return Document("Savings", f"There is no comparison, since {savings.obstacle}.", WARN, [])
    return Document("Savings", _in_words(savings), GOOD, [_section(savings)])


def added_to(content: Document, savings: Savings | None, names: Names) -> Document:
    if savings is None:
        return content
    if savings.obstacle is not None:
        section = Section(TITLE, facts=[("no comparison", savings.obstacle)], page_only=True)
        return replace(content, sections=[*content.sections, section])
    changed = (each for each in _main_amounts(savings) if not each.is_same)
    saved = [(f"{each.name} {'saved' if each.saved > 0 else 'added'}", abs(each.saved), each.unit) for each in changed]
    passed = violated_limits(savings.own_violations, names)
    return replace(
        content,
        verdict=f"{content.verdict} {_in_words(savings)}",
        sections=[
            *content.sections,
            _section(savings),
            *(replace(each, title="Limits that the net's own setpoints violate", page_only=True) for each in passed),
        ],
        headline=content.headline and content.headline + headline(*saved),
    )


def _amounts(savings: Savings) -> dict[str, _Amount]:
    """Those that are known, by the pollutant's key, `cost` and `losses`. A study of losses may have no costs."""
    per_hour = "" if savings._is_total else "/h"
    amounts = {}
    if savings.own_cost or savings.cost:
        amounts["cost"] = _Amount("cost", savings.cost or 0.0, savings.own_cost or 0.0, f"${per_hour}")
    if savings.emissions is not None and savings.own_emissions is not None and savings.emission_units is not None:
        for key, saved in savings.emissions.dropna().items():
            mass = savings.emission_units[key] + per_hour
            amounts[key] = _Amount(pollutant_name(key), saved, savings.own_emissions[key], mass)
    power = "MWh" if savings._is_total else "MW"
    return amounts | {"losses": _Amount("losses", savings.losses or 0.0, savings.own_losses or 0.0, power)}


def _main_amounts(savings: Savings) -> list[_Amount]:
    amounts = _amounts(savings)
    return [amounts[key] for key in ("cost", savings._pollutant) if key in amounts] or [amounts["losses"]]


def _in_words(savings: Savings) -> str:
    verbs = {"cost": "costs", "losses": "loses"}
    changes = [f"{verbs.get(each.name, 'emits')} {each.change}" for each in _main_amounts(savings)]
    passed = _limits_passed(savings)
    caveat = f", which violate {counted(passed, 'limit')}," * bool(passed)
    return f"{TITLE}{caveat} it {joined(changes)}."


def _section(savings: Savings) -> Section:
    rows = [
        (each.name, f"{each.change} {'as' if each.is_same else 'than'} their {quantity(each.own, each.unit)}")
        for each in _amounts(savings).values()
    ]
    note = "Wind and sun give all that they have, and batteries stand idle." * savings._is_total
    return Section(
        TITLE, facts=[*rows, ("limits that they violate", f"{_limits_passed(savings) or 'none'}")], note=note
    )


def _limits_passed(savings: Savings) -> int:
    """Of a schedule, each once."""
    assert savings.own_violations is not None
    return len(savings.own_violations.drop_duplicates(["kind", "et", "element"]))
