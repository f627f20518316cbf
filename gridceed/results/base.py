"""What all results share: plain data for JSON, and their display."""

import math
from dataclasses import field, fields
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridceed.base.arrays import Json

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Arguments = dict[str, Any]  # of a call, by name; each has the type that the function gives it


def hidden(default: object = None) -> Any:
    """A field that the result needs for its own use, and that is no part of its JSON."""
    return field(default=default, metadata={"hidden": True})


class Result:
    """Display loads `report` on demand, the one exception to the direction of imports."""

    def to_dict(self) -> dict[str, Json]:
        """The fields as plain data, ready for JSON.

        Returns
        -------
        dict
            Tables are lists of records, and a number that is missing or infinite is None.
        """
        declared = fields(self)  # type: ignore[arg-type]
        return {item.name: plain(getattr(self, item.name)) for item in declared if not item.metadata.get("hidden")}

    def plot(self, verification: "Result | None" = None, trace: "Result | None" = None) -> "Figure":
        """This study's pictures. No window opens.

        Parameters
        ----------
        verification : Verification
            That of a dispatch on a net. It adds maps of loading and voltage, bus prices and marginal emissions.
        trace : Trace
            That of a dispatch or a schedule. It adds the map of intensity, and who supplies the largest loads.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and `savefig` saves it.
        """
        from gridceed.report.figures import overview

        return overview(self, verification, trace)

    def to_latex(self) -> str:
        """The tables of its report, for a paper.

        Returns
        -------
        str
            A `table` environment for each, with every name escaped. They need no package.
        """
        from gridceed.report.latex import latex

        return latex(self)

    def __repr__(self) -> str:
        from gridceed.report.terminal import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from gridceed.report.page import fragment

        return fragment(self)


def plain(value: object) -> Json:
    if isinstance(value, Result):
        return value.to_dict()
    if isinstance(value, pd.DataFrame):
        return plain(flat(value).to_dict("records"))
    if isinstance(value, pd.Series | dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or value is pd.NA or isinstance(value, str | int):
        return None if value is pd.NA else value
    return value.isoformat() if isinstance(value, pd.Timestamp) else str(value)


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """With a named index as its first column."""
    name = table.index.name
    return table if name is None else table.reset_index(names=f"{name}_" if name in table else name)
