"""The built-in systems and solvers, for `gridceed list`."""

from dataclasses import fields
from typing import Any

import pandas as pd
from rich.console import Console
from rich.text import Text

from gridceed.base import checks
from gridceed.files import catalogue
from gridceed.report.terminal import show_table
from gridceed.solvers.pymoo import adapter as pymoo
from gridceed.solvers.registry import METAHEURISTICS

Entry = dict[str, Any]  # a JSON object: a solver, or a built-in system as its file describes it


def listing(name: str | None = None) -> dict[str, list[Entry]]:
    """Everything, the solvers, or the one entry with this name."""
    solvers: list[Entry] = [
        {"name": "auto", "title": "the global solver, with a lower bound", "parameters": [], "presets": []}
    ]
    for kind in METAHEURISTICS.values():
        parameters = [
            {"parameter": item.name, "default": item.default, "meaning": item.metadata.get("meaning", "")}
            for item in fields(kind)
            if item.metadata or item.name == "population"
        ]
        solvers.append(
            {"name": kind.name, "title": kind.title, "parameters": parameters, "presets": list(kind.presets)}
        )
    groups = {
        "networks": [{"name": key, **about} for key, about in catalogue.networks().items()],
        "cases": [{"name": key, **about} for key, about in catalogue.cases().items()],
        "solvers": solvers,
        "pymoo": [
            {"name": f"{pymoo.PREFIX}:{key}", "title": kind.title, "settings": ["pop_size", *kind.parameters]}
            for key, kind in pymoo.KINDS.items()
        ],
    }
    if name is None:
        return groups
    checks.choice("name", name, [*groups, *(entry["name"] for entries in groups.values() for entry in entries)])
    chosen = {key: [entry for entry in entries if name in (key, entry["name"])] for key, entries in groups.items()}
    return {key: entries for key, entries in chosen.items() if entries}


def show_listing(console: Console, name: str | None) -> None:
    for group, entries in listing(name).items():
        if name is None:
            console.print(Text("With the extra pymoo" if group == "pymoo" else group.capitalize(), "bold"))
            rows = [{"name": e["name"], "MW": _demand(e), "description": e["title"]} for e in entries]
            show_table(console, pd.DataFrame(rows).drop(columns=["MW"] * (group in ("solvers", "pymoo"))))
            console.print()
        for entry in entries if name else ():
            console.print(Text(f"{entry['name']}: {entry['title']}", "bold"))
            details = {
                "demand, MW": _demand(entry, every=True),
                "source": entry.get("source"),
                "caveats": entry.get("caveats"),
            }
            details |= {key: ", ".join(entry.get(key, ())) for key in ("presets", "settings")}
            for label, text in details.items():
                if text:
                    console.print(Text(f"{label}: {text}"))
            if entry.get("parameters"):
                show_table(console, pd.DataFrame(entry["parameters"], dtype=object))
            console.print()
    if name is None:
        console.print("`gridceed list NAME` shows a system's source and caveats, or a solver's settings.")


def _demand(entry: Entry, every: bool = False) -> str:
    if "source" not in entry:
        return ""
    given = entry.get("demand_mw", [])
    values = given if isinstance(given, list) else [given]
    return ", ".join(f"{value:g}" for value in values[: None if every else 1]) or "profile"
