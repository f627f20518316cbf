"""Formats of networks that gridceed does not read, told by their content, and how each is converted."""

import os
import re
import zipfile
from pathlib import Path

from gridceed.base.errors import InputError
from gridceed.files.tables.sheet import Source

_HEAD_BYTES = 4000
_PSSE_RAW = re.compile(rb"@! *IC *,|\s*[01] *, *[\d.]+ *, *(?:29|3\d) *,(?: *[\d.]+ *,){2} *[\d.]+ *(?:/|\r?\n)")
_PSSE_ANY_VERSION = re.compile(rb"END OF BUS DATA|\"caseid\"|PSS\W{0,5}E\b|^\s*[01][ ,]+[\d.]+ */", re.IGNORECASE)
_PSSE_SUFFIXES = (".raw", ".rawx")
_CIM = b"iec.ch/TC57"


def refuse_foreign_network(source: Source) -> None:
    """Raises an InputError that names the format, if the file or folder has one of them."""
    if not isinstance(source, str | os.PathLike):
        return
    path = Path(source)
    try:
        told = _of_folder(path) if path.is_dir() else _of_file(path) if path.is_file() else None
    except (OSError, zipfile.BadZipFile, RuntimeError):  # the reader that follows says what is wrong
        return
    if told:
        raise InputError(f"{source} is {told}")


def _of_file(path: Path) -> str | None:
    head, suffix, quoted = _head(path), path.suffix.lower(), repr(os.fspath(path))
    if _PSSE_RAW.match(head) or (suffix in _PSSE_SUFFIXES and _PSSE_ANY_VERSION.search(head)):
        return _by_pypowsybl("a PSS/E case", quoted)
    if suffix == ".sav" and b"\0" in head:
        return "a binary case, as PSS/E saves it, which only that program reads. Export it there as a RAW file."
    if re.search(rb"^##[CN]\b", head, re.MULTILINE) and re.search(rb"^##(?:C +\d{4}\.|Z\w\w)", head, re.MULTILINE):
        return _by_pandapower("a UCTE network", "pandapower.converter.ucte", "from_ucte", quoted)
    if head.startswith(b"SQLite format 3"):
        return _by_pandapower("an SQLite database, as pandapower writes them", "pandapower", "from_sqlite", quoted)
    if suffix == ".xml" and _CIM in head:  # one of a model's several files
        return _cgmes(_cim_files_in(path.parent))
    if suffix == ".zip" and _is_cgmes_archive(path):
        return _cgmes(quoted)
    if b"powsybl.org/schema/iidm" in head:
        return _by_pypowsybl("a PowSyBl network", quoted)
    return None


def _of_folder(path: Path) -> str | None:
    if (path / "buses.csv").is_file() and any((path / name).is_file() for name in ("network.csv", "generators.csv")):
        return (
            "a PyPSA network, which neither pandapower nor pypowsybl converts. Its units can be studied without the "
            f"network: give gridceed {path / 'generators.csv'}."
        )
    if any(_CIM in _head(file) for file in path.glob("*.xml")):
        return _cgmes(_cim_files_in(path))
    return None


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES).removeprefix(b"\xef\xbb\xbf")


def _is_cgmes_archive(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            with archive.open(name) as member:
                if _CIM in member.read(_HEAD_BYTES) or re.search(r"_EQ[_.].*zip$", name):
                    return True
    return False


def _cim_files_in(folder: Path) -> str:
    return repr([str(file) for file in sorted(folder.glob("*.xml")) if _CIM in _head(file)])


def _cgmes(files: str) -> str:
    mending = "net.gen['sn_mva'] = net.gen['sn_mva'].clip(upper=1e9)  # JSON cannot hold some tools' unlimited"
    told = _by_pandapower("a CGMES model", "pandapower.converter.cim.cim2pp.from_cim", "from_cim", files, mending)
    return (
        f"{told} The model's boundary files must be among those read. If it names no slack, set one in "
        "net.gen['slack']. For CGMES 3, add cgmes_version='3.0'."
    )


def _by_pandapower(what: str, module: str, function: str, argument: str, *mending: str) -> str:
    target = "converted.json"
    reading = ("import pandapower", f"from {module} import {function}", f"net = {function}({argument})")
    lines = (*reading, *mending, f"pandapower.to_json(net, {target!r})")
    return _with_steps(f"{what}. Convert it in Python:", lines, target)


def _by_pypowsybl(what: str, argument: str) -> str:
    target = "converted.mat"
    lines = ("import pypowsybl", f"pypowsybl.network.load({argument}).save({target!r}, format='MATPOWER')")
    return _with_steps(f"{what}. Convert it in Python, after `pip install pypowsybl`:", lines, target)


def _with_steps(before: str, lines: tuple[str, ...], target: str) -> str:
    after = f"Then give gridceed {target}, with the units' curves in a table."
    return "\n".join([before, *(f"    {line}" for line in lines), after])
