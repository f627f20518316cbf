"""An algorithm of pymoo's, given or named, as a solver."""

import copy
import inspect
import math
import sys
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from gridceed.base import checks
from gridceed.base.arrays import Floats
from gridceed.base.errors import GridceedError, InputError, warn
from gridceed.solvers.one_step.interface import Budget, Solution
from gridceed.solvers.one_step.problem import Problem

Algorithm = Any  # pymoo's, whose type cannot be imported without it
Setting = int | float | str

PREFIX = "pymoo"
LEAST_VERSION = (0, 6, 2)  # as in pyproject.toml, which binds only those who install the extra
DEFAULT_DIRECTIONS = 100  # as many as NSGA-II has members


class Kind(NamedTuple):
    title: str
    module: str  # under pymoo.algorithms
    class_name: str
    parameters: tuple[str, ...]  # beside pop_size: those that a number or a word can set


KINDS = {
    "nsga2": Kind("NSGA-II", "moo.nsga2", "NSGA2", ("n_offsprings",)),
    "nsga3": Kind("NSGA-III", "moo.nsga3", "NSGA3", ("n_offsprings",)),
    "moead": Kind("MOEA/D", "moo.moead", "MOEAD", ("n_neighbors", "prob_neighbor_mating")),
    "spea2": Kind("SPEA2", "moo.spea2", "SPEA2", ("n_offsprings",)),
    "smsemoa": Kind("SMS-EMOA", "moo.sms", "SMSEMOA", ("n_offsprings",)),
    "de": Kind("differential evolution", "soo.nonconvex.de", "DE", ("variant", "F", "CR")),
    "ga": Kind("genetic algorithm", "soo.nonconvex.ga", "GA", ("n_offsprings",)),
    "cmaes": Kind("CMA-ES", "soo.nonconvex.cmaes", "CMAES", ("sigma", "restarts")),
    "pso": Kind("particle swarm", "soo.nonconvex.pso", "PSO", ("w", "c1", "c2")),
}
LEAST_COUNTS = {"pop_size": 4, "n_offsprings": 1, "n_neighbors": 2, "restarts": 0}
PROBABILITIES = ("CR", "prob_neighbor_mating")


def from_pymoo(algorithm: Algorithm) -> "Pymoo":
    """Any of pymoo's algorithms as a solver, for one objective or two.

    It gets gridceed's repair, and the study's budget and seed in place of its own termination and seed.

    Parameters
    ----------
    algorithm : pymoo.core.algorithm.Algorithm
        Such as `NSGA2(pop_size=50)`. Each run works on a copy, so it is not changed.

    Returns
    -------
    callable
        For the argument `solver`.
    """
    _require_pymoo()
    if isinstance(algorithm, type):
        raise InputError(f"from_pymoo is given the class {algorithm.__name__}. Pass {algorithm.__name__}().")
    if not is_algorithm(algorithm):
        raise InputError(f"from_pymoo takes an algorithm of pymoo's, such as NSGA2(), not {algorithm!r}.")
    if algorithm.is_initialized:
        raise InputError(f"This {type(algorithm).__name__} has run already. Give from_pymoo a new one.")
    return Pymoo(f"{PREFIX}:{type(algorithm).__name__.lower()}", copy.deepcopy(algorithm))


def is_algorithm(value: object) -> bool:
    """Whether it is one of pymoo's, which is then imported already."""
    core = sys.modules.get("pymoo.core.algorithm")
    return core is not None and isinstance(value, core.Algorithm)


def named(key: str, settings: dict[str, Setting]) -> "Pymoo":
    """pymoo would pass over a parameter that it does not know, and checks no value."""
    kind = KINDS[checks.choice("algorithm of pymoo", key, KINDS)]
    for parameter, value in settings.items():
        checks.choice(f"parameter of {PREFIX}:{key}", parameter, ("pop_size", *kind.parameters))
        if parameter in LEAST_COUNTS:
            checks.count(f"{parameter} of {PREFIX}:{key}", value, LEAST_COUNTS[parameter])
        elif parameter != "variant":
            checks.number(f"{parameter} of {PREFIX}:{key}", value, 0, 1 if parameter in PROBABILITIES else math.inf)
    _require_pymoo()
    size = int(settings["pop_size"]) if "pop_size" in settings else None
    text = ":".join([PREFIX, key, *(f"{parameter}={value}" for parameter, value in settings.items())])
    try:
        return Pymoo(f"{PREFIX}:{key}", _built(kind, settings, size), text, kind, settings)
    except Exception as error:  # pymoo raises the base class
        raise InputError(f"pymoo refuses {text}: {error}") from None


