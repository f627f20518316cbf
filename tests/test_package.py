import ast
import re
from pathlib import Path

import pandas as pd

import gridceed as gc
from gridceed.studies.systems import own_profile, save_network
from tests.formulation.small import bare

PACKAGE = Path(gc.__file__).parent
LAYERS = ("base", "model options", "results files powerflow", "formulation judge", "solvers grid", "studies")
LAYERS += ("controller report", "cli")
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names.split()}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield from [node.module] if isinstance(node, ast.ImportFrom) else (alias.name for alias in node.names)


def test_imports_point_one_way_and_only_grid_knows_pandapower():
    wrong = set()
    for path in PACKAGE.rglob("*.py"):
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for module in imports(path) if layer in LEVEL else ():
            top, inner = [*module.split("."), ""][:2]
            upward = top == "gridceed" and inner not in ("", layer) and LEVEL[inner] >= LEVEL[layer]
            if upward or (top == "pandapower" and layer != "grid"):
                wrong.add((path.name, inner or top))
    assert wrong == {("base.py", "report")}


def test_solvers_know_no_part_and_overwrite_nothing_of_a_formulation():
    held = set(vars(bare())) | {"columns", "matrix", "switches"}
    for path in (PACKAGE / "solvers").rglob("*.py"):
        assert not [module for module in imports(path) if "formulation.parts" in module], path
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Attribute | ast.Subscript) and isinstance(node.ctx, ast.Store):
                names = re.sub(r"\[.*\]", "", ast.unparse(node)).split(".")
                assert not held & set(names[2 if names[0] == "self" else 1 :]), (path, node.lineno)


def test_the_built_in_day_keeps_its_profile_and_its_battery_when_saved(tmp_path):
    net = gc.load_network("ieee30_day")
    save_network(net, tmp_path / "day.json")
    saved = gc.load_network(tmp_path / "day.json")
    pd.testing.assert_frame_equal(own_profile(saved), own_profile(net))
    day = gc.schedule(saved, model="dc", verify=False)
    assert len(day.steps) == 24 and day.curtailed_mwh > 0
    assert day.storage["p_mw"].min() < -1 < 1 < day.storage["p_mw"].max()
