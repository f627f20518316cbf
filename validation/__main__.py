"""python -m validation NAME [NAME …]: run programs, and put their results in the manual."""

import argparse
import re
from importlib import import_module

from validation.common import DOCS, machine

SECTIONS = (
    "exact",
    "metaheuristics",
    "losses",
    "opf",
    "large",
    "pglib",
    "matpower_data",
    "bound",
    "invariance",
    "interior",
    "schedule",
    "install",
)
# These print the tables of benchmarks-days.md. `commitment` needs outside data, so `benchmarks` leaves them out.
DAYS = ("days", "commitment")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", choices=["papers", "benchmarks", *SECTIONS, *DAYS])
    for name in (
        each for given in parser.parse_args().names for each in (SECTIONS if given == "benchmarks" else [given])
    ):
        text = import_module(f"validation.{name}").run()
        print(text, flush=True)
        if name == "papers":
            (DOCS / "papers.md").write_text(text, encoding="utf-8")
        elif name in SECTIONS:
            _replace(name, text)
            _replace("machine", machine())


def _replace(name: str, text: str) -> None:
    start, end = f"<!-- {name} -->\n", f"\n<!-- /{name} -->"
    page = DOCS / "benchmarks.md"
    new = re.sub(f"{start}.*?{end}", lambda _: start + text + end, page.read_text(encoding="utf-8"), flags=re.DOTALL)
    page.write_text(new, encoding="utf-8")


if __name__ == "__main__":
    main()
