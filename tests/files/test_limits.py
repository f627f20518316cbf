import pytest

import gridceed as gc
from gridceed.files.limits import read_limits
from gridceed.model.limits import Limit

EXPECTED = [
    Limit("fossil", units={"coal": 1, "gas 2": 0.5}, max=3000, total=True),
    Limit("corridor", branches={("line", 3): 1, ("trafo3w", 0): -1}, min=-50, max=80),
]
SHORT = "name,units,branches,min,max,total\nfossil,coal;gas 2:0.5,,,3000,yes\ncorridor,,line 3;trafo3w 0:-1,-50,80,\n"
LONG = (
    "name,unit,et,element,weight,min,max,total\nfossil,coal,,,,,3000,1\ncorridor,,line,3,1,-50,80,\n"
    "fossil,gas 2,,,0.5,,,\ncorridor,,trafo3w,0.0,-1,-50,80,\n"
)


def read(tmp_path, text):
    (tmp_path / "limits.csv").write_text(text)
    return read_limits(tmp_path / "limits.csv")


@pytest.mark.parametrize(
    "text",
    [
        SHORT,
        LONG,
        LONG.replace(",", ";").replace("0.5", "0,5"),
        "Limits\n" + SHORT.replace("min,max", "Min (GW),Max (MW)").replace("-50", "-0.05"),
    ],
)
def test_every_form_gives_the_same_limits(tmp_path, text):
    assert read(tmp_path, text) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SHORT.replace("line 3", "bus 3"), "row 3: 'bus 3' is not a branch"),
        (SHORT.replace(":0.5", ":half"), "row 2: in the weight of 'gas 2'"),
        (SHORT.replace("gas 2", "coal"), "coal is in this limit twice"),
        (SHORT.replace("-50", "90"), "row 3.*above its max"),
        (SHORT.replace("min,", "mni,"), "unknown column 'mni'"),
        (SHORT.replace("total", "totl"), "unknown column 'totl'"),
        (SHORT.replace("max", "max (%)"), "must be in MW"),
        (SHORT.replace("max", "max (MWh)"), "row 3.*total"),
        ("# in kW\n" + SHORT, "states a unit"),
        (LONG.replace("-1,-50,80", "-1,-50,70"), "row 5: this limit has another max"),
        ("a,b\n1,2\n", "needs the columns"),
    ],
)
def test_a_doubtful_limit_gets_its_place_named(tmp_path, text, message):
    with pytest.raises(gc.InputError, match=message):
        read(tmp_path, text)
