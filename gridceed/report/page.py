"""One self-contained HTML page."""

import base64
import platform
from datetime import UTC, datetime
from html import escape
from importlib.metadata import version

from gridceed import __version__
from gridceed.report.content import document
from gridceed.report.document import Document, Section
from gridceed.report.text import cells, printable, setting
from gridceed.results.base import Arguments, Result

LIBRARIES = ("pandapower", "numpy", "scipy", "pandas", "numba", "casadi", "highspy", "clarabel")
PAGE_ROWS = 300
UNSCROLLED_ROWS = 48
_POLICY = "default-src 'none';img-src data:;style-src 'unsafe-inline'"
_STYLE = """
body{font:15px/1.45 system-ui,sans-serif;color:#1c2630;background:#fff;max-width:1120px;margin:2rem auto;padding:0 1rem}
h1{font-size:1.5rem;margin:0 0 .8rem;overflow-wrap:anywhere}h3{font-size:1rem;margin:0 0 .4rem}
.verdict{font-size:1.15rem;padding:.8rem 1rem;border-left:6px solid;border-radius:4px;margin:0 0 1.2rem}
p{overflow-wrap:anywhere}
.good{background:#e8f5ec;border-color:#2e8b57}.warn{background:#fff6e0;border-color:#d99400}
.bad{background:#fdeaea;border-color:#c51b1b}
.pictures{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(440px,100%),1fr));gap:1rem}img{width:100%}
.sections{display:flex;flex-wrap:wrap;gap:1.6rem 3rem;margin-top:1.6rem;align-items:flex-start}
section{max-width:100%}.rows{overflow:auto}.long{max-height:36rem;border-bottom:2px solid #9aa5ae}
section p{color:#5b6770;margin:.3rem 0;font-size:.85rem;width:0;min-width:max(100%,16rem)}
.headline{display:flex;flex-wrap:wrap;gap:.6rem 2.5rem;margin:0 0 1.4rem}dt{color:#5b6770}
dd{margin:0;font-size:1.3rem;font-weight:600}small{font-weight:400;color:#5b6770}
table{border-collapse:collapse;font-variant-numeric:tabular-nums;font-size:.9rem}
td,th{padding:.2rem .6rem;border-bottom:1px solid #e3e7eb;max-width:44rem}
thead~tbody td{white-space:nowrap}tbody th{font-weight:400;color:#5b6770}
thead th{vertical-align:top;border-bottom:2px solid #9aa5ae;position:sticky;top:0;background:#fff}
@media(max-width:520px){table{font-size:.8rem}td,th{padding:.2rem .3rem}dd,.verdict{font-size:1.05rem}}
"""


def page(
    content: Document, pngs: list[tuple[str, bytes]], settings: Arguments, name: str, notes: tuple[str, ...]
) -> str:
    """Each of `pngs` comes after its title."""
    title = _text(f"{name} · {content.title}" if name else content.title)
    pictures = "".join(
        f'<img alt="{_text(alt)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">' for alt, png in pngs
    )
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
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>{title}</title><style>{_STYLE}</style></head>\n<body><h1>{title}</h1>\n"
        f'<p class="verdict {content.tone}">{_text(content.verdict)}</p>\n'
        + f'<dl class="headline">{figures}</dl>\n' * bool(figures)
        + "".join(f"<p>Note: {_text(note)}</p>\n" for note in notes)
        + f"<p>{_text(content.caption)}</p>\n" * bool(content.caption)
        + f'<div class="pictures">{pictures}</div>\n'
        f'<div class="sections">{"".join(_section(each, PAGE_ROWS) for each in sections)}</div></body></html>\n'
    )


def fragment(result: Result) -> str:
    """For a notebook, in the notebook's own style."""
    content = document(result)
    sections = "".join(_section(each, each.brief_rows) for each in content.sections if not each.page_only)
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{_text(content.title)}.</b> {_text(content.verdict)}</p>'
        f'<div style="display:flex;flex-wrap:wrap;gap:0 2em">{sections}</div></div>'
    )


def _section(section: Section, most_rows: int) -> str:
    table, note = section.cut_to(most_rows)
    if table is None and not section.facts:
        return ""
    head, body = "", [_cell("th", label) + _cell("td", value) for label, value in section.facts]
    if table is not None:
        headers, rows, numeric = cells(table)
        head = f"<thead><tr>{''.join(_cell('th', *cell) for cell in zip(headers, numeric, strict=True))}</tr></thead>"
        body = ["".join(_cell("td", *cell) for cell in zip(row, numeric, strict=True)) for row in rows]
    lines = "".join(f"<tr>{row}</tr>\n" for row in body)
    kind = "rows long" if len(body) > UNSCROLLED_ROWS else "rows"
    return (
        f'<section><h3>{_text(section.title)}</h3><div class="{kind}"><table>{head}<tbody>{lines}</tbody></table></div>'
        + f"<p>{_text(note)}</p>" * bool(note)
        + "</section>\n"
    )


def _cell(tag: str, text: str, is_number: bool = False) -> str:
    words, _, unit = _text(text).partition("\n")
    below = f"<br><small>{unit}</small>" * bool(unit)
    return f'<{tag} style="text-align:{"right" if is_number else "left"}">{words}{below}</{tag}>'


def _text(text: str) -> str:
    return escape(printable(text))
