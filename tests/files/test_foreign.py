import textwrap
import zipfile

import pandapower as pp
import pandapower.networks
import pytest

import gridceed as gc
from gridceed.studies.systems import load_system

RAW = "0, 100.0, 33, 0, 0, 50.0 / a title\n\n\n1,'A',110.0,3,1,1,1,1.0,0.0\n0 / END OF BUS DATA\nQ\n"
UCTE = (
    "##C 2007.05.01\n##N\n##ZDE\n"
    "DNORTH11 north        0 3 400.00 0.00000 0.00000 -50.000 0.00000\n"
    "DSOUTH11 south        0 0        50.0000 10.0000 0.00000 0.00000\n"
    "##L\nDNORTH11 DSOUTH11 1 0 1.0000 10.000 50.00000   2000\n"
)
CIM = '<?xml version="1.0"?>\n<rdf:RDF xmlns:cim="http://iec.ch/TC57/2013/CIM-schema-cim16#"></rdf:RDF>\n'


@pytest.mark.parametrize("load", [gc.load_network, gc.load_case, load_system, gc.dispatch])
@pytest.mark.parametrize(
    ("files", "given", "message"),
    [
        ({"a.raw": RAW}, "a.raw", r"(?s)PSS/E.*pypowsybl.network.load\('a.raw'\)"),
        ({"a.txt": RAW}, "a.txt", "PSS/E"),
        ({"a.sav": "FuP_pHySPCD\0\0"}, "a.sav", "Export it there as a RAW file"),
        ({"a.uct": UCTE}, "a.uct", r"(?s)UCTE.*from_ucte\('a.uct'\)"),
        ({"m/EQ.xml": CIM, "m/TP.xml": CIM}, "m/EQ.xml", r"(?s)CGMES.*from_cim\(\['m/EQ.xml', 'm/TP.xml'\]\)"),
        ({"m/EQ.xml": CIM}, "m", "CGMES"),
        ({"a.xiidm": '<network xmlns="http://www.powsybl.org/schema/iidm/1_12">'}, "a.xiidm", "PowSyBl"),
        ({"m/buses.csv": "name\nn1\n", "m/generators.csv": "name\ng\n"}, "m", "PyPSA.*m/generators.csv"),
    ],
)
def test_another_format_is_named_with_its_way_in(tmp_path, monkeypatch, load, files, given, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(gc.InputError, match=message):
        load(given)


def test_a_zipped_model_is_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "m.zip", "w") as archive:
        archive.writestr("EQ.xml", CIM)
    with pytest.raises(gc.InputError, match="CGMES"):
        gc.dispatch(tmp_path / "m.zip")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("name", "buses"), [("a.uct", 2), ("a.db", 9)])
def test_the_printed_lines_convert_the_file(tmp_path, monkeypatch, name, buses):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.uct").write_text(UCTE)
    pp.to_sqlite(pandapower.networks.case9(), "a.db")
    with pytest.raises(gc.InputError) as refusal:
        gc.load_network(name)
    exec(textwrap.dedent("\n".join(line for line in str(refusal.value).splitlines() if line.startswith(" "))), {})
    assert len(gc.load_network("converted.json").bus) == buses


def test_a_study_takes_what_the_command_takes(tmp_path):
    (tmp_path / "u.csv").write_text("Pmin,Pmax,c1\n0,9,3\n")
    assert gc.dispatch(tmp_path / "u.csv", demand_mw=5).cost == pytest.approx(15)
    assert gc.dispatch("case9", model="dc").cost == pytest.approx(5216.03, abs=0.01)  # MATPOWER's rundcopf
    with pytest.raises(gc.InputError, match="no system or file 'case_none'"):
        gc.dispatch("case_none")
