"""Reading and writing B-coefficients."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from gridceed.base import checks
from gridceed.files.b import notes
from gridceed.files.b.layout import lay_out
from gridceed.files.b.script import b_of_script
from gridceed.files.tables.output import csv_text, write_file
from gridceed.files.tables.sheet import Sheet, Source, read_sheet_or_script
from gridceed.files.tables.sizes import RowLimit
from gridceed.model.network.losses import BCoefficients

MAX_ROWS = 20_000
_DERIVED = re.compile(r"derived by (\w+) from network (\w+)")


def read_b(path: Source, base_mva: float | None = None) -> BCoefficients:
    """Read B-coefficients: labelled by unit, or a bare matrix, with optional rows for B0 and B00 under it.

    Parameters
    ----------
    path : str or path
        A text file, a workbook or a MATLAB script. A factor that it states, such as ×10⁻⁵, is applied.
    base_mva : float
        The base, in MVA, of a file in per unit. Without it, B is in 1/MW and B00 in MW. What a script converts
        by that base itself is not converted again.

    Returns
    -------
    BCoefficients
        In MW.
    """
    base = None if base_mva is None else checks.number("base_mva", base_mva, least=1e-6)
    read = read_sheet_or_script(path, RowLimit(MAX_ROWS, "rows"), base, notes.BASE_FLAG)
    return _b_of_sheet(read, base) if isinstance(read, Sheet) else b_of_script(str(Path(path)), read, base)


def _b_of_sheet(sheet: Sheet, base_mva: float | None) -> BCoefficients:
    layout = lay_out(sheet)
    written = layout.coefficients
    origin = next(filter(None, map(_DERIVED.search, sheet.comments)), None)
    general = [note for note in layout.notes if not _DERIVED.search(note)]
    beside = {name: part.notes for name, part in layout.parts.items()}
    factor = notes.factors(sheet, beside, general, has_others=written.has_others, has_base=base_mva is not None)

    b = np.array(written.b)[layout.names.row_order] * factor["b"] * (0.5 if layout.parts["b"].is_doubled else 1)
    b0 = np.array(written.b0) * factor["b0"]
    b00 = written.b00 * factor["b00"]
    base = base_mva or 1.0
    method, fingerprint = origin.groups() if origin else (None, None)
    return BCoefficients(b / base, b0, b00 * base, layout.names.units, method, fingerprint)


def write_b(b: BCoefficients, path: Source) -> None:
    """Write B-coefficients in the labelled form, to full precision.

    Parameters
    ----------
    b : BCoefficients
        They are written in MW.
    path : str or path
        A CSV file, which is replaced if it exists.
    """
    names = list(b.units or map(str, range(1, len(b.b) + 1)))
    last = [b.b00] + [np.nan] * (len(names) - 1)
    rows = [[name, *values] for name, values in zip([*names, "b0", "b00"], [*b.b, b.b0, last], strict=True)]
    origin = f"# derived by {b.method} from network {b.fingerprint}\n" if b.method and b.fingerprint else ""
    write_file(path, csv_text(pd.DataFrame(rows, columns=["unit", *names])) + origin)
