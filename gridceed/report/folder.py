"""A study's folder: its tables as CSV, report.html, and what a paper prints."""

from dataclasses import fields, is_dataclass
from pathlib import Path

import pandas as pd

from gridceed.base.errors import InputError
from gridceed.files.tables.output import csv_text, make_folder, write_file, write_results
from gridceed.files.tables.sheet import Source
from gridceed.report.content import document
from gridceed.report.kinds import Optimised
from gridceed.report.page import Image, page
from gridceed.results.base import Result, flat
from gridceed.results.comparison import Comparison
from gridceed.results.front import Front
from gridceed.results.schedule import Schedule
from gridceed.results.trace import Trace
from gridceed.results.verification import Verification


def write_report(
    result: Result,
    folder: Source,
    verification: Verification | None = None,
    *,
    trace: Trace | None = None,
    name: str = "",
    notes: tuple[str, ...] = (),
) -> Path:
    """Write any study's tables as CSV, and a self-contained page with its verdict and pictures.

    A comparison and a front also get each figure as PDF and PNG, and `tables.tex`.

    Parameters
    ----------
    result : Dispatch, Schedule, Front, Comparison, Audit, BValidation, Verification or Trace
        What a study returned.
    folder : path
        It is made if need be. Earlier results in it are replaced, but never a table of your own.
    verification : Verification
        What `verify` found for the result. It adds the power flow's verdict, the maps of the network, and what
        the plan saves. A verified schedule has its own.
    trace : Trace
        What `trace` found for it. It adds the map of intensity, and the loads that cause most.
    name : str
        Of the system, for the title.
    notes : tuple of str
        Shown under the verdict.

    Returns
    -------
    Path
        That of report.html.
    """
    from gridceed.report import tips  # matplotlib takes long to import
    from gridceed.report.figures import png, single_figures
    from gridceed.report.paper import paper_files

    if not isinstance(result, Result):
        raise InputError(f"write_report takes a study's result, not a {type(result).__name__}.")
    if not isinstance(trace, Trace | None):
        raise InputError(f"trace takes what gridceed.trace returns, not a {type(trace).__name__}.")
    tables = _tables(result) | (_tables(verification, "verification_") if verification else {})
    tables |= _tables(trace, "trace_") if trace else {}
    files = {f"{key}.csv": csv_text(flat(table)).encode() for key, table in tables.items()}
    figures = single_figures(result, verification, trace)
    pictures = [Image(title, png(figure), tips.of_figure(figure)) for title, figure in figures]
    html = page(document(result, verification, trace), pictures, getattr(result, "settings", {}), name, notes)
    files |= paper_files(result, figures) if isinstance(result, Comparison | Front) else {}
    home = make_folder(folder)
    write_results(home, files)
    write_file(home / "report.html", html)
    return home / "report.html"


def _tables(result: Result, prefix: str = "") -> dict[str, pd.DataFrame]:
    tables: dict[str, pd.DataFrame] = {}
    assert is_dataclass(result)
    for item in fields(result):
        value = getattr(result, item.name)
        if isinstance(value, pd.DataFrame) and len(value.columns) and (len(value) or item.name == "violations"):
            tables[prefix + item.name] = value
        elif item.name == "history" and value is not None:
            tables[prefix + item.name] = value.to_frame()
        elif isinstance(value, Result) and not item.name.startswith("_"):
            tables |= _tables(value, f"{prefix}{item.name}_")
        elif item.name == "validations":
            each = {name: _tables(one) for name, one in value.items()}
            for key in next(iter(each.values())):
                joined = pd.concat({name: its_tables[key] for name, its_tables in each.items()}, names=["name"])
                tables[key] = joined.droplevel(1)
    if isinstance(result, Schedule) and result._unit_columns:  # a schedule's commitment, reserve, curtailment and fuels
        tables[prefix + "units"] = result.units
    if isinstance(result, Schedule) and (buses := result.buses) is not None:
        tables[prefix + "buses"] = buses
    if isinstance(result, Optimised) and (held := result.held) is not None:
        tables[prefix + "held"] = held
    if isinstance(result, Trace):
        tables[prefix + "supply"] = _entries(result.supply)
    if getattr(result, "emission_units", None) is not None:
        names = ("emissions", "emission_units", "emission_prices", "penalty_factors")
        columns = {name: getattr(result, name, None) for name in names}
        tables[prefix + "pollutants"] = pd.DataFrame({name: each for name, each in columns.items() if each is not None})
    return tables


def _entries(supply: pd.DataFrame) -> pd.DataFrame:
    """A row for each cell that is not 0."""
    cells = supply.sparse.to_coo().tocsr().tocoo()  # by row
    return supply.index[cells.row].to_frame(index=False).assign(unit=supply.columns[cells.col], p_mw=cells.data)
