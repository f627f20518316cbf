"""Nets in pandapower's two file formats, JSON and workbooks."""

import ast
import io
import json
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.io_utils import JSONSerializableClass, from_dict_of_dfs, to_dict_of_dfs

from gridceed.base.errors import InputError, ignored_warnings, quiet_logger
from gridceed.grid.tables import Net

# pandapower's reader imports whichever module a file names, before it checks anything.
_TRUSTED = re.compile(
    r"pandapower\.(auxiliary|(control|timeseries|protection)(\.[a-zA-Z]\w*)*)|gridceed\.controller"
    r"|pandas(\.core\.(frame|series|indexes\.[a-z]+))?|numpy|builtins|networkx|shapely|geopandas\.geodataframe"
)
_TEXT_DTYPES = ("object", "string", "str", "category")
_NAME_COLUMNS = ("name", "unit")
_LIST_COLUMNS = (("pwl_cost", "points"), ("group", "element_index"))
_SET_ON_READING = ("version", "format_version", "converged", "OPF_converged")


def net_from_json(name: str, text: str) -> Net:
    try:
        _check_modules(name, text, strict=True)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{name} is not a valid pandapower JSON file: {error}.") from None
    return _read(name, pp.from_json, io.StringIO(text))


def net_as_json(net: Net) -> str:
    return str(pp.to_json(net))


def net_from_workbook(name: str, data: bytes) -> Net:
    return _read(name, _workbook_net, name, data)


def net_as_sheets(net: Net) -> dict[str, pd.DataFrame]:
    """The sheets that `pandapower.to_excel` would write, mended where `from_excel` could not read them."""
    with quiet_logger("pandapower"), ignored_warnings():
        sheets: dict[str, pd.DataFrame] = to_dict_of_dfs(net, include_results=True, include_empty_tables=False)
    for table, column in _LIST_COLUMNS:
        if table in sheets:
            texts = [json.dumps(cell, default=lambda array: array.tolist()) for cell in sheets[table][column]]
            sheets[table] = sheets[table].assign(**{column: texts})
    if "recycle" in sheets.get("controller", ()):
        # This is JSON, but pandas would take a bare false or null for a value of its own.
        sheets["controller"] = sheets["controller"].assign(recycle=sheets["controller"]["recycle"] + " ")
    return sheets


def differences(net: Net, copy: Net) -> Iterator[str]:
    """What the net has, and a copy that was read from a file has lost or changed."""
    for key, value in net.items():
        if key.startswith("_") or key in _SET_ON_READING:
            continue
        if isinstance(value, pd.DataFrame):
            yield from _table_differences(key, value, copy.get(key))
        elif not _is_kept(value, copy.get(key)):
            yield f"net.{key} would be lost or changed"


def _table_differences(key: str, table: pd.DataFrame, copy: object) -> Iterator[str]:
    if table.empty:
        return
    if not isinstance(copy, pd.DataFrame) or table.index.tolist() != copy.index.tolist():
        yield f"the rows of net.{key} would be lost or changed"
        return
    for column, cells in table.items():
        if column not in copy:
            yield f"column {column} of net.{key} would be lost"
        elif not cells.equals(copy[column]):
            for row, cell, read in zip(table.index, cells, copy[column], strict=True):
                if not _is_kept(cell, read):
                    yield f"{cell!r:.40} in net.{key}, row {row}, column {column} would become {read!r:.40}"


def _is_kept(value: object, read: object) -> bool:
    if isinstance(value, JSONSerializableClass):  # it is stored as JSON text, which is whole if it can be parsed
        return type(read) is type(value)
    if isinstance(value, pd.DataFrame):
        return not any(_table_differences("", value, read))
    if isinstance(value, dict):
        return all(_is_kept(item, read.get(key) if isinstance(read, dict) else None) for key, item in value.items())
    if isinstance(value, list | tuple | np.ndarray):
        return isinstance(read, list | tuple) and len(value) == len(read) and all(map(_is_kept, value, read))
    if _is_blank(value) or _is_blank(read):
        return _is_blank(value) and _is_blank(read)
    return bool(np.all(value == read))


