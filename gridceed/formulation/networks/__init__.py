"""The models of the network. Each adds the balance, and the limits that it enforces."""

from gridceed.formulation.core import Formulation
from gridceed.formulation.network_rows import NetworkRows
from gridceed.formulation.networks.formula import FormulaRows


def add_network(f: Formulation) -> NetworkRows:
    """The models with branches need SciPy's sparse matrices, which a case should not wait for."""
    if f.horizon.model.name == "dc":
        from gridceed.formulation.networks.dc import DcRows

        return DcRows(f)
    if f.horizon.model.has_voltages:
        from gridceed.formulation.networks.ac import AcRows

        return AcRows(f)
    return FormulaRows(f)
