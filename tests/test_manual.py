"""The manual and the docstrings are held to the code, and the table of elements to pandapower."""

import dataclasses
import inspect
import re

import pandapower as pp
import pandas as pd
import pytest

import gridceed as gc
from docs.run_examples import BLOCK, PAGES, ROOT, run
from gridceed import judge
from gridceed.formulation import build
from gridceed.grid.conversion import UNSUPPORTED
from gridceed.grid.tables import DECISION_TABLES
from tests.days import day, unit

PUBLIC = {name: getattr(gc, name) for name in gc.__all__ if name != "solvers"}
QUICK_PAGES = ("README", "paper")


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


def named(text):
    return re.findall(r"`(\w+)`", text)


def table_under(heading):
    section = read("docs/elements.md").split(f"## {heading}\n")[1].split("\n## ")[0]
    return [line.split(" | ") for line in section.splitlines() if line.startswith("| `")]


def described(thing):
    """The names that a docstring in NumPy's style has an entry for."""
    texts = [inspect.getdoc(thing) or "", inspect.getdoc(thing.__init__) if inspect.isclass(thing) else ""]
    entries = re.findall(r"^(\w+(?:, \w+)*) : .+\n {4}\S", "\n".join(texts), re.MULTILINE)
    return {name for entry in entries for name in entry.split(", ")}


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.stem not in QUICK_PAGES)) for page in PAGES],
)
def test_the_examples_of_a_page_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    for version in (text, run(text)):
        assert all(code.strip() for _, title, code in BLOCK.findall(version) if title == "output")


def test_every_link_leads_somewhere():
    broken = []
    for page in (*PAGES, ROOT / "CONTRIBUTING.md"):
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", read(page))):
            target = page.parent / path if path else page
            headings = re.findall(r"^#+ (.+)", read(target), re.MULTILINE) if anchor and target.exists() else []
            anchors = [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
            if not target.exists() or (anchor and anchor not in anchors):
                broken.append((page.name, path, anchor))
    assert broken == []


def test_every_file_that_a_contributor_is_sent_to_exists():
    text = BLOCK.sub("", read("docs/architecture.md") + read("CONTRIBUTING.md"))
    paths = [
        path.as_posix() for top in ("gridceed", "tests", "validation", "docs") for path in (ROOT / top).rglob("*.py")
    ]
    names = re.findall(r"`([\w/]+\.py)`", text)
    assert names and [name for name in names if not any(path.endswith(f"/{name}") for path in paths)] == []


def test_the_readme_and_the_site_list_every_page():
    pages = [page.relative_to(ROOT / "docs").as_posix() for page in ROOT.glob("docs/**/*.md")]
    assert [name for name in pages if f"(docs/{name})" not in read("README.md") or name not in read("mkdocs.yml")] == []


def test_every_public_name_is_in_the_reference():
    reference = read("docs/reference.md")
    assert [name for name in (*gc.__all__, *gc.solvers.__all__) if not re.search(rf"`{name}\b", reference)] == []


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_describes_every_argument_and_field(name):
    thing = PUBLIC[name]
    assert thing.__doc__
    if dataclasses.is_dataclass(thing):
        wanted = [field.name for field in dataclasses.fields(thing) if not field.name.startswith("_")]
    else:
        wanted = [] if inspect.isclass(thing) and issubclass(thing, Exception) else inspect.signature(thing).parameters
    assert [each for each in wanted if each not in described(thing)] == []


def test_the_table_of_elements_has_each_of_pandapowers_once():
    treatment = [(name, row[1]) for row in table_under("Elements") for name in named(row[0])]
    tables = [name for name, table in pp.create_empty_network().items() if isinstance(table, pd.DataFrame)]
    assert sorted(name for name, _ in treatment) == sorted(
        name for name in tables if not name.startswith(("res_", "_"))
    )
    assert {name for name, word in treatment if word == "optimised"} == set(DECISION_TABLES)
    assert {name for name, word in treatment if word == "refused"} == set(UNSUPPORTED)


def test_the_table_of_limits_has_each_that_pandapower_can_create():
    listed = {(et, column) for row in table_under("Limits") for et in named(row[0]) for column in named(row[1])}
    modelled = [
        et for row in table_under("Elements") if row[1] in ("optimised", "held", "positioned") for et in named(row[0])
    ]
    is_limit, missing = re.compile("min_|max_|tap_min|tap_max|in_ka").match, []
    for et in modelled:
        maker = f"create_{et.replace('trafo', 'transformer')}"
        for create in filter(None, (getattr(pp, maker), getattr(pp, f"{maker}_from_parameters", None))):
            columns = filter(is_limit, inspect.signature(create).parameters)
            missing += [(et, column) for column in columns if (et, column) not in listed]
    assert missing == []


def test_the_part_in_the_architecture_page_works(monkeypatch):
    part = {}
    for _, title, code in BLOCK.findall(read("docs/architecture.md")):
        if "largest_share" in title:
            exec(code, part)
    case = gc.load_case("ieee30_6unit")
    unlimited = gc.dispatch(case).p_mw
    assert unlimited.max() > unlimited.sum() / 3 + 1
    monkeypatch.setattr(judge, "CHECKS", (*judge.CHECKS, part["largest_share"]))
    with pytest.raises(gc.ConvergenceError, match=r"(?s)own checks.*largest_share"):
        gc.dispatch(case)
    monkeypatch.setattr(build, "PARTS", (*build.PARTS, part["add_largest_share"]))
    result = gc.dispatch(case)
    assert result.status == "optimal"
    assert result.p_mw.max() == pytest.approx(result.p_mw.sum() / 3)
    assert gc.audit(case, unlimited).violations["kind"].tolist() == ["largest_share"]
    with pytest.raises(gc.InfeasibleError, match="more than a third"):
        gc.dispatch(gc.load_case(case.units.iloc[:2]), demand_mw=60)
    triplets = [unit(name, 20, 300, 10, cost_c0=100) for name in "abc"]
    committed = day([*triplets, unit("dear", 0, 300, 40), unit("dearer", 0, 300, 43)], [300], commit=True)
    assert (committed.cost, committed.status) == (pytest.approx(3 * (100 + 10 * 100)), "optimal")
