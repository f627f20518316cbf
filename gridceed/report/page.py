"""One self-contained HTML page."""

import base64
import platform
from datetime import UTC, datetime
from html import escape
from importlib.metadata import version
from typing import Any

from gridceed import __version__
from gridceed.report.content import Section, document
from gridceed.report.text import cells, printable

LIBRARIES = ("pandapower", "numpy", "scipy", "pandas", "numba", "casadi")
_POLICY = "default-src 'none';img-src data:;style-src 'unsafe-inline'"
_STYLE = """
body{font:15px/1.45 system-ui,sans-serif;color:#1c2630;background:#fff;max-width:1120px;margin:2rem auto;padding:0 1rem}
h1{font-size:1.5rem;margin:0 0 .8rem;overflow-wrap:anywhere}h3{font-size:1rem;margin:0 0 .4rem}
.verdict{font-size:1.15rem;padding:.8rem 1rem;border-left:6px solid;border-radius:4px;margin:0 0 1.2rem}
.good{background:#e8f5ec;border-color:#2e8b57}.warn{background:#fff6e0;border-color:#d99400}
.bad{background:#fdeaea;border-color:#c51b1b}
.pictures{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(440px,100%),1fr));gap:1rem}img{width:100%}
.sections{display:flex;flex-wrap:wrap;gap:1.6rem 3rem;margin-top:1.6rem;align-items:flex-start}
section{max-width:100%;max-height:36rem;overflow:auto}section p{color:#5b6770;margin:.3rem 0}
table{border-collapse:collapse;font-variant-numeric:tabular-nums;font-size:.9rem}
td,th{padding:.2rem .6rem;border-bottom:1px solid #e3e7eb;max-width:44rem}
thead th{border-bottom:2px solid #9aa5ae;position:sticky;top:0;background:#fff}tbody th{font-weight:400;color:#5b6770}
"""


def page(result: Any, verification: Any = None, name: str = "", notes: tuple[str, ...] = ()) -> str:
    from gridceed.report.figures import figure, panels, png

    found = document(result, verification)
    title = _text(f"{name} · {found.title}" if name else found.title)
    pictures = "".join(
        f'<img alt="{_text(panel[0])}" src="data:image/png;base64,{base64.b64encode(png(figure([panel]))).decode()}">'
        for panel in panels(result, verification)
    )
    versions = [
        ("gridceed", __version__),
        ("Python", platform.python_version()),
        *((lib, version(lib)) for lib in LIBRARIES),
    ]
    sections = [
        *found.sections,
        Section("Settings", facts=[(key, str(value)) for key, value in getattr(result, "settings", {}).items()]),
        Section("Versions", facts=[*versions, ("written", f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC")]),
    ]
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width,initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>{title}</title><style>{_STYLE}</style></head>\n<body><h1>{title}</h1>\n"
        f'<p class="verdict {found.tone}">{_text(found.verdict)}</p>\n'
        + "".join(f"<p>Note: {_text(note)}</p>\n" for note in notes)
        + f'<div class="pictures">{pictures}</div>\n'
        f'<div class="sections">{"".join(map(_section, sections))}</div></body></html>\n'
    )


def fragment(result: Any) -> str:
    """For a notebook, in the notebook's own style."""
    found = document(result)
    sections = "".join(_section(section) for section in found.sections if not section.page_only)
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{_text(found.title)}.</b> {_text(found.verdict)}</p>'
        f'<div style="display:flex;flex-wrap:wrap;gap:0 2em">{sections}</div></div>'
    )


def _section(section: Section) -> str:
    if section.table is None and not section.facts:
        return ""
    head, body = "", [_cell("th", label) + _cell("td", value) for label, value in section.facts]
    if section.table is not None:
        headers, rows, numeric = cells(section.table)
        head = f"<thead><tr>{''.join(_cell('th', *cell) for cell in zip(headers, numeric, strict=True))}</tr></thead>"
        body = ["".join(_cell("td", *cell) for cell in zip(row, numeric, strict=True)) for row in rows]
    note = f"<p>{_text(section.note)}</p>" if section.note else ""
    lines = "".join(f"<tr>{row}</tr>\n" for row in body)
    return f"<section><h3>{_text(section.title)}</h3>{note}<table>{head}<tbody>{lines}</tbody></table></section>\n"


def _cell(tag: str, text: str, is_number: bool = False) -> str:
    return f'<{tag} style="text-align:{"right" if is_number else "left"}">{_text(text)}</{tag}>'


def _text(text: str) -> str:
    return escape(printable(text))
