"""One self-contained HTML page."""

import base64
import hashlib
import json
import platform
from datetime import UTC, datetime
from html import escape
from importlib.metadata import version
from importlib.resources import files
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridceed import __version__
from gridceed.report.content import document
from gridceed.report.document import PAGE_ROWS, Document, Section
from gridceed.report.text import cells, printable, setting
from gridceed.results.base import Arguments, Result

if TYPE_CHECKING:
    from gridceed.report.tips import Tip

LIBRARIES = ("pandapower", "numpy", "scipy", "pandas", "numba", "casadi", "highspy", "clarabel")
FOLDED_ROWS, MOST_UNFOLDED_ROWS = 12, 16
TIP_SCALE = 10_000  # parts of a picture's width and height


class Image(NamedTuple):
    title: str
    png: bytes
    tips: list["Tip"]


def page(content: Document, pictures: list[Image], settings: Arguments, name: str, notes: tuple[str, ...]) -> str:
    title = _text(f"{name} · {content.title}" if name else content.title)
    style, script = ((files(__package__) / f"page.{kind}").read_text(encoding="utf-8") for kind in ("css", "js"))
    figures = "".join(f"<div><dt>{_text(label)}</dt><dd>{_text(value)}</dd></div>" for label, value in content.headline)
    versions = [
        ("gridceed", __version__),
        ("Python", platform.python_version()),
        *((lib, version(lib)) for lib in LIBRARIES),
    ]
    sections = [
        *content.sections,
        Section("Settings", facts=[(key, setting(value)) for key, value in settings.items()]),
        Section("Versions", facts=[*versions, ("written", f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC")]),
    ]
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width,initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_policy(script)}">'
        f"<title>{title}</title><style>{style}</style></head>\n<body><h1>{title}</h1>\n"
        f'<p class="verdict {content.tone}">{_text(content.verdict).replace(" %", "&nbsp;%")}</p>\n'
        + f'<dl class="headline">{figures}</dl>\n' * bool(figures)
        + "".join(f"<p>Note: {_text(note)}</p>\n" for note in notes)
        + f"<p>{_text(content.caption)}</p>\n" * bool(content.caption)
        + f'<div class="pictures">{"".join(map(_figure, pictures))}</div>\n'
        f'<div class="sections">{"".join(_section(each, PAGE_ROWS) for each in sections)}</div>\n'
        '<div id="tip" role="tooltip" hidden></div>'
        f'<script id="tips" type="application/json">{_tips(pictures)}</script>\n'
        f"<script>{script}</script></body></html>\n"
    )


def fragment(result: Result) -> str:
    """For a notebook, in the notebook's own style."""
    content = document(result)
    sections = "".join(_section(each, each.brief_rows) for each in content.sections if not each.page_only)
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{_text(content.title)}.</b> {_text(content.verdict)}</p>'
        f'<div style="display:flex;flex-wrap:wrap;gap:0 2em">{sections}</div></div>'
    )


def _policy(script: str) -> str:
    """The page fetches nothing, and runs no script but its own."""
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return f"default-src 'none';img-src data:;style-src 'unsafe-inline';script-src 'sha256-{digest}'"


def _figure(picture: Image) -> str:
    """The line marks what is pointed at."""
    source = f"data:image/png;base64,{base64.b64encode(picture.png).decode()}"
    return f'<figure><img alt="{_text(picture.title)}" src="{source}"><svg aria-hidden="true"><line/></svg></figure>'


def _tips(pictures: list[Image]) -> str:
    """As JSON that no name can end. Each text stands once, since a large net's maps share them."""
    texts: dict[str, int] = {}
    by_picture = []
    for picture in pictures:
        by_kind: dict[str, list[list[int]]] = {}
        for kind, ends, text in picture.tips:
            row = [texts.setdefault(text, len(texts)), *(round(TIP_SCALE * share) for share in ends)]
            by_kind.setdefault(kind, []).append(row)
        by_picture.append(by_kind)
    data = {"scale": TIP_SCALE, "texts": list(map(printable, texts)), "pictures": by_picture}
    return json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")


def _section(section: Section, most_rows: int) -> str:
    table, note = section.cut_to(most_rows)
    if table is None and not section.facts:
        return ""
    head, body = "", [_cell("th", label) + _cell("td", value) for label, value in section.facts]
    if table is not None:
        headers, rows, numeric = cells(table, section.digits)
        head = f"<thead><tr>{''.join(_cell('th', *cell) for cell in zip(headers, numeric, strict=True))}</tr></thead>"
        body = ["".join(_cell("td", *cell) for cell in zip(row, numeric, strict=True)) for row in rows]
    folding, is_minor = "", np.zeros(len(body), bool)
    if table is not None and len(body) > MOST_UNFOLDED_ROWS:
        kept, which = section.foremost(FOLDED_ROWS)
        folding, is_minor = f' data-folded="{_text(which)}"', ~np.isin(section.foremost(len(body))[0], kept)
    lines = "".join(
        f"<tr{' class=minor' * minor}>{row}</tr>\n" for row, minor in zip(body, is_minor.tolist(), strict=True)
    )
    return (
        f"<section><h3>{_text(section.title)}</h3>"
        f'<div class="rows"><table{folding}>{head}<tbody>{lines}</tbody></table></div>'
        + f"<p>{_text(note)}</p>" * bool(note)
        + "</section>\n"
    )


def _cell(tag: str, text: str, is_number: bool = False) -> str:
    words, _, unit = _text(text).partition("\n")
    below = f"<br><small>{unit}</small>" * bool(unit)
    return f'<{tag} style="text-align:{"right" if is_number else "left"}">{words}{below}</{tag}>'


def _text(text: str) -> str:
    return escape(printable(text))
