"""Results in a terminal."""

import io

import pandas as pd
from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from gridceed.base.rounding import DIGITS
from gridceed.report.content import document
from gridceed.report.document import BAD, GOOD, WARN
from gridceed.report.text import cells, fitting_columns, printable
from gridceed.results.base import Result
from gridceed.results.trace import Trace
from gridceed.results.verification import Verification

_STYLES = {GOOD: "bold green", WARN: "bold yellow", BAD: "bold red"}
WRAPPED_WIDTH = 16  # what a column of long text may be narrowed to


def show(
    console: Console, result: Result, verification: Verification | None = None, trace: Trace | None = None
) -> None:
    """The verdict comes last, where a long output leaves the eye."""
    content = document(result, verification, trace)
    console.print(Text(printable(content.title), "bold"))
    for section in content.sections:
        if section.page_only:
            continue
        console.print(Text(f"\n{printable(section.title)}", "bold"))
        table, note = section.cut_to(section.brief_rows)
        if table is not None:
            show_table(console, table, section.digits)
        width = max((len(label) for label, _ in section.facts), default=0)
        for label, value in section.facts:
            console.print(Text(f"  {label:<{width}}  {printable(value)}"))
        if note:
            console.print(Padding(Text(printable(note), "dim"), (0, 0, 0, 2), expand=False))
    console.print(Text(f"\n{printable(content.verdict)}", _STYLES[content.tone]))


def show_table(console: Console, frame: pd.DataFrame, digits: int = DIGITS) -> None:
    """One that is too wide is continued below, so that no digit is cut off."""
    headers, rows, numeric = cells(frame, digits)
    lines = max((header.count("\n") for header in headers), default=0)
    narrowed = {k: WRAPPED_WIDTH for k, is_number in enumerate(numeric) if not is_number}
    for part, columns in enumerate(fitting_columns(headers, rows, console.width, narrowed)):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1))
        for k in columns:
            header = Text(headers[k] + "\n " * (lines - headers[k].count("\n")))
            table.add_column(header, justify="right" if numeric[k] else "left", no_wrap=numeric[k], overflow="fold")
        for row in rows:
            table.add_row(*(Text(row[k]) for k in columns))
        if part:
            console.print()
        console.print(table)


def as_text(result: Result) -> str:
    text = io.StringIO()
    show(Console(file=text, width=80, color_system=None, force_jupyter=False), result)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())
