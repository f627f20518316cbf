"""Problem in, Solution out."""

from gridceed.solvers.exact import Exact
from gridceed.solvers.metaheuristics.ep import EP
from gridceed.solvers.metaheuristics.esfo import ESFO
from gridceed.solvers.metaheuristics.fa import FA
from gridceed.solvers.metaheuristics.fpa import FPA
from gridceed.solvers.metaheuristics.mfo import MFO
from gridceed.solvers.metaheuristics.omf import OMF
from gridceed.solvers.metaheuristics.pso import PSO
from gridceed.solvers.metaheuristics.sar import SAR
from gridceed.solvers.metaheuristics.sfo import SFO
from gridceed.solvers.one_step.interface import Budget, Solution
from gridceed.solvers.one_step.problem import Problem
from gridceed.solvers.pymoo.adapter import from_pymoo

__all__ = [
    "EP",
    "ESFO",
    "FA",
    "FPA",
    "MFO",
    "OMF",
    "PSO",
    "SAR",
    "SFO",
    "Budget",
    "Exact",
    "Problem",
    "Solution",
    "from_pymoo",
]
