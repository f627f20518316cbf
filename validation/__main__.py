"""python -m validation NAME [NAME …]: run programs, and put their results in the manual.

A section is a module, whose `run` is called, or `module.function`. A module's name stands for all of its sections.
"""

import argparse
import os
import re
from importlib import import_module

from validation.common import DOCS, log, machine, quiet

PAGE = DOCS / "benchmarks.md"
MACHINE = "machine"
NEED_RTS_GMLC = ("commitment.beside_pypsa", "commitment.ac_days", "commitment.co2", "security.rts_day")


def sections() -> list[str]:
    """Each that the page has marked a place for."""
    return [name for name in re.findall(r"<!-- /(\S+) -->", PAGE.read_text(encoding="utf-8")) if name != MACHINE]


def main() -> None:
    known = sections()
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
            _replace(name, _run(name))
            _replace(MACHINE, machine())


def _run(name: str) -> str:
    module, _, function = name.partition(".")
    quiet()
    text = getattr(import_module(f"validation.{module}"), function or "run")()
    print(text, flush=True)
    return text


def _replace(name: str, text: str) -> None:
    start, end = f"<!-- {name} -->\n", f"\n<!-- /{name} -->"
    marked = re.compile(f"{re.escape(start)}.*?{re.escape(end)}", re.DOTALL)
    PAGE.write_text(marked.sub(lambda _: start + text + end, PAGE.read_text(encoding="utf-8")), encoding="utf-8")


if __name__ == "__main__":
    main()
