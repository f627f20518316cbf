"""After each listed outage the emergency limits hold, or are passed by the least total: the *overload*, in MW.

There are far too many pairs of an outage and a limit to write down, so only those that a solution passes get a row.
"""

from gridceed.formulation.core import Formulation, LazyRule
from gridceed.model.network.network import Network


def add_security(f: Formulation) -> None:
    """The flows after an outage need SciPy's sparse matrices, which a case should not wait for."""
    network = f.horizon.steps[0]
    if not isinstance(network, Network) or network.outages is None or not f.network.has_limits:
        return
    if f.network.has_voltages:
        from gridceed.formulation.parts.security.ac import AcSecurity

        f.count_overload(AcSecurity(f))
    else:
        from gridceed.formulation.parts.security.dc import DcSecurity

        rule = DcSecurity(f)
        f.count_overload()
        f.add_lazy_rule(LazyRule(rule.add_violated, rule.unit_class))
