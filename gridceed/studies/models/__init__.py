"""The four models of the network. Each is a system at one demand, ready to solve a Task."""

from typing import Any

from gridceed.model import checks
from gridceed.model.case import Case
from gridceed.model.errors import InputError
from gridceed.model.units import Units
from gridceed.studies.models.base import Model
from gridceed.studies.models.formula import FormulaModel
from gridceed.studies.systems import BSource, is_net, load_b

MODELS = ("lossless", "b", "ac", "opf")

__all__ = ["MODELS", "Model", "prepare"]


def prepare(
    system: Any,
    demand_mw: float | None,
    model: str | None,
    b: BSource | None,
    flow_limit: str | None,
    band: tuple[float, float] | None = None,
) -> Model:
    """`band` is the least and the greatest demand that the model will be moved to."""
    if not (isinstance(system, Case) or is_net(system)):
        raise InputError(
            f"system must be a pandapower net or a Case, not a {type(system).__name__}. See load_case and load_network."
        )
    if demand_mw is not None:
        demand_mw = checks.number("demand_mw", demand_mw, least=0)
    if model is not None and checks.choice("model", model, MODELS) != "b" and b is not None:
        raise InputError(f"b belongs to the model 'b', and is not used by {model!r}. Leave one of them out.")
    if isinstance(system, Case):
        return _case_model(system, demand_mw, model, b, flow_limit)
    from gridceed.studies.models.network import network_model

    return network_model(system, demand_mw, model or ("opf" if b is None else "b"), b, flow_limit, band)


def _case_model(
    case: Case, demand_mw: float | None, model: str | None, b: BSource | None, flow_limit: str | None
) -> Model:
    if model in ("ac", "opf") or flow_limit is not None:
        asked = "flow_limit" if flow_limit else f"The model {model!r}"
        raise InputError(f"{asked} needs a network, and {case.name} is a case with none. Use 'lossless' or 'b'.")
    demand_mw = case.demand_mw if demand_mw is None else demand_mw
    if demand_mw is None:
        hint = ", or run its profile with `schedule`" if case.profile is not None else ""
        raise InputError(f"{case.name} has no demand. Give one with --demand (demand_mw= in Python){hint}.")
    units = Units.from_table(case.units)
    given = None if model == "lossless" else case.b if b is None else load_b(b)
    if model == "b" and given is None:
        raise InputError(
            f"The model 'b' needs B-coefficients, and {case.name} has none. Give them with --b (b= in Python)."
        )
    return FormulaModel(units, demand_mw, None, given and given.for_units(units, demand_mw))
