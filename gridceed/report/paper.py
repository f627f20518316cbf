"""The files that go into a paper: each figure as PDF and PNG, and the tables as LaTeX."""

import re
import unicodedata

from gridceed.report.figures import figure, panels, pdf, png
from gridceed.report.latex import latex
from gridceed.results.base import Result
from gridceed.results.trace import Trace
from gridceed.results.verification import Verification

PRINT_DPI = 300
LONGEST_STEM = 80


def paper_files(result: Result, verification: Verification | None, trace: Trace | None) -> dict[str, bytes]:
    files = {"tables.tex": latex(result).encode()}
    for panel in panels(result, verification, trace):
        stem, repeat = _stem(panel[0]), 1
        while f"{stem}.pdf" in files:
            repeat += 1
            stem = f"{_stem(panel[0])}_{repeat}"
        picture = figure([panel])
        files |= {f"{stem}.png": png(picture, PRINT_DPI), f"{stem}.pdf": pdf(picture)}
    return files


def _stem(title: str) -> str:
    """What any file system and \\includegraphics take."""
    letters = unicodedata.normalize("NFKD", title).encode("ascii", "ignore").decode().lower()
    return "_".join(re.findall("[a-z0-9]+", letters.replace("'", "")))[-LONGEST_STEM:] or "figure"
