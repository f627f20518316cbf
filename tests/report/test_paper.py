import re
import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

import gridceed as gc
from gridceed.report.latex import escaped
from tests.days import case, unit

AWKWARD = r"[α-β] 5% R&D_#1 $x^2$ {~} \input <a|b>"


@pytest.fixture(scope="module")
def compared():
    plant = case(unit(AWKWARD, 0, 100, 10, cost_c2=0.1), unit("*Süd", 0, 100, 12, cost_c2=0.1))
    return gc.compare({"../a/b": plant}, {AWKWARD: "pso", "sar": "sar"}, demand_mw=100, runs=2, max_evaluations=60)


def test_a_name_is_escaped():
    assert escaped(AWKWARD) == (
        r"{[}$\alpha$-$\beta$] 5\% R\&D\_\#1 \$x\textasciicircum{}2\$ \{\textasciitilde{}\} "
        r"\textbackslash{}input \textless{}a\textbar{}b\textgreater{}"
    )
    assert escaped("a--b\nc") == "a-{}-b c"


@given(st.text(st.characters(max_codepoint=127)))
def test_no_special_character_is_left_bare(name):
    bare = re.sub(r"\\text[a-z]+\{\}|\\[&%$#_{}]|\{[*[]?\}", "", escaped(name))
    assert not set(bare) & set("\\&%$#_{}~^\n\r")


def test_every_row_has_its_tables_columns(compared):
    tables = re.findall(r"\\begin\{tabular\}\{(\w+)\}\n(.*?)\\end\{tabular\}", compared.to_latex(), re.DOTALL)
    assert len(tables) > 8  # the long name splits some
    for columns, body in tables:
        assert {row.count(" & ") + 1 for row in body.splitlines() if row != r"\hline"} == {len(columns)}
    assert f"{compared.best['p_mw'].iloc[0]:.4f}" in compared.to_latex()


def test_the_folder_gets_each_figure_and_keeps_the_users_own(compared, tmp_path):
    (tmp_path / "tables.tex").write_text("mine")
    with pytest.warns(gc.GridceedWarning, match="your own file"):
        gc.write_report(compared, tmp_path)
    assert (tmp_path / "tables.tex").read_text() == "mine"
    assert (tmp_path / "result_tables.tex").read_text(encoding="utf-8") == compared.to_latex()
    for suffix, start in (("pdf", b"%PDF"), ("png", b"\x89PNG")):
        files = {path.stem: path.read_bytes() for path in tmp_path.glob(f"*.{suffix}")}
        assert files.keys() == {"a_b_convergence", "a_b_convergence_in_value", "a_b_final_gaps"}
        assert all(data.startswith(start) and b"/Type3" not in data for data in files.values())
    with pytest.warns(gc.GridceedWarning, match="earlier study, which are kept: a_b_convergence.pdf"):
        gc.write_report(gc.dispatch("unit3"), tmp_path)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="it needs pdflatex")
@pytest.mark.parametrize("columns", ["onecolumn", "twocolumn"])
def test_the_tables_compile_and_fit_the_page(compared, tmp_path, columns):
    def log_of(*results):
        body = "\n\\clearpage\n".join(result.to_latex() for result in results)
        (tmp_path / "paper.tex").write_text(
            f"\\documentclass[{columns}]{{article}}\\begin{{document}}\n{body}\\end{{document}}"
        )
        command = ["pdflatex", "-interaction=nonstopmode", "paper.tex"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout

    assert b"Output written" in log_of(compared)
    large = gc.compare("unit140", runs=2, max_evaluations=100)
    assert not re.search(b"Overfull|too large", log_of(large, gc.pareto("unit6", points=3)))
