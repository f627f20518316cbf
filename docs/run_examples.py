"""Runs the examples in the manual. `make manual` puts their outputs and pictures into the pages, and a test runs them.

A page's blocks run in order, in one empty folder:

    python                 is executed, in a namespace that the page's blocks share
    sh                     has its `gridceed` lines run
    csv title="day.csv"    is written to that file, as is any block with a title, but for a file of the package
    text title="output"    holds what the block before it printed

A picture that a page shows is replaced if its examples save a file of that name.
"""

import io
import re
import shlex
import shutil
import sys
import tempfile
import warnings
from contextlib import chdir, redirect_stdout
from pathlib import Path

from typer.testing import CliRunner

from gridceed import GridceedWarning
from gridceed.cli.commands import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(\S+)")?\n(.*?)^```', re.DOTALL | re.MULTILINE)


def run(text: str) -> str:
    """The page with fresh outputs. Its examples write to the working folder."""
    names, printed = {}, ""

    def run_block(block: re.Match) -> str:
        nonlocal printed
        language, title, code = block.groups()
        if title == "output":
            lines = "".join(line.rstrip() + "\n" for line in printed.strip("\n").splitlines())
            return f'```text title="output"\n{lines}```'
        if title and not title.startswith("gridceed/"):
            Path(title).write_text(code, encoding="utf-8")
        elif language == "python" and not title:
            printed = _run_python(code, names)
        elif language == "sh":
            printed = "".join(map(_run_command, re.findall(r"^gridceed (.*)$", code, re.MULTILINE)))
        return block[0]

    return BLOCK.sub(run_block, text)


def _run_python(code: str, names: dict) -> str:
    with redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
        warnings.simplefilter("error", GridceedWarning)  # an example that warns teaches the wrong thing
        exec(code, names)
    return printed.getvalue()


def _run_command(line: str) -> str:
    result = CliRunner().invoke(app, shlex.split(line, comments=True), catch_exceptions=False, env={"COLUMNS": "110"})
    assert result.exit_code == 0, f"gridceed {line}\n{result.output}"
    return result.stdout


def refresh(page: Path) -> None:
    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        fresh = run(text)
        for link in re.findall(r"!\[.*?\]\((.+?)\)", text):
            for saved in Path().rglob(Path(link).name):
                shutil.copy(saved, page.parent / link)
    if fresh != text:
        page.write_text(fresh, encoding="utf-8")


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        print(page.name, flush=True)
        refresh(page)
