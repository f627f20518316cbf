import ast
import re
from pathlib import Path

import pytest

import gridceed as gc

PACKAGE = Path(gc.__file__).parent
ROOT = PACKAGE.parent
LEVEL = {"model": 0, "options": 0, "results": 1, "files": 1, "powerflow": 1, "formulation": 2, "grid": 2, "solvers": 3}
LEVEL |= {"studies": 4, "controller": 5, "report": 5, "cli": 6}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield from [node.module] if isinstance(node, ast.ImportFrom) else (alias.name for alias in node.names)


def test_imports_point_one_way_and_only_grid_knows_pandapower():
    wrong = set()
    for path in PACKAGE.rglob("*.py"):
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for module in imports(path) if layer in LEVEL else ():
            top, inner = [*module.split("."), ""][:2]
            upward = top == "gridceed" and inner not in ("", layer) and LEVEL[inner] >= LEVEL[layer]
            if upward or (top == "pandapower" and layer != "grid"):
                wrong.add((path.name, inner or top))
    assert wrong == {("base.py", "report")}


def test_every_public_name_loads_and_is_in_the_reference():
    reference = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    assert [name for name in gc.__all__ if getattr(gc, name) is None or not re.search(rf"\b{name}\b", reference)] == []


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name)
def test_the_manuals_examples_run_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    from typer.testing import CliRunner

    from gridceed.cli.commands import app

    text, names = page.read_text(encoding="utf-8"), {}
    assert [link for link in re.findall(r"\]\((?!http)([^)#]+)", text) if not (page.parent / link).exists()] == []
    monkeypatch.chdir(tmp_path)
    for language, file, code in re.findall(r"^```(\w+) ?(\S*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if file:
            Path(file).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, names)
        elif language == "sh":
            for line in re.findall(r"^gridceed (.*?)(?: +#.*)?$", code, re.MULTILINE):
                assert CliRunner().invoke(app, line.split(), catch_exceptions=False).exit_code == 0, line
