"""A result's tables in LaTeX that needs no package."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

from gridceed.report.content import document
from gridceed.report.document import Section
from gridceed.report.text import cells, column_widths, fitting_columns, printable
from gridceed.results.base import Result

PAGE_ROWS, PAGE_CHARACTERS = 46, 70  # of a small table on an article's page
COLUMN_CHARACTERS = 42  # and in one of its two columns
_SPECIAL = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # at a row's start, these two would be read as part of the line break before it
    "*": "{*}",
    "\n": " ",
    "–": "--",
    "−": "$-$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "◀": r"$\leftarrow$",
}
# Greek letters that LaTeX has no command for, as they look like Latin ones.
_LIKE_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
_GREEK = re.compile("GREEK (SMALL|CAPITAL) LETTER ([A-Z]+)")


def latex(result: Result) -> str:
    content = document(result)
    tables = [table for section in content.sections for table in _tables(section)]
    return "\n".join([f"% {escaped(content.title)}. {escaped(content.verdict)}\n", *tables])


def escaped(text: str) -> str:
    """It prints as it is. Of the letters that pdfLaTeX lacks, only the Greek ones are replaced."""
    return "".join(map(_character, re.sub("-(?=-)", "-\0", printable(text)))).replace("\0", "{}")


def _character(character: str) -> str:
    if character in _LIKE_LATIN:
        return _LIKE_LATIN[character]
    if greek := _GREEK.fullmatch(unicodedata.name(character, "")):
        name = greek[2].lower().replace("lamda", "lambda")
        return f"$\\{name if greek[1] == 'SMALL' else name.capitalize()}$"
    return _SPECIAL.get(character, character)


def _tables(section: Section) -> Iterator[str]:
    """One that is too wide or too long for a page is continued in another. One too wide for a column spans both."""
    if section.table is not None:
        headers, rows, numeric = cells(section.table, section.digits)
    else:
        headers, rows, numeric = ["", ""], [list(fact) for fact in section.facts], [False, False]
    caption = escaped(f"{section.title}. {section.note}".strip())
    widths = column_widths(headers, rows)
    for columns in fitting_columns(headers, rows, PAGE_CHARACTERS):
        environment = "table*" if sum(widths[k] for k in columns) > COLUMN_CHARACTERS else "table"
        for first in range(0, len(rows), PAGE_ROWS):
            body = [[_cell(row[k], numeric[k]) for k in columns] for row in rows[first : first + PAGE_ROWS]]
            alignment = "".join("r" if numeric[k] else "l" for k in columns)
            yield _table(environment, caption, alignment, _heading([headers[k] for k in columns]), body)
            caption = escaped(f"{section.title}, continued.")


def _heading(headers: list[str]) -> list[list[str]]:
    """A row for the words, and one for the units."""
    words, units = zip(*(header.partition("\n")[::2] for header in headers), strict=True)
    return [list(map(escaped, row)) for row in (words, units) if any(row)]


def _cell(text: str, is_number: bool) -> str:
    if not is_number or not text[-1].isdigit():
        return escaped(text)
    digits, _, exponent = text.partition("e")
    if exponent:
        return f"${digits} \\times 10^{{{int(exponent)}}}$"
    return f"${text}$".replace(",", "{,}") if text.startswith("-") else text


def _table(environment: str, caption: str, alignment: str, heading: list[list[str]], body: list[list[str]]) -> str:
    def ruled(rows: Sequence[Sequence[str]]) -> list[str]:
        return [*(" & ".join(row) + r" \\" for row in rows), r"\hline"] if rows else []

    opening = [rf"\begin{{{environment}}}[htbp]", r"\centering\small", rf"\caption{{{caption}}}"]
    tabular = [rf"\begin{{tabular}}{{{alignment}}}", r"\hline", *ruled(heading), *ruled(body), r"\end{tabular}"]
    return "\n".join([*opening, *tabular, rf"\end{{{environment}}}", ""])
