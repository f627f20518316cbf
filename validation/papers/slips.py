"""The papers' slips, each computed. Every function returns one paper's findings."""

import numpy as np

import gridceed as gc
from gridceed.model.penalty import PENALTY_RULES, penalty_factor
from gridceed.model.units.unit_table import units_of
from gridceed.model.units.units import Units
from validation.papers.experiments import PRINTED, Experiment, experiments, least_loss, load_case, printed_dispatch


def _worst(own: list[Experiment], units: Units, quantity: str) -> float:
    """The largest distance in percent between a printed total and that of its dispatch on these curves."""
    curve = units.cost if quantity == "cost" else units.pollutants["emission"].curve
    return max(abs(100 * (curve(np.array(e.p_mw, float)).sum() / e.printed[quantity] - 1)) for e in own)


def rosli2022() -> list[str]:
    own = experiments("rosli2022")
    table = own[0].case.units
    true = units_of(table)
    swapped = units_of(
        table.assign(cost_c0=table["cost_c2"] / 100, cost_c1=table["cost_c1"] / 100, cost_c2=table["cost_c0"] / 100)
    )
    factors = {e.printed["demand_mw"]: e.printed["h"] for e in own if "h" in e.printed}
    found = "; ".join(
        f"{h} at {mw} MW, where eq. 7 gives "
        f"{penalty_factor(true, mw, 'interpolated', 'emission'):.2f} on the true costs and "
        f"{penalty_factor(swapped, mw, 'interpolated', 'emission'):.2f} on the swapped ones"
        for mw, h in factors.items()
    )
    return [
        f"All {len(own)} printed costs are within {_worst(own, swapped, 'cost'):.1g} % of Table 1 read with `a` as the "
        "quadratic term, times 0.01. The table's `a` is the constant.",
        f"The emissions are within {_worst(own, true, 'emission'):.1g} % of eq. 5 without its factor 10⁻².",
        f"The penalty factors are unexplained: {found}. The combined rows use eq. 7 on the true costs.",
        "The paper prints no B. These rows use `b_rosli2022.csv`, which is [unchecked](sources.md#recalled-numbers), "
        "so a mismatch may be that file's.",
    ]


def abdullah2019() -> list[str]:
    case, own = load_case("ieee118_14unit"), experiments("abdullah2019")
    fourth = [
        (row, gc.audit(case, printed_dispatch(case.name, row["column"]))) for row in PRINTED["abdullah2019_table4"]
    ]
    served = [found.p_mw.sum() - found.loss_mw for _, found in fourth]
    wrong = [f"{row['cost']:.1f} for {found.cost:.1f}" for row, found in fourth if abs(row["cost"] - found.cost) > 0.1]
    cheapest, cleanest = (gc.audit(case, e.p_mw) for e in own[:2])
    return [
        f"Table 4 prints a demand of {fourth[0][0]['demand_mw']} MW. "
        f"Its dispatches serve {min(served):.1f} to {max(served):.1f} MW.",
        f"{len(wrong)} of its {len(fourth)} costs do not follow from their dispatches ({', '.join(wrong)}). "
        "Nor do Table 1's emission at least cost "
        f"({own[0].printed['emission']:.1f} for {cheapest.emission:.1f}) and cost at least emission "
        f"({own[1].printed['cost']:.1f} for {cleanest.cost:.1f}). The cause is unexplained.",
    ]


def lim2024() -> list[str]:
    own = [e for e in experiments("lim2024") if e.printed["solver"] == "sar"]
    pairs = ", ".join(
        f"{e.printed['loss_mw']:.2f} against {least_loss(e.case, e.printed['demand_mw']):.2f}" for e in own
    )
    return [
        f"Its losses lie below the least that its own B allows, with eq. 22's factor read as 10⁻⁵. "
        f"For SAR, in MW: {pairs}."
    ]


def zaoui2022() -> list[str]:
    own = experiments("zaoui2022")
    six, ten, forty = own[:3], own[5], own[6:]
    plain = units_of(six[0].case.units.assign(em_eta=0.0))
    smooth = units_of(ten.case.units.assign(valve_e=0.0))
    typed = forty[0].case.units.copy()
    typed.loc[4, "cost_c2"] /= 10
    rules = {rule: penalty_factor(plain, 283.4, rule, "emission") for rule in PENALTY_RULES if rule != "per-unit"}
    nearest = min(rules, key=lambda rule: abs(rules[rule] - six[2].implied_h))
    return [
        f"The six-unit emissions are within {_worst(six, plain, 'emission'):.1g} % of the curves without "
        "their exponential term.",
        f"The six-unit total implies h = {six[2].implied_h:.1f}, which that row uses. "
        f"The nearest rule, {nearest}, gives {rules[nearest]:.1f}.",
        f"The ten-unit total implies h = {ten.implied_h:.3f}, which that row uses. "
        f"Max-max gives {penalty_factor(smooth, 2000, 'max-max', 'emission'):.3f} without the valve term "
        f"and {penalty_factor(units_of(ten.case.units), 2000, 'max-max', 'emission'):.3f} with it.",
        f"The 40-unit costs are up to {_worst(forty, units_of(forty[0].case.units), 'cost'):.2g} % from their "
        f"dispatches' own. That is consistent with unit 5's `cost_c2` typed as {typed.loc[4, 'cost_c2']:g}, which "
        f"leaves {_worst(forty, units_of(typed), 'cost'):.5f} %.",
    ]


def ramli2020() -> list[str]:
    own = [e for e in experiments("ramli2020") if e.printed["solver"] == "fpa"]
    lost, last = (gc.dispatch(e.case, **e.options).cost for e in own[2:])
    return [
        "The paper has no losses. What it calls loss is generation above the demand, "
        "which the verdicts count as a mismatch.",
        f"Table 8's {own[2].printed['value']} is {own[2].printed['value'] / lost:.2f} of the optimum, "
        "consistent with a lost digit.",
        f"Its best at {own[3].printed['demand_mw']} MW is "
        f"{100 * (own[3].printed['value'] / last - 1):.1f} % above the optimum.",
    ]