def _is_blank(value: object) -> bool:
    return bool(pd.api.types.is_scalar(value) and (pd.isna(value) or value == ""))


def _workbook_net(name: str, data: bytes) -> Net:
    with pd.ExcelFile(io.BytesIO(data), engine="openpyxl") as book:
        stored = book.parse(None, dtype=object, keep_default_na=False, na_values=[""])
        sheets = book.parse(None, index_col=0)
    for table in stored.values():
        _check_modules(name, [*table.columns, *table.to_numpy().ravel()])
    if "dtypes" in sheets:
        _restore_text(sheets, stored)
        net = from_dict_of_dfs(sheets)
        pp.convert_format(net)
    else:  # an old layout, or one made by hand
        with tempfile.TemporaryDirectory() as folder:  # the bytes that were checked are the ones that are read
            Path(folder, "net.xlsx").write_bytes(data)
            net = pp.from_excel(str(Path(folder, "net.xlsx")))
    for table, column in _LIST_COLUMNS:
        if column in net.get(table, ()):
            net[table][column] = net[table][column].map(_as_list)
    return net


def _restore_text(sheets: dict[str, pd.DataFrame], stored: dict[str, pd.DataFrame]) -> None:
    """pandas takes the texts 007, 1e3, NA and false for values. In columns of text, put back what the cells hold."""
    declared = stored["dtypes"][stored["dtypes"]["dtype"].isin(_TEXT_DTYPES)]
    places = list(zip(declared["element"], declared["column"], strict=True))
    for table in {"parameters", "user_pf_options"} & stored.keys():
        places += [(table, column) for column, cells in stored[table].items() if isinstance(cells.iloc[0], str)]
    for table, column in places:
        if column == "geo" or column not in sheets.get(table, ()):  # pandapower counts on its null being a blank
            continue
        cells = stored[table][column].to_numpy(copy=True)
        if column not in _NAME_COLUMNS:  # a workbook has no infinite number, so pandas writes one as text
            cells[cells == "inf"], cells[cells == "-inf"] = np.inf, -np.inf
        sheets[table][column] = cells


def _as_list(cell: object) -> object:
    """pandapower writes a list as Python prints it, and gridceed as JSON."""
    if not isinstance(cell, str):
        return cell
    try:
        return json.loads(cell)
    except json.JSONDecodeError:
        return ast.literal_eval(re.sub(r"np\.\w+", "", cell))


def _read(name: str, reader: Callable[..., Net], *arguments: object) -> Net:
    try:
        with quiet_logger("pandapower"), ignored_warnings():
            net = reader(*arguments)
    except InputError:
        raise
    except Exception as error:  # pandapower's readers raise whatever they meet
        raise InputError(f"pandapower cannot read {name} as a network: {error}") from error
    if not isinstance(net, pp.pandapowerNet) or net.bus.empty:
        raise InputError(f"{name} holds no pandapower network.")
    return net


def _check_modules(name: str, text: object, strict: bool = False) -> None:
    """Refuse JSON, at any depth of nesting in strings, that would make pandapower import or open anything else."""

    def check(pairs: list[tuple[str, object]]) -> None:
        members = dict(pairs)
        module, kind = members.get("_module"), members.get("_class")
        if "_module" in members and not (
            _TRUSTED.fullmatch(str(module)) and (kind != "function" or "pandapower" in str(module))
        ):
            raise InputError(
                f"{name} asks to import {module}.{kind}, which could run code. If you trust the file, load it with "
                "pandapower.from_json and pass the net to gridceed in Python."
            )
        # A table's text goes to pandas, which would take a path, or JSON that this check cannot parse.
        _check_modules(name, members.pop("_object", None), strict=kind in ("DataFrame", "Series", "pandapowerNet"))
        _check_modules(name, list(members.values()))

    if isinstance(text, list):
        for item in text:
            _check_modules(name, item)
    elif isinstance(text, str) and (strict or text.lstrip().startswith(("{", "["))):
        try:
            parsed = json.loads(text, object_pairs_hook=check)
        except json.JSONDecodeError:
            if strict:
                raise
        else:
            _check_modules(name, parsed)
