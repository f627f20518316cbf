"""The cost and emission curves, defined once.

A *piece* is a stretch [lo, hi] of one unit's output on which one set of coefficients holds. The formulas
take one piece or an array of pieces, in NumPy and in compiled code alike.
"""

from typing import Any

import numpy as np

from gridceed.model.compiled import formula
from gridceed.model.elementary import exp, sin

COST_FIELDS = ("cost_c0", "cost_c1", "cost_c2", "valve_e", "valve_f")
EMISSION_FIELDS = ("em_c0", "em_c1", "em_c2", "em_eta", "em_delta")

PIECE = np.dtype(
    [("unit", np.int64)]
    + [(name, np.float64) for name in ("lo", "hi", *COST_FIELDS, "p_min", *EMISSION_FIELDS)]
    # The stretch around the piece that no prohibited zone interrupts.
    + [("floor", np.float64), ("ceiling", np.float64)]
    # The piece's part in the objective: cost_weight·F + emission_weight·E + toll·P.
    + [("cost_weight", np.float64), ("emission_weight", np.float64), ("toll", np.float64)]
)


@formula
def polynomial(piece: Any, p: Any) -> Any:
    return piece["cost_c0"] + (piece["cost_c1"] + piece["cost_c2"] * p) * p


@formula
def ripple(piece: Any, p: Any) -> Any:
    """The valve-point term before its absolute value, which it equals on a smooth piece."""
    return piece["valve_e"] * sin(piece["valve_f"] * (p - piece["p_min"]))


@formula
def cost(piece: Any, p: Any) -> Any:
    return polynomial(piece, p) + np.abs(ripple(piece, p))


@formula
def emission(piece: Any, p: Any) -> Any:
    growth = piece["em_eta"] * exp(piece["em_delta"] * p)
    return piece["em_c0"] + (piece["em_c1"] + piece["em_c2"] * p) * p + growth


@formula
def value(piece: Any, p: Any) -> Any:
    weighted = piece["cost_weight"] * cost(piece, p) + piece["emission_weight"] * emission(piece, p)
    return weighted + piece["toll"] * p


@formula
def cost_slopes(piece: Any, p: Any) -> tuple[Any, Any]:
    """F′ and F″ on a piece between two valve points, where `valve_e` has the sign of the sine."""
    angle = piece["valve_f"] * (p - piece["p_min"])
    swing = piece["valve_e"] * piece["valve_f"]
    return (
        piece["cost_c1"] + 2 * piece["cost_c2"] * p + swing * np.cos(angle),
        2 * piece["cost_c2"] - swing * piece["valve_f"] * np.sin(angle),
    )


@formula
def emission_slopes(piece: Any, p: Any) -> tuple[Any, Any]:
    growth = piece["em_eta"] * piece["em_delta"] * np.exp(piece["em_delta"] * p)
    return (
        piece["em_c1"] + 2 * piece["em_c2"] * p + growth,
        2 * piece["em_c2"] + growth * piece["em_delta"],
    )


@formula
def value_slopes(piece: Any, p: Any) -> tuple[Any, Any]:
    f1, f2 = cost_slopes(piece, p)
    e1, e2 = emission_slopes(piece, p)
    w, h = piece["cost_weight"], piece["emission_weight"]
    return w * f1 + h * e1 + piece["toll"], w * f2 + h * e2