@dataclass(frozen=True, eq=False, repr=False)
class Pymoo:
    name: str
    algorithm: Algorithm
    # Of one that was named: the text that names it, and what it is built from.
    text: str | None = None
    kind: Kind | None = None
    settings: dict[str, Setting] = field(default_factory=dict)

    def __repr__(self) -> str:
        return self.text or f"from_pymoo({type(self.algorithm).__name__})"

    @property
    def objective_count(self) -> int | None:
        """What it is made for, by the part of pymoo that it comes from. Many take the other count too."""
        modules = " ".join(each.__module__ for each in type(self.algorithm).__mro__)
        return 2 if "pymoo.algorithms.moo" in modules else 1 if "pymoo.algorithms.soo" in modules else None

    def __call__(self, problem: Problem, budget: Budget, rng: np.random.Generator) -> Solution:
        from gridceed.solvers.pymoo.search import search

        algorithm = self._with_population(budget.population)
        directions = getattr(algorithm, "ref_dirs", None)
        if directions is not None and (count := np.shape(directions)[1]) != problem.objective_count:
            raise self._refusal(problem, f"Its reference directions are for {count}.")
        try:
            return search(algorithm, problem, budget, rng)
        except GridceedError:
            raise
        except Exception as error:
            if self.objective_count not in (None, problem.objective_count):
                raise self._refusal(problem, f"It is made for {self.objective_count}.") from error
            if isinstance(error, AssertionError) or self.kind:  # pymoo refuses a problem or a setting in many ways
                raise InputError(f"pymoo stopped {self!r} with {type(error).__name__}: {error}") from error
            raise

    def _refusal(self, problem: Problem, reason: str) -> InputError:
        if problem.objective_count == 2:
            return InputError(f"{self.name} cannot take two objectives. {reason} Try pymoo:nsga2.")
        advice = 'Two objectives are for pareto(method="population") and compare(objective="front").'
        return InputError(f"{self.name} cannot take one objective. {reason} {advice}")

    def _with_population(self, size: int | None) -> Algorithm:
        if size is None:
            return self.algorithm
        if self.kind is not None:
            if self.settings.get("pop_size", size) != size:
                warn(f"{self.text} runs with the study's population of {size}. Leave that out to keep its pop_size.")
            return _built(self.kind, self.settings, size)
        own_size = getattr(self.algorithm, "pop_size", None)
        if own_size == size:
            return self.algorithm
        if own_size is None or hasattr(self.algorithm, "ref_dirs"):
            warn(f"population cannot resize {self.name}, which keeps its own. Set that where you make the algorithm.")
            return self.algorithm
        resized = copy.deepcopy(self.algorithm)
        resized.pop_size = size
        if getattr(resized, "n_offsprings", None) == own_size:
            resized.n_offsprings = size
        return resized


def _built(kind: Kind, settings: dict[str, Setting], size: int | None) -> Algorithm:
    make = getattr(import_module(f"pymoo.algorithms.{kind.module}"), kind.class_name)
    others = {parameter: value for parameter, value in settings.items() if parameter != "pop_size"}
    if "ref_dirs" in inspect.signature(make).parameters:  # a member for each direction
        return make(ref_dirs=_even_directions(size or DEFAULT_DIRECTIONS), **others)
    return make(**others) if size is None else make(pop_size=size, **others)


def _even_directions(count: int) -> Floats:
    weights = np.linspace(0, 1, count)
    return np.column_stack([weights, 1 - weights])


def _require_pymoo() -> None:
    advice = 'Install gridceed with its extra: pip install ".[pymoo]", or pip install --upgrade pymoo.'
    try:
        import pymoo
    except ImportError:
        raise InputError(f"This solver needs pymoo. {advice}") from None
    if tuple(int(part) for part in pymoo.__version__.split(".")[:3] if part.isdigit()) < LEAST_VERSION:
        raise InputError(f"pymoo {pymoo.__version__} is too old. {advice}")
