"""Case files for the tests, written from tables."""

import copy
from functools import cache
from unittest.mock import patch

import numpy as np
import pandapower as pp

from gridceed.grid.matpower import net_from_matpower

THREE_BUSES = """function mpc = three
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
 1 3 0 0 0 0 1 1 0 110 1 1.1 0.9;
 2 2 0 0 0 0 1 1 0 110 1 1.1 0.9;
 3 1 100 30 0 0 1 1 0 110 1 1.1 0.9;
];
mpc.gen = [
 1 50 0 100 -100 1 100 1 200 0;
 2 50 0 100 -100 1 100 1 200 0;
];
mpc.branch = [
 1 3 0.01 0.05 0 0 0 0 0 0 1;
 2 3 0.01 0.05 0 0 0 0 0 0 1;
];
mpc.gencost = [
 2 0 0 3 0.01 10 0;
 2 0 0 3 0.01 20 0;
];
"""

# The WSCC 9-bus system.
NINE_BUSES = """function mpc = nine
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [(1:9)' [3 2 2 1 1 1 1 1 1]' zeros(9, 4) ones(9, 1) .* [1 1 0 345 1 1.1 0.9]];
mpc.bus([5 7 9], 3:4) = [90 30; 100 35; 125 50];
mpc.gen = [
 1 0 0 300 -300 1 100 1 250 10;
 2 163 0 300 -300 1 100 1 300 10;
 3 85 0 300 -300 1 100 1 270 10;
];
mpc.branch = [
 1 4 0 0.0576 0 250 250 250 0 0 1 -360 360;
 4 5 0.017 0.092 0.158 250 250 250 0 0 1 -360 360;
 5 6 0.039 0.17 0.358 150 150 150 0 0 1 -360 360;
 3 6 0 0.0586 0 300 300 300 0 0 1 -360 360;
 6 7 0.0119 0.1008 0.209 150 150 150 0 0 1 -360 360;
 7 8 0.0085 0.072 0.149 250 250 250 0 0 1 -360 360;
 8 2 0 0.0625 0 250 250 250 0 0 1 -360 360;
 8 9 0.032 0.161 0.306 250 250 250 0 0 1 -360 360;
 9 4 0.01 0.085 0.176 250 250 250 0 0 1 -360 360;
];
mpc.gencost = [
 2 1500 0 3 0.11 5 150;
 2 2000 0 3 0.085 1.2 600;
 2 3000 0 3 0.1225 1 335;
];
"""

CAPABILITY_CURVE = "mpc.gen(2, 11:16) = [0 100 -300 300 0 0];"
DISPATCHABLE_LOAD = """
mpc.bus(5, 3:4) = 0;
mpc.branch(2:3, 6) = 50;
mpc.gen(4, :) = [5 -90 -45 0 -45 1 100 1 0 -90];
mpc.gencost(4, :) = [2 0 0 3 0 100 0];
"""


_empty_network = cache(pp.create_empty_network)


def converted(name, text):
    """`net_from_matpower`, on a copy of an empty net: making one takes most of a small case's time."""
    with patch.object(pp, "create_empty_network", lambda **options: copy.deepcopy(_empty_network(**options))):
        return net_from_matpower(name, text)


def three_buses(statements=""):
    return converted("three.m", THREE_BUSES + statements)


def nine_buses(statements=""):
    return converted("nine.m", NINE_BUSES + statements)


def table(rows):
    return "[\n" + "".join(" ".join(map(repr, row)) + ";\n" for row in np.array(rows, dtype=float).tolist()) + "]"
