"""The systems and the solvers of a comparison, each under a label of its own."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

from gridceed.base import checks
from gridceed.base.errors import InputError, listed
from gridceed.model.case import Case
from gridceed.results.comparison import at_demand
from gridceed.solvers.one_step.interface import Solver
from gridceed.solvers.registry import name_of, resolve
from gridceed.studies.systems import Net, Studied, as_system, is_net

Labelled = TypeVar("Labelled")
Solvers = Sequence[str | Solver] | Mapping[str, str | Solver]
Systems = Studied | Sequence[Studied] | Mapping[str, Studied]
Demands = float | Iterable[float] | Mapping[str, float]


def labelled_solvers(given: Solvers) -> dict[str, Solver]:
    return {label: resolve(solver) for label, solver in _labelled(given, "solver", _solver_label).items()}


def labelled_systems(given: Systems, demand_mw: Demands | None) -> dict[str, tuple[Net | Case, float | None]]:
    """Each system at each demand. Of several demands, the label has that too."""
    systems = {label: as_system(system) for label, system in _labelled(given, "system", _system_label).items()}
    if isinstance(demand_mw, Mapping):
        if unknown := demand_mw.keys() - systems.keys():
            raise InputError(f"A demand is given for {listed(unknown)}, but the systems are {listed(systems)}.")
        return {label: (system, demand_mw.get(label)) for label, system in systems.items()}
    if isinstance(demand_mw, str) or not isinstance(demand_mw, Iterable):
        return {label: (system, demand_mw) for label, system in systems.items()}
    demands = [checks.number("demand_mw", each, least=0) for each in demand_mw]
    if not demands or len({at_demand(each) for each in demands}) < len(demands):
        raise InputError(f"demand_mw must list one demand or more, each once, not {demands}.")
    return {label + at_demand(each): (system, each) for label, system in systems.items() for each in demands}


def _solver_label(solver: str | Solver) -> str:
    return solver if isinstance(solver, str) else name_of(solver)


def _system_label(system: Studied) -> str:
    return str(system) if isinstance(system, str | os.PathLike) else str(getattr(system, "name", "") or "system")


def _labelled(
    given: Labelled | Sequence[Labelled] | Mapping[str, Labelled], what: str, label_of: Callable[[Labelled], str]
) -> dict[str, Labelled]:
    if isinstance(given, Mapping) and not is_net(given):
        labelled = {str(label): item for label, item in given.items()}
    else:
        items: list[Any] = list(given) if isinstance(given, list | tuple) else [given]
        names = [label_of(item) for item in items]
        labels = [
            f"{name} #{names[: k + 1].count(name)}" if names.count(name) > 1 else name for k, name in enumerate(names)
        ]
        labelled = dict(zip(labels, items, strict=True))
    if not labelled:
        raise InputError(f"compare needs at least one {what}.")
    return labelled
