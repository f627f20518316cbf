"""Numbers as an engineer writes them."""

import re

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gridceed as gc
from gridceed.base.rounding import PAPER_DIGITS, number, percent
from gridceed.report.axes import logarithmic
from gridceed.report.document import headline
from gridceed.report.figures import figure, png
from gridceed.report.text import cells, quantity, setting


def tick_labels(draw):
    picture = figure([("", draw)])
    png(picture, dpi=20)
    axis = picture.axes[0].yaxis
    least, most = axis.get_view_interval()
    labels = [
        tick.label1.get_text()
        for tick in axis.get_major_ticks() + axis.get_minor_ticks()
        if least <= tick.get_loc() <= most
    ]
    return [label for label in labels if label] + [axis.get_offset_text().get_text()] * bool(
        axis.get_offset_text().get_text()
    )


def test_few_digits_handy_units_and_no_exponents():
    assert headline(("CO2", 3_317_937.2, "kg/h")) == [("CO2", "3,318 t/h")]
    assert [quantity(170705.8415, "$"), quantity(1050.0, "kg/MWh"), percent(110.2, 2)] == [
        "170,706 $",
        "1,050 kg/MWh",
        "110 %",
    ]
    assert [quantity(value, "%") for value in (100.4, 87.532)] == ["100.4 %", "87.5 %"]
    assert quantity(121412.53552, "$/h", PAPER_DIGITS) == "121,412.54 $/h"
    table = pd.DataFrame({"CO2\nkg/h": [3_317_937.2, 1200.0], "gap\n%": [12.345, 0.00123], "at": [1.0603, 1200.0]})
    assert cells(table)[:2] == (
        ["CO2\nt/h", "gap\n%", "at"],
        [["3,317.9", "12.3450", "1.0603"], ["1.2", "0.0012", "1,200"]],
    )


def test_numbers_and_times_carry_no_noise():
    assert [number(value) for value in (950.0000000000001, 8.5e-10, -8.5e-10, 0.00125)] == ["950", "0", "0", "0.00125"]
    assert setting({"nox": 950.0000000000001}) == "nox=950"
    table = pd.DataFrame(
        {"step": pd.to_timedelta([18, 30], "h"), "mismatch": [8.5e-10, -1e-12], "p": [float("inf"), 1.5]}
    )
    assert cells(table)[1] == [["18:00", "0", "inf"], ["day 2 06:00", "0", "1.5"]]


@given(st.floats(-1e11, 1e11))
def test_a_number_is_plain_and_true_to_its_digits(value):
    text = number(value)
    assert re.fullmatch(r"0|-?\d{1,3}(,\d{3})*(\.\d*[1-9])?", text) and text != "-0"
    assert float(text.replace(",", "")) == pytest.approx(value, rel=5.1e-5, abs=5.1e-7)


@pytest.mark.parametrize("values", [[1e-6, 1e-6], [0.02, 0.03], [1e-6, 30]])
def test_a_logarithmic_axis_has_ticks_that_differ(values):
    labels = tick_labels(lambda ax: (ax.plot(values), logarithmic(ax)))
    assert len(set(labels)) == len(labels) > 1 and "0" not in labels and "e" not in "".join(labels)


@pytest.mark.parametrize("values", [[25.76, 25.76 + 1e-9], [1e-9, -1e-9], [3.3e6, 3.4e6], [121412.53, 121412.55]])
def test_a_linear_axis_has_plain_ticks_that_differ(values):
    labels = tick_labels(lambda ax: ax.plot(values))
    assert len(set(labels)) == len(labels) > 1 and "e" not in "".join(labels)
    assert min(values) >= float(labels[0].replace(",", "").replace("−", "-")) - abs(values[1] - values[0])


def test_a_b_that_is_far_off_has_its_error_in_plain_percent(network):
    verdict = gc.validate_b(network("ieee39"), "unit10", samples=10).verdict
    assert re.search(r"off by \d{3} % on average and [\d,]{3,} % at most", verdict)
