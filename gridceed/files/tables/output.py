"""Files are written whole or not at all."""

import hashlib
import io
import os
import re
import shutil
import uuid
from pathlib import Path

import pandas as pd

from gridceed.base.errors import InputError, listed, warn
from gridceed.files.tables import numerals
from gridceed.files.tables.sheet import FORMULA_STARTS, Source

WRITTEN = ".gridceed-tables"  # the digests of the files that studies have written to a folder
FOR_PAPERS = (".pdf", ".png", ".tex")  # one that is left from another study could be printed by mistake
MAX_CELL_CHARACTERS = 32_767
_SHEET_NAME = re.compile(r"[^\\/*?:\[\]]{1,31}")
_LOST_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def write_file(path: Source, content: str | bytes) -> None:
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.tmp")
    data = content.encode() if isinstance(content, str) else content
    try:
        if target.exists() and not target.is_file():  # a folder fails here, and a device must not be replaced
            target.write_bytes(data)
            return
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        if draft.exists():
            draft.unlink()


def write_results(folder: Path, files: dict[str, bytes]) -> None:
    """Replace only what an earlier study wrote. A user's own units.csv may well lie in the same folder."""

    def digest(data: bytes) -> str:
        return hashlib.sha256(data).hexdigest()[:16]

    def content(name: str) -> bytes | None:
        try:
            return (folder / name).read_bytes() if (folder / name).is_file() else None
        except OSError as error:
            raise InputError(f"Cannot read {folder / name}: {error.strerror}.") from None

    ours = set((content(WRITTEN) or b"").decode(errors="replace").split())
    ours |= set(map(digest, files.values()))
    write_file(folder / WRITTEN, "\n".join(sorted(ours)))
    written = set()
    for name, data in files.items():
        free = name
        while (existing := content(free)) is not None and digest(existing) not in ours:
            free = f"result_{free}"
        if free != name:
            warn(f"{folder / name} is your own file, and is kept. The study's is written to {free}.")
        write_file(folder / free, data)
        written.add(free)
    others = sorted(path.name for path in folder.iterdir() if path.suffix in FOR_PAPERS and path.name not in written)
    if stale := [name for name in others if os.access(folder / name, os.R_OK) and digest(content(name) or b"") in ours]:
        warn(f"{folder} also holds files of an earlier study, which are kept: {listed(stale)}.")


def write_table(path: Source, table: pd.DataFrame, legend: dict[str, str] | None = None) -> None:
    """As a workbook if the name ends in .xlsx, with the legend as notes on its headers; else as CSV."""
    if Path(path).suffix.lower() != ".xlsx":
        return write_file(path, csv_text(table))
    try:
        data = workbook_bytes({"Sheet1": table}, index=False, legend=legend)
    except InputError as error:
        raise InputError(f"Cannot write {path}: {error} Write it as .csv.") from None
    return write_file(path, data)


def workbook_bytes(sheets: dict[str, pd.DataFrame], index: bool, legend: dict[str, str] | None = None) -> bytes:
    """Text is stored as text and numbers with every digit. What a workbook would cut or change is refused."""
    from openpyxl.comments import Comment

    for name, table in sheets.items():
        _check_sheet(name, table)
    data = io.BytesIO()
    with pd.ExcelWriter(data, engine="openpyxl") as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name, index=index, freeze_panes=(1, 1) if legend else None)
        for cell in (cell for sheet in writer.book for row in sheet for cell in row):
            if legend and cell.row == 1 and cell.value in legend:
                cell.comment = Comment(legend[cell.value], "gridceed")
            if cell.data_type in ("f", "e"):  # openpyxl takes =1+1 for a formula, and #N/A for an error
                cell.data_type = "s"
            elif isinstance(cell.value, float):  # it would round to 16 digits
                cell.value = repr(cell.value)
                cell.data_type = "n"
    return data.getvalue()


def _check_sheet(name: str, table: pd.DataFrame) -> None:
    if not _SHEET_NAME.fullmatch(name):
        raise InputError(f"{name!r} cannot name a sheet, which allows 31 characters and none of \\ / * ? : [ ].")
    texts = {"a header": table.columns, "a row's label": table.index}
    texts |= {f"column {column}": cells for column, cells in table.select_dtypes(exclude="number").items()}
    for place, cells in texts.items():
        for text in map(str, cells):
            if len(text) > MAX_CELL_CHARACTERS:
                raise InputError(
                    f"{place} of {name} has {len(text):,} characters in one cell, and a workbook holds "
                    f"{MAX_CELL_CHARACTERS:,}."
                )
            if lost := _LOST_IN_XML.search(text):
                raise InputError(f"{place} of {name} has {text[:40]!r}, and a workbook cannot hold {lost[0]!r}.")


def make_folder(path: Source) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {path}: {error.strerror}.") from None
    return Path(path)


def csv_text(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe, which the readers take off again."""
    safe = table.copy()
    for k, kind in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            safe.isetitem(k, table.iloc[:, k].map(_as_text))
    # The writer quotes only the line breaks that its own terminator has, and a bare \r in a cell would start a row.
    text = safe.to_csv(index=False, header=[_as_text(str(name)) for name in table.columns], lineterminator="\r\n")
    parts = str(text).split('"')
    parts[::2] = [unquoted.replace("\r\n", "\n") for unquoted in parts[::2]]
    return '"'.join(parts)


def _as_text(cell: object) -> object:
    would_run = isinstance(cell, str) and cell.startswith(FORMULA_STARTS) and not numerals.looks_numeric(cell)
    return f"'{cell}" if would_run else cell
