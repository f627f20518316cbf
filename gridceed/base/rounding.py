"""Numbers as an engineer writes them: a few digits, grouped thousands, and no exponent."""

import math

DIGITS = 5
FEW_DIGITS = 3  # of a percentage or an error
PAPER_DIGITS = 8  # where figures are set against those that papers print
MOST_DECIMALS = 6  # what a solver leaves of 0 lies below
HUGE = 1e12


def decimals(size: float, digits: int = DIGITS) -> int:
    """Those that give a number of this size so many significant digits. Whole digits are never rounded away."""
    whole_digits = math.floor(math.log10(abs(size))) + 1 if size else 1
    return min(max(digits - whole_digits, 0), MOST_DECIMALS if abs(size) < 1 else DIGITS - 1)


def fixed(value: float, places: int) -> str:
    """With so many decimals, and never as −0."""
    if math.isnan(value):
        return "–"
    return f"{round(value, places) + 0.0:,.{places}f}" if abs(value) < HUGE else f"{value:.3g}"


def number(value: float | None, digits: int = DIGITS) -> str:
    """With no trailing zeros."""
    if value is None or not abs(value) < HUGE:
        return fixed(math.nan if value is None else value, 0)
    text = fixed(value, decimals(value, digits))
    return text.rstrip("0").removesuffix(".") if "." in text else text


def percent(value: float, digits: int = FEW_DIGITS) -> str:
    return f"{number(value, digits)} %"
