"""MkDocs hooks. They add the pages that live outside docs/, and the reference from the docstrings."""

import re
from pathlib import Path

from mkdocs.structure.files import File

import gridceed as gc

ROOT = Path(__file__).parents[1]


def on_files(files, config):
    pages = {"index.md": _read("README.md"), "contributing.md": _read("CONTRIBUTING.md")}
    for name, text in (pages | {"examples.md": _examples(), "api.md": _reference()}).items():
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown, **page):
    """The links are written for the repository."""
    markdown = markdown.replace("](docs/", "](").replace("](CONTRIBUTING.md", "](contributing.md")
    return re.sub(r"\]\((\.\./)?examples\b[^)]*\)", "](examples.md)", markdown)


def _read(name):
    return (ROOT / name).read_text(encoding="utf-8")


def _examples():
    scripts = sorted(ROOT.glob("examples/*.py"))
    return "# Examples\n" + "".join(f"\n## {path.name}\n\n```python\n{_read(path)}```\n" for path in scripts)


def _reference():
    public = [getattr(gc, name) for name in gc.__all__ if name != "solvers"]
    public += [getattr(gc.solvers, name) for name in gc.solvers.__all__]
    entries = []
    for each in public:
        entries.append(f"::: {each.__module__}.{each.__name__}")
        if each is gc.DispatchController:
            entries[-1] += "\n    options: {merge_init_into_class: true}"
    return "\n\n".join(["# Functions and classes", *entries]) + "\n"
