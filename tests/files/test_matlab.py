import re
from math import inf, pi

import numpy as np
import pytest

import gridceed as gc
from gridceed.files.matlab.reader import Dialect, read_matlab


def read(text):
    constants = {"pair": {"A": 4, "B": 7}}
    return read_matlab("t.m", text, Dialect("", constants, {"both": constants["pair"]})).variables


@pytest.mark.parametrize(
    ("text", "x"),
    [
        ("x = [1 -2]", [[1, -2]]),
        ("x = [1 - 2]", [[-1]]),
        ("x = [1-2, 1- 2, 1 -  2]", [[-1, -1, -1]]),
        ("x = [1 -2*3 +4, (1 -2)]", [[1, -6, 4, -1]]),
        ("a = [5 6]; x = [a (2), a(2)]", [[5, 6, 2, 6]]),
        ("x = [1. .5 1e3 1.E-2 2d1 1./4 2.^2]", [[1, 0.5, 1000, 0.01, 20, 0.25, 4]]),
        ("x = [-2^2, 2^-1, 2^3^2, 2^-1^2, 8/2/2, 1-2-3, 1+2*3, 2*-3]", [[-4, 0.5, 64, 0.25, 2, -4, 7, -6]]),
        ("x = [Inf -inf 1/0 pi 135/sqrt(9)]", [[inf, -inf, inf, pi, 45]]),
        ("x = [1, 2,\n 3, 4;;\n\n]", [[1, 2], [3, 4]]),
        ("x = [1 2 ... it's 9 9\n 3; 4 5...\n6]", [[1, 2, 3], [4, 5, 6]]),
        ("x = [1 2 % 9; 9]\n % 9 9\n 3 4]", [[1, 2], [3, 4]]),
        ("\ufeffx = [1 2\r\n3 4\r5 6]", [[1, 2], [3, 4], [5, 6]]),
        ("x = 1; x = 2, x = x + 1 % x = 9", [[3]]),
        ("x = 1\n %{\nx = 2\n%{\n%}\nx = 3\n%} \n", [[1]]),
        ("x = 1\n%{ only a line\nx = 2\n%}", [[2]]),
        ("x = [1\n%{\n2\n%}\n3]", [[1], [3]]),
        ("s = 'it''s 5% ]; x = 9'; x = 1", [[1]]),
        ("a = [1 2]; x = [a' a']; % it's", [[1, 1], [2, 2]]),
        ("x = [1:3; 9:-2:5; 1+1:4]", [[1, 2, 3], [9, 7, 5], [2, 3, 4]]),
        ("x = [[1; 2] zeros(2, 1) [] ones(2)]", [[1, 0, 1, 1], [2, 0, 1, 1]]),
        ("x = [1 2; 3 4]; x = [x(end, 1) x(2) size(x, 2) x(:)']", [[3, 3, 2, 1, 3, 2, 4]]),
        ("x = [1 2; 3 4]; x(:, [2 1]) = x ./ [1 2]", [[1, 1], [2, 3]]),
        ("x = [1 2; 3 4]; x(:, 1) = [7 8]; x(end + 1, 3) = 5", [[7, 2, 0], [8, 4, 0], [0, 0, 5]]),
        ("x = [1 2; 3 4; 5 6]; x([1 3], :) = []; x(:, 1) = []", [[4]]),
        ("a.b = [1 2]; c = a; c.b(1, 1) = 9; x = [a.b c.b]", [[1, 2, 9, 2]]),
        ("[~, ...\n Z] = pair; both; x = [Z A]", [[7, 4]]),
        ("pi = 3; x = pi", [[3]]),
        ("function x = f()\nx = 1;\nend\n% done", [[1]]),
        ("function [x, y] = f\nx = 1; return\nx = 2", [[1]]),
    ],
)
def test_statements_mean_what_they_mean_in_matlab(text, x):
    assert np.array_equal(read(text)["x"], x)


def test_text_is_read():
    assert read("""x = {'a b' 'it''s'; "50%", '}'}""")["x"] == ["a b", "it's", "50%", "}"]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("x = scale(2, x);", "scale is not a variable"),
        ("disp(x)", "disp is not a variable"),
        ("clear x", "clear is not a variable"),
        ("!ls", "'!' is not understood"),
        ("if x, x = 2; end", "only assignments"),
        ("for k = 1:2", "only assignments"),
        ("function y = sqrt(x)", "only assignments"),
        ("x(x > 1) = 0", "'>' is not understood"),
        ("x += 1", "not a variable|not understood"),
        ("x = x * x", "matrix algebra"),
        ("x = 1 / x", "matrix algebra"),
        ("x = x + [1 2 3]", "do not agree"),
        ("x = sqrt(-1)", "complex"),
        ("x = (-8)^(1/3)", "complex"),
        ("x = [1 2i]", "'i' is not understood"),
        ("x = [1.2.3]", "not understood"),
        ("x = [1,,2]", "not understood"),
        ("x = [1_000]", "not understood"),
        ("x = [1 2; 3 4; 5]", "1 numbers, where others have 2"),
        ("x = [1 2", "not closed"),
        ("x = 'abc", "not closed"),
        ("%{", "not closed"),
        ("x = 1 +", "not complete"),
        ("x = 'a' + 1", "numbers are needed"),
        ("x = x(3, 1)", "outside"),
        ("x = x(end)", "a row and a column"),
        ("x(0, 1) = 1", "below 1"),
        ("x(1.5, 1) = 1", "whole numbers"),
        ("x(:, 1) = [1 2 3]", "do not fit"),
        ("x(1, 1) = []", "whole rows"),
        ("x.a = 1", "not a struct"),
        ("[a, b, c] = pair", "only 2"),
        ("x = zeros(1e6)", "far more numbers"),
        ("x = 1:1e15", "far more numbers"),
        ("x(1e9, 1e9) = 1", "far more numbers"),
        ("x = (1:1e5)' + (1:1e5)", "far more numbers"),
        ("x = [x x; x x]; " * 40 + "x = 1", "far more numbers"),
        ("x = ones(900); " * 40 + "x = 1", "far more numbers"),
        ("x = " + "(" * 5000, "nested too deeply"),
    ],
    ids=lambda text: text[:24],
)
def test_anything_else_is_refused_with_its_line(line, reason):
    with pytest.raises(gc.InputError, match=rf"t\.m, line 5: cannot read `{re.escape(line[:100])}.*`: .*({reason})"):
        read(f"%{{\n%}}\nx = [1 2 ...\n; 3 4];\n{line}\n")


def test_the_row_that_differs_is_the_one_quoted():
    with pytest.raises(gc.InputError, match="line 2: cannot read `1 2;`"):
        read("x = [\n1 2;\n1 2 3;\n4 5 6];")
