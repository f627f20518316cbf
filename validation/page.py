"""The marked places in the page of benchmarks, and its record of the machine that each section ran on."""

import re

from validation.common import table

MACHINES = "machines"


def sections(page: str) -> list[str]:
    """Each that the page has marked a place for."""
    return [name for name in re.findall(r"<!-- /(\S+) -->", page) if name != MACHINES]


def with_result(page: str, section: str, result: str, machine: str) -> str:
    ran_on = _machines(page) | {section: machine}
    by_machine: dict[str, list[str]] = {}
    for name in (name for name in sections(page) if name in ran_on):
        by_machine.setdefault(ran_on[name], []).append(f"`{name}`")
    record = table(["machine", "sections"], [[each, ", ".join(names)] for each, names in by_machine.items()])
    return _replaced(_replaced(page, section, result), MACHINES, record)


def _machines(page: str) -> dict[str, str]:
    """By section."""
    (record,) = _place(MACHINES).findall(page)
    rows = re.findall(r"\| (.*) \| (`.*`) \|", record)
    return {section: machine for machine, names in rows for section in re.findall(r"`(\S+)`", names)}


def _replaced(page: str, name: str, text: str) -> str:
    return _place(name).sub(lambda _: text, page)


def _place(name: str) -> re.Pattern[str]:
    start, end = re.escape(f"<!-- {name} -->\n"), re.escape(f"\n<!-- /{name} -->")
    return re.compile(f"(?<={start}).*?(?={end})", re.DOTALL)
