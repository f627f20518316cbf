"""Whole nets: pandapower's own, the built-in studies, and files."""

import inspect
import io
import json
import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd

from gridceed.grid.attach import attach
from gridceed.grid.check import quiet_pandapower
from gridceed.grid.tables import Net, load_total
from gridceed.model.errors import InputError

# pandapower's reader imports whichever module a file names, before it checks anything.
_TRUSTED = re.compile(
    r"pandapower\.(auxiliary|(control|timeseries|protection)(\.[a-zA-Z]\w*)*)|gridceed\.controller"
    r"|pandas(\.core\.(frame|series|indexes\.[a-z]+))?|numpy|builtins|networkx|shapely|geopandas\.geodataframe"
)


def bundled_net(name: str) -> Net | None:
    maker = getattr(pandapower.networks, name, None)
    if not (inspect.isfunction(maker) and maker.__module__.startswith("pandapower.networks")):
        return None
    if any(
        p.default is p.empty and p.kind is p.POSITIONAL_OR_KEYWORD for p in inspect.signature(maker).parameters.values()
    ):
        return None
    with quiet_pandapower():
        net = maker()
    return net if isinstance(net, pp.pandapowerNet) else None


def study_net(name: str, about: dict[str, Any], units: pd.DataFrame) -> Net:
    """A pandapower case with a unit table placed on it, as a file in `networks/` describes."""
    net: Net = bundled_net(about["pandapower_case"])
    net.name = name
    net.bus["name"] = pd.Series(range(1, len(net.bus) + 1), net.bus.index, dtype=object)
    net.load[["p_mw", "q_mvar"]] *= about["demand_mw"] / load_total(net)
    net.poly_cost = net.poly_cost.iloc[:0]
    net.gen[["p_mw", "min_p_mw", "max_p_mw"]] = 0.0
    attach(net, units.assign(bus_name=about["buses"]))
    lower, upper = units["p_min_mw"].to_numpy(), units["p_max_mw"].to_numpy()
    p = lower + (upper - lower) * (about["demand_mw"] - lower.sum()) / (upper - lower).sum()
    gens = (net.poly_cost["et"] == "gen").to_numpy()
    net.gen.loc[net.poly_cost["element"][gens], "p_mw"] = p[gens]
    if about.get("symmetric_q"):
        for table in (net.gen, net.ext_grid):
            table["min_q_mvar"] = -np.abs(table["max_q_mvar"])
    return net


def net_from_json(name: str, text: str) -> Net:
    try:
        _check_modules(name, text, strict=True)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{name} is not a valid pandapower JSON file: {error}.") from None
    return _read(name, pp.from_json, io.StringIO(text))


def net_from_workbook(name: str, data: bytes) -> Net:
    def read() -> Net:
        for table in pd.read_excel(io.BytesIO(data), sheet_name=None, header=None, engine="openpyxl").values():
            for cell in table.to_numpy().ravel():
                _check_modules(name, cell)
        with tempfile.TemporaryDirectory() as folder:  # the bytes that were checked are the ones that are read
            Path(folder, "net.xlsx").write_bytes(data)
            net = pp.from_excel(str(Path(folder, "net.xlsx")))
        net.pwl_cost["points"] = net.pwl_cost["points"].map(
            lambda cell: json.loads(cell) if isinstance(cell, str) else cell
        )
        return net

    return _read(name, read)


def net_bytes(net: Net, suffix: str) -> bytes:
    if suffix == ".json":
        return str(pp.to_json(net)).encode()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "net.xlsx")
        pp.to_excel(net, str(path))
        return path.read_bytes()


def _read(name: str, reader: Any, *arguments: Any) -> Net:
    try:
        with quiet_pandapower(), warnings.catch_warnings(action="ignore"):
            net = reader(*arguments)
    except InputError:
        raise
    except Exception as error:  # pandapower's readers raise whatever they meet
        raise InputError(f"pandapower cannot read {name} as a network: {error}") from error
    if not isinstance(net, pp.pandapowerNet) or net.bus.empty:
        raise InputError(f"{name} holds no pandapower network.")
    return net


def _check_modules(name: str, text: Any, strict: bool = False) -> None:
    """Refuse JSON, at any depth of nesting in strings, that would make pandapower import or open anything else."""

    def check(pairs: list[tuple[str, Any]]) -> None:
        own = dict(pairs)
        module, kind = own.get("_module"), own.get("_class")
        if "_module" in own and not (
            _TRUSTED.fullmatch(str(module)) and (kind != "function" or "pandapower" in str(module))
        ):
            raise InputError(
                f"{name} asks to import {module}.{kind}, which could run code. If you trust the file, load it with "
                "pandapower.from_json and pass the net to gridceed in Python."
            )
        # A table's text goes to pandas, which would take a path, or JSON that this check cannot parse.
        _check_modules(name, own.pop("_object", None), strict=kind in ("DataFrame", "Series", "pandapowerNet"))
        _check_modules(name, list(own.values()))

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
