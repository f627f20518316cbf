"""The network over a schedule's steps, as its power flows found it."""

from dataclasses import replace

import pandas as pd

from gridceed.model.time.profile import step_label
from gridceed.report.content.shared import UNRATED_PCT
from gridceed.report.document import Document, Facts, Ranking, Section, headed
from gridceed.report.names import Names
from gridceed.report.text import quantity
from gridceed.results.verification import Verification

_HEADINGS = {
    "lowest_vm_pu": "lowest voltage\npu",
    "lowest_at": "at",
    "highest_vm_pu": "highest voltage\npu",
    "highest_at": "at ",
    "highest_loading_percent": "highest loading\n%",
    "loading_on": "on",
}


def added_to(content: Document, checked: Verification, names: Names) -> Document:
    if (steps := named_extremes(checked, names)) is None:
        return content
    ranking = Ranking("steps with the highest voltage", steps["highest_vm_pu"].fillna(0))
    extremes = Section("The network", facts=[*_extremes(steps), ("worst step", step_label(checked.worst_step))])
    figures = [("voltages", f"{steps['lowest_vm_pu'].min():.3f} to {steps['highest_vm_pu'].max():.3f} pu")]
    if "highest_loading_percent" in steps:
        figures += [("highest loading", quantity(steps["highest_loading_percent"].max(), "%"))]
        ranking = Ranking("steps with the highest loading", steps["highest_loading_percent"].fillna(0))
    table = headed(steps.rename_axis("step"), _HEADINGS)
    by_step = Section("The network by step", table, page_only=True, ranking=ranking)
    sections = [*content.sections, extremes, by_step]
    return replace(content, sections=sections, headline=content.headline and content.headline + figures)


def named_extremes(checked: Verification | None, names: Names) -> pd.DataFrame | None:
    """A verification's steps, with the names of the buses and of the branch. None unless some flow converged."""
    if checked is None or (steps := checked.steps) is None or "lowest_vm_pu" not in steps:
        return None

    def named(et: pd.Series | str, index: pd.Series) -> pd.Series:
        places = pd.DataFrame({"et": et, "index": index}).itertuples(index=False, name=None)
        each = [None if pd.isna(element) else names.element(table, int(element)) for table, element in places]
        return pd.Series(each, index.index, object)

    steps = steps.assign(**{f"{word}_at": named("bus", steps[f"{word}_vm_bus"]) for word in ("lowest", "highest")})
    if "highest_loading_percent" not in steps or steps["highest_loading_percent"].max() < UNRATED_PCT:
        return steps.drop(columns="highest_loading_percent", errors="ignore")
    return steps.assign(loading_on=named(steps["highest_loading_et"], steps["highest_loading_element"]))


def _extremes(steps: pd.DataFrame) -> Facts:
    lowest, highest = steps.iloc[steps["lowest_vm_pu"].argmin()], steps.iloc[steps["highest_vm_pu"].argmax()]
    rows = [
        ("lowest voltage", f"{lowest['lowest_vm_pu']:.3f} pu at {lowest['lowest_at']}", lowest.name),
        ("highest voltage", f"{highest['highest_vm_pu']:.3f} pu at {highest['highest_at']}", highest.name),
    ]
    if "highest_loading_percent" in steps:
        most = steps.iloc[steps["highest_loading_percent"].argmax()]
        loading = quantity(most["highest_loading_percent"], "%")
        rows += [("highest loading", f"{loading} on {most['loading_on']}", most.name)]
    return [(label, f"{words}, in step {step_label(step)}") for label, words, step in rows]
