"""Combined economic and emission dispatch on pandapower networks.

Names load on first use, so that importing the package, `--help` and studies without a network stay quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "base.errors": "GridceedError InputError InfeasibleError ConvergenceError GridceedWarning",
    "model.case": "Case",
    "model.limits": "Limit",
    "model.network.losses": "BCoefficients",
    "files.b.b_file": "read_b write_b",
    "results.audit": "Audit",
    "results.comparison": "Comparison",
    "results.dispatch": "Dispatch",
    "results.front": "Front",
    "results.losses": "BValidation",
    "results.savings": "Savings",
    "results.schedule": "Schedule",
    "results.trace": "Trace",
    "results.verification": "Verification",
    "studies.systems": "load_network load_case attach_curves use_simbench_losses",
    "studies.factors": "attach_factors",
    "studies.trace": "trace",
    "studies.dispatch": "dispatch",
    "studies.verify": "verify",
    "studies.apply": "apply",
    "studies.audit": "audit",
    "studies.derive": "derive_b",
    "studies.losses": "validate_b",
    "studies.pareto": "pareto",
    "studies.compare": "compare",
    "studies.schedule": "schedule",
    "controller": "DispatchController",
    "report.folder": "write_report",
}
_MODULE_OF = {name: module for module, names in _HOMES.items() for name in names.split()}

if TYPE_CHECKING:
    from gridceed import solvers as solvers
    from gridceed.base.errors import ConvergenceError as ConvergenceError
    from gridceed.base.errors import GridceedError as GridceedError
    from gridceed.base.errors import GridceedWarning as GridceedWarning
    from gridceed.base.errors import InfeasibleError as InfeasibleError
    from gridceed.base.errors import InputError as InputError
    from gridceed.controller import DispatchController as DispatchController
    from gridceed.files.b.b_file import read_b as read_b
    from gridceed.files.b.b_file import write_b as write_b
    from gridceed.model.case import Case as Case
    from gridceed.model.limits import Limit as Limit
    from gridceed.model.network.losses import BCoefficients as BCoefficients
    from gridceed.report.folder import write_report as write_report
    from gridceed.results.audit import Audit as Audit
    from gridceed.results.comparison import Comparison as Comparison
    from gridceed.results.dispatch import Dispatch as Dispatch
    from gridceed.results.front import Front as Front
    from gridceed.results.losses import BValidation as BValidation
    from gridceed.results.savings import Savings as Savings
    from gridceed.results.schedule import Schedule as Schedule
    from gridceed.results.trace import Trace as Trace
    from gridceed.results.verification import Verification as Verification
    from gridceed.studies.apply import apply as apply
    from gridceed.studies.audit import audit as audit
    from gridceed.studies.compare import compare as compare
    from gridceed.studies.derive import derive_b as derive_b
    from gridceed.studies.dispatch import dispatch as dispatch
    from gridceed.studies.factors import attach_factors as attach_factors
    from gridceed.studies.losses import validate_b as validate_b
    from gridceed.studies.pareto import pareto as pareto
    from gridceed.studies.schedule import schedule as schedule
    from gridceed.studies.systems import attach_curves as attach_curves
    from gridceed.studies.systems import load_case as load_case
    from gridceed.studies.systems import load_network as load_network
    from gridceed.studies.systems import use_simbench_losses as use_simbench_losses
    from gridceed.studies.trace import trace as trace
    from gridceed.studies.verify import verify as verify
else:
    __all__ = [*_MODULE_OF, "solvers"]

    def __getattr__(name: str) -> Any:
        if name == "solvers":
            return import_module("gridceed.solvers")
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'gridceed' has no attribute {name!r}")
        return getattr(import_module(f"gridceed.{_MODULE_OF[name]}"), name)

    def __dir__() -> list[str]:
        return sorted([*__all__, "__version__"])
