"""Results in a terminal."""

import io
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from gridceed.report.content import BAD, GOOD, WARN, document
from gridceed.report.text import cells, printable

_STYLES = {GOOD: "bold green", WARN: "bold yellow", BAD: "bold red"}


def show(console: Console, result: Any, verification: Any = None) -> None:
    """The verdict comes last, where a long output leaves the eye."""
    found = document(result, verification)
    console.print(Text(printable(found.title), "bold"))
    for section in found.sections:
        if section.page_only:
            continue
        console.print(Text(f"\n{printable(section.title)}", "bold"))
        if section.table is not None:
            show_table(console, section.table)
        width = max((len(label) for label, _ in section.facts), default=0)
        for label, value in section.facts:
            console.print(Text(f"  {label:<{width}}  {printable(value)}"))
        if section.note:
            console.print(Text(f"  {section.note}", "dim"))
    console.print(Text(f"\n{printable(found.verdict)}", _STYLES[found.tone]))


def show_table(console: Console, frame: pd.DataFrame) -> None:
    headers, rows, numeric = cells(frame)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1))
    for header, is_number in zip(headers, numeric, strict=True):
        table.add_column(Text(header), justify="right" if is_number else "left", no_wrap=is_number, overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    console.print(table)


def as_text(result: Any) -> str:
    text = io.StringIO()
    show(Console(file=text, width=80, color_system=None, force_jupyter=False), result)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())
