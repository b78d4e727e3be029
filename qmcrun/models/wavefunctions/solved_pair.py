"""The kernel of a pair factor from the two-body equation; see `meanfield/potential/two_body.py`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebder

from qmcrun.meanfield.potential.two_body import TERMS, PairSeries
from qmcrun.models.wavefunctions.pairs import PairTerm
from qmcrun.simd import (
    Array,
    Lanes,
    compiled_methods,
    double,
    log,
    minimum,
    reciprocal,
    rough_sum,
    where,
    zero_like,
)

INVERSE_SQUARE_LENGTH, STRETCH = range(2)


@compiled_methods
class SolvedPair(NamedTuple):
    """The series of each class of pair, which has no parameters, times a form that has."""

    adjustable: Any
    classes: Array  # (N, N): the series of each pair
    scales: Array  # (classes, 2): 1/a², and the STRETCH from s to the series's variable y
    series: Array  # (classes, TERMS, 3): of ln f, and of its first two derivatives by y

    def at(self, r: Lanes, i: int, j: int) -> PairTerm:
        scales, series = self.scales[self.classes[i, j]], self.series[self.classes[i, j]]
        t = scales[INVERSE_SQUARE_LENGTH] * r * r
        s = rough_sum(zero_like(t), log(1.0 + double(t)))  # in the precision of t
        unbounded = scales[STRETCH] * s - 1.0
        y = minimum(unbounded, 1.0)
        value = by_y = by_yy = zero_like(y)
        last, before = zero_like(y) + 1.0, y  # T₀, and T₋₁ = T₁
        for k in range(len(series)):
            value += series[k, 0] * last
            by_y += series[k, 1] * last
            by_yy += series[k, 2] * last
            last, before = 2.0 * y * last - before, last
        value, by_yy = value + by_y * (unbounded - y), where(unbounded > 1.0, 0.0, by_yy)

        damping = reciprocal(1.0 + t)
        rate = 2.0 * scales[STRETCH] * scales[INVERSE_SQUARE_LENGTH] * damping  # y′/r
        curvature = by_y * rate * (1.0 - t) * damping + by_yy * rate * rate * r * r
        other = self.adjustable.at(r, i, j)
        slope = other.slope + by_y * rate * r
        return PairTerm(other.log + value, 1.0, slope, other.curvature + curvature)

    def parameter_count(self) -> int:
        return self.adjustable.parameter_count()

    def add_derivatives(self, r: Lanes, i: int, j: int, out: Array, start: int) -> None:
        self.adjustable.add_derivatives(r, i, j, out, start)


def solved_pair(
    adjustable: Any, classes: np.ndarray, solutions: Sequence[PairSeries]
) -> SolvedPair:
    series = np.zeros((len(solutions), TERMS, 3))
    for own, solution in zip(series, solutions, strict=True):
        for order in range(3):
            own[: TERMS - order, order] = chebder(solution.coefficients, order)
    scales = np.array([[solution.length**-2, 2 / solution.end] for solution in solutions])
    return SolvedPair(adjustable, classes.astype(np.uint32), scales, series)
