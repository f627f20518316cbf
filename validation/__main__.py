"""python -m validation NAME [NAME …]: run programs, and put their results in the manual.

A section is a module, whose `run` is called, or `module.function`. A module's name stands for all of its sections.
"""

import argparse
import os
from importlib import import_module

from validation import page
from validation.common import DOCS, log, machine, quiet

PAGE = DOCS / "benchmarks.md"
NEED_RTS_GMLC = ("commitment.beside_pypsa", "commitment.ac_days", "commitment.co2", "security.rts_day")


def main() -> None:
    known = page.sections(PAGE.read_text(encoding="utf-8"))
    names = dict.fromkeys(["papers", "benchmarks", *(name.partition(".")[0] for name in known), *known])
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", choices=names, metavar="NAME", help=", ".join(names))
    for given in parser.parse_args().names:
        if given == "papers":
            (DOCS / "papers.md").write_text(_run(given), encoding="utf-8")
        for name in (name for name in known if given in ("benchmarks", name, name.partition(".")[0])):
            if name in NEED_RTS_GMLC and "RTS_GMLC" not in os.environ:
                log(f"{name} is left as it is: set RTS_GMLC to the folder of RTS-GMLC's tables.")
                continue
            result = _run(name)  # before the page is read, as it may be edited meanwhile
            updated = page.with_result(PAGE.read_text(encoding="utf-8"), name, result, machine())
            PAGE.write_text(updated, encoding="utf-8")


def _run(name: str) -> str:
    module, _, function = name.partition(".")
    quiet()
    text = getattr(import_module(f"validation.{module}"), function or "run")()
    print(text, flush=True)
    return text


if __name__ == "__main__":
    main()
