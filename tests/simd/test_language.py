"""Compiled code against Python itself, running the same source on plain numbers."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import pytest

from qmcrun.simd import (
    WIDTH,
    compiled_methods,
    floats,
    inline,
    kernel,
    lane_array,
    lane_sum,
    single,
    vector_array,
    widened,
)
from qmcrun.simd.values import CompileError

TABLE = np.array([[1.5, 2.5], [3.5, 4.5]])
SERIES = (1.0, 0.5, 0.25)


def agree(compiled, *arguments):
    """In the result, and in what is written to the arrays."""
    copies = [np.array(each) if isinstance(each, np.ndarray) else each for each in arguments]
    expected = compiled.function(*copies)
    assert compiled(*arguments) == pytest.approx(expected, rel=1e-15, abs=0)
    np.testing.assert_equal(arguments, tuple(copies))


@kernel
def integers(a, b):
    signs = (a < b) + 2 * (a <= b < 3) + 4 * (not a) + 8 * (a in (1, b)) + 16 * (a not in (2, 7))
    bits = (a & b) + (a | 3) + (a ^ b) + (a << 2) + (a >> 1)
    return a // b, a % b, a / b, a**2, (-1) ** abs(a), -a, min(a, b, 1), max(a, b), signs, bits


def test_integers():
    for a, b in itertools.product((-7, -6, 0, 1, 2, 7), (-3, -1, 2, 7)):
        agree(integers, a, b)


@kernel
def by_zero(a, b):
    return a // b, a % b, a / b


def test_a_division_by_zero_does_not_end_the_process():
    assert by_zero(1, 0) == (0, 0, math.inf)


@kernel
def reals(x, y):
    rounded = int(x), round(x), math.floor(x), math.ceil(x)
    functions = math.sqrt(abs(x)), math.atan2(x, y), math.exp(x), math.copysign(y, x), abs(x) ** y
    return x // y, x % y, x**3, 2**3, 2.0**-53, max(x, 1), x != y, x and y, *rounded, *functions


def test_floats():
    for x, y in itertools.product((-2.5, 0.0, 0.25, 3.5), (0.75, 2.0)):
        agree(reals, x, y)


@kernel
def ranges(start, stop, step):
    total, last = 0, 99
    for last in range(start, stop, step):
        total = 3 * total + last
    return total, last


def test_ranges():
    for bounds in itertools.product((-2, 0, 5), (-3, 0, 6), (-2, -1, 1, 4)):
        agree(ranges, *bounds)


@kernel
def paths(values, limit):
    total, count = 0, 0  # the first turns into a float on its way round
    for k, value in enumerate(values):
        if value < 0:
            continue
        for other, weight in zip(values[k:], SERIES):  # noqa: B905
            total += other * weight
            if total > limit:
                break
        if k < len(values) - 1 and values[k + 1] > 8:
            return total, -1
    while True:
        count += 1
        if count * count > total or count > 3:
            break
    while count < 3:
        count += 2
    return (total if total else -1), count


@pytest.mark.parametrize("values", [[], [-1.0], [1.0, -2.0, 3.0, 4.0], [2.0, 9.0, 1.0]])
@pytest.mark.parametrize("limit", [0.5, 100.0])
def test_branches_and_loops(values, limit):
    agree(paths, np.array(values), limit)


@kernel
def views(cube, start, stop):
    total = (
        float(cube[-1, 0, -2]) + cube[1][start % 3, 1] + TABLE[1, start % 2] + SERIES[stop % 3 - 3]
    )
    for part in (cube[start:stop, 1], cube[1, :stop], cube[0, start:, 1:3], cube[:, :, 2]):
        total += 1000 * part.size
        for i in range(len(part)):
            for j in range(part.shape[1]):
                total += (i + 2 * j) * int(part[i, j])
                part[i, j] += 1
    return total


@pytest.mark.parametrize("dtype", [np.float64, np.int64, np.int32, np.uint8])
@pytest.mark.parametrize("has_gaps", [False, True])
def test_indices_and_slices(dtype, has_gaps):
    for start, stop in itertools.product((-9, -1, 0, 1, 9), repeat=2):
        cube = np.arange(100, 196, dtype=dtype).reshape(4, 3, 8)
        agree(views, cube[::-1, :, ::2] if has_gaps else cube, start, stop)


@compiled_methods
class Line(NamedTuple):
    slope: float
    offset: float = 2.0

    def at(self, x, scale=1):
        return scale * (self.slope * x + self.offset)


@inline
def steeper(line):
    return Line(offset=line[1], slope=2 * line.slope)


@kernel
def records(line, x, flags):
    flags[0], flags[1] = x > 1, flags[0]
    return steeper(line).at(x), Line(x).at(1.0, scale=3), flags[1]


def test_named_tuples_keywords_and_truth_values():
    agree(records, Line(1.5, 0.5), np.float64(4.0), np.array([False, True]))
    agree(records, Line(1.5, 0.5), np.int32(1), np.array([True, False]))


@kernel
def recurrence(x, out):
    """Each variable becomes lanes one turn later than the one before."""
    a = b = c = 1.0
    for k in range(len(x)):
        a, b, c = a + x[k], b * a, c + b
    out[0] = c


@pytest.mark.parametrize("blocks", [1, 2])
def test_a_plain_number_becomes_lanes_in_a_loop(blocks):
    x, out = widened((lane_array(4), lane_array(1)), blocks)
    floats(x)[...] = np.arange(4 * blocks * WIDTH).reshape(4, -1)
    recurrence(x, out)
    recurrence.function(floats(x), expected := [None])
    np.testing.assert_array_equal(floats(out), expected)


def unmarked(x):
    return x


@kernel
def branches_on_lanes(x, v):
    if x[0] > 0.0:
        x[0] = 1.0


@kernel
def mixes_precisions(x, v):
    total = x[0]
    for _ in range(len(x)):
        total = single(total)
    return lane_sum(total)


@kernel
def reads_an_earlier_turn(x, v):
    for k in range(len(x)):
        if k == 0:
            first = x[k]
        x[k] = first


@kernel
def stores_a_vector_as_lanes(x, v):
    x[0] = v[0]


@kernel
def fills_a_slice(x, v):
    x[:] = 0.0


@kernel
def allocates(x, v):
    return len([x, v])


@kernel
def calls_python(x, v):
    x[0] = unmarked(x[0])


@kernel
def returns_lanes(x, v):
    return x[0]


@pytest.mark.parametrize(
    ("faulty", "words"),
    [
        (branches_on_lanes, "Use `where`"),
        (mixes_precisions, "must set `total`, to one type"),
        (reads_an_earlier_turn, "must set `first`"),
        (stores_a_vector_as_lanes, "cannot become"),
        (fills_a_slice, "Write a loop"),
        (allocates, r"cannot have `\[x, v\]`"),
        (calls_python, "mark unmarked with @inline"),
    ],
)
def test_what_cannot_be_compiled_is_named_with_its_line(faulty, words):
    with pytest.raises(CompileError, match=words) as caught:
        faulty(lane_array(1), vector_array(1, dimensions=2))
    assert caught.value.__notes__[0].startswith(f"in {faulty.__name__}, {__file__}:")


def test_a_kernel_returns_only_plain_numbers():
    with pytest.raises(CompileError, match="returns plain numbers"):
        returns_lanes(lane_array(1), 0)
