"""The files that go into a paper: each figure as PDF and PNG, and the tables as LaTeX."""

import re
import unicodedata

from matplotlib.figure import Figure

from gridceed.report.figures import pdf, png
from gridceed.report.latex import latex
from gridceed.results.base import Result

PRINT_DPI = 300
LONGEST_STEM = 80


def paper_files(result: Result, figures: list[tuple[str, Figure]]) -> dict[str, bytes]:
    files = {"tables.tex": latex(result).encode()}
    for title, figure in figures:
        stem, repeat = _stem(title), 1
        while f"{stem}.pdf" in files:
            repeat += 1
            stem = f"{_stem(title)}_{repeat}"
        files |= {f"{stem}.png": png(figure, PRINT_DPI), f"{stem}.pdf": pdf(figure)}
    return files


def _stem(title: str) -> str:
    """What any file system and \\includegraphics take."""
    letters = unicodedata.normalize("NFKD", title).encode("ascii", "ignore").decode().lower()
    return "_".join(re.findall("[a-z0-9]+", letters.replace("'", "")))[-LONGEST_STEM:] or "figure"
