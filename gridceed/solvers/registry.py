"""Solvers by name."""

from dataclasses import fields
from typing import Any

from gridceed.base import checks
from gridceed.base.errors import InputError
from gridceed.solvers import EP, ESFO, FA, FPA, MFO, OMF, PSO, SAR, SFO, Exact
from gridceed.solvers.metaheuristics.loop import Metaheuristic
from gridceed.solvers.one_step.interface import Solver
from gridceed.solvers.pymoo import adapter as pymoo

METAHEURISTICS: dict[str, type[Metaheuristic]] = {
    kind.name: kind for kind in (SFO, ESFO, FA, SAR, EP, FPA, PSO, MFO, OMF)
}


def resolve(solver: str | Solver) -> Solver:
    """A callable as it is, or the solver of a text such as `fpa`, `fpa:paper`, `fpa:switch=0.7` or `pymoo:nsga2`."""
    if isinstance(solver, type):
        raise InputError(f"solver is the class {solver.__name__}. Pass an instance: {solver.__name__}().")
    if callable(solver):
        return solver
    if pymoo.is_algorithm(solver):
        raise InputError(f"solver is pymoo's {type(solver).__name__}. Pass it through gridceed.solvers.from_pymoo.")
    name, *words = (word.strip() for word in str(solver).split(":"))
    if any(part.endswith(".py") for part in (name, *words)):  # a saved net names its solver, and must not run a file
        raise InputError(f"Only the command line runs a file such as {solver}. In Python, pass the function itself.")
    if name.lower() in pymoo.KINDS.keys() - METAHEURISTICS.keys():
        raise InputError(f"Unknown solver {name!r}. Did you mean '{pymoo.PREFIX}:{name.lower()}'?")
    pairs = (word.partition("=") for word in words if "=" in word)
    settings = {key.strip(): _literal(text.strip()) for key, _, text in pairs}
    presets = [word for word in words if "=" not in word]
    if checks.choice("solver", name.lower(), ["auto", *METAHEURISTICS, pymoo.PREFIX]) == pymoo.PREFIX:
        if len(presets) != 1:
            raise InputError(f"Cannot read the solver {solver!r}. Write it like pymoo:nsga2 or pymoo:de:CR=0.9.")
        return pymoo.named(presets[0].lower(), settings)
    kind: Any = METAHEURISTICS.get(name.lower(), Exact)
    for key in settings:
        checks.choice(f"parameter of {name}", key, [item.name for item in fields(kind)])
    if len(presets) > (kind is not Exact):
        raise InputError(f"Cannot read the solver {solver!r}. Write it like fpa, fpa:paper or fpa:switch=0.7.")
    return kind.preset(presets[0], **settings) if presets else kind(**settings)


def as_text(solver: Solver) -> str | None:
    """The text that `resolve` turns back into this solver, if there is one."""
    if isinstance(solver, pymoo.Pymoo):
        return solver.text
    if not isinstance(solver, Exact | Metaheuristic) or type(solver) not in (Exact, *METAHEURISTICS.values()):
        return None
    changed = [item.name for item in fields(solver) if getattr(solver, item.name) != item.default]
    return ":".join([solver.name, *(f"{name}={getattr(solver, name)}" for name in changed)])


def name_of(solver: Solver) -> str:
    return str(getattr(solver, "name", None) or getattr(solver, "__name__", type(solver).__name__))


def _literal(text: str) -> int | float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text
