"""Any text gives a net or an InputError."""

import random
import re
from contextlib import suppress

import pytest

import gridceed as gc
from gridceed.files.matpower.case_file import read_matpower
from tests.grid.matpower_cases import THREE_BUSES, converted

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::gridceed.GridceedWarning")

CASE = (
    THREE_BUSES
    + """define_constants; [PQ, ~, REF] = idx_bus;
%{
mpc.bus = [];
%}
mpc.bus_name = {'a''s'; "b"; 'c'}; % names
mpc.bus(2:end, [PD, QD]) = mpc.bus(2:end, [PD QD]) * sin(acos(0.8)) / 2^-1;
mpc.branch = [mpc.branch, zeros(size(mpc.branch, 1), 2); 1 2 0.01 0.1 0.02 50 0 0 1.05 ...
    2 1 -30 30];
mpc.gen(3, :) = [3 -10 -5 0 -5 1 100 1 0 -10]'; mpc.gen(2, 11:16) = [0 200 -90 90 -20 20];
mpc.gencost(3, 1:8) = [1 0 0 2 -10 -400 0 0]; mpc.gencost = [mpc.gencost; mpc.gencost];
mpc.dcline = [1 2 1 5 0 0 0 1 1 -9 9 -9 9 -9 9 0.1 0.01]; mpc.dclinecost = [2 0 0 2 1 0];
"""
)
PIECES = re.findall(r"[\d.]+|\w+|\s+|.", CASE)
NUMBERS = ["0", "1", "2", "3", "4", "-1", "0.5", "-7", "1e9", "1e29", "1e-29", "1e308", "1e-320", "Inf", "-Inf", "NaN"]
ODD = [*"[](){}'\";,:=%~^*/\\.\n\r\0é٣\ud800", "...", "\n%{\n", "\n%}\n", "[]", "end", "return", "9" * 400, "ones(999)"]
SHAPES = {"bus": (3, 13), "gen": (3, 16), "branch": (3, 13), "gencost": (6, 8), "dcline": (1, 17)}


def garbled(chance):
    pieces = PIECES.copy()
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(len(pieces))
        source = chance.choice([PIECES, NUMBERS, ODD])
        pieces[at : at + chance.choice([0, 1, 1, 2, 30])] = chance.choices(source, k=chance.randint(0, 2))
    return "".join(pieces)


def with_odd_numbers(chance):
    text = CASE
    for table in chance.choices(list(SHAPES), k=chance.randint(1, 3)):
        rows, columns = SHAPES[table]
        row = chance.choice([":", *range(1, rows + 1)])
        text += f"mpc.{table}({row}, {chance.randint(1, columns)}) = {chance.choice(NUMBERS)};"
    return text


def outcomes(read, texts):
    count = 0
    for text in texts:
        with suppress(gc.InputError):
            read("fuzz.m", text)
            count += 1
    return count


@pytest.mark.slow
def test_garbled_text_is_read_or_refused():
    chance = random.Random(0)
    assert 0 < outcomes(read_matpower, (garbled(chance) for _ in range(1000))) < 1000


@pytest.mark.slow
def test_odd_cases_give_a_net_or_are_refused():
    chance = random.Random(0)
    texts = [make(chance) for make in (garbled, with_odd_numbers) for _ in range(40)]
    assert 0 < outcomes(converted, texts) < len(texts)
