"""B-splines along one axis, on cells that are equal in t = asinh((x − centre)/length).

The cells are nearly equal within `length` of the centre, and grow in proportion to the distance
beyond it. So one axis resolves both an atom's core and a long exponential tail.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from qmcrun.potentials.quadrature import leggauss

DEGREES = {1: 5, 2: 5, 3: 3}  # by the number of axes. A point lies under (degree + 1)^axes splines


@functools.cache
def pieces(degree: int) -> np.ndarray:
    """The uniform B-splines that cover a cell, a row each, in rising powers of the way across."""
    table = np.zeros((degree + 1, degree + 1))
    for k, power in np.ndindex(table.shape):
        # A B-spline is the (degree + 1)-th difference of a truncated power.
        table[k, power] = math.comb(degree, power) * sum(
            (-1) ** j * math.comb(degree + 1, j) * (degree - k - j) ** (degree - power)
            for j in range(degree - k + 1)
        )
    return table / math.factorial(degree)


class SplineAxis(NamedTuple):
    """A B-spline basis along one axis, with uniform knots in t = asinh((x − centre)/length)."""

    centre: float
    length: float
    start: float  # of t
    end: float
    cells: int
    degree: int

    @classmethod
    def over(
        cls, first: float, last: float, centre: float, length: float, cells: int, degree: int
    ) -> "SplineAxis":
        """The axis that runs from x = first to x = last."""
        start, end = (math.asinh((x - centre) / length) for x in (first, last))
        return cls(float(centre), float(length), start, end, cells, degree)

    @property
    def size(self) -> int:
        """The number of B-splines."""
        return self.cells + self.degree

    @property
    def step(self) -> float:
        """The length of a cell in t."""
        return (self.end - self.start) / self.cells

    @property
    def ends(self) -> np.ndarray:
        """The first and the last x."""
        return self.centre + self.length * np.sinh([self.start, self.end])

    def quadrature(self, order: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Gauss's points and weights in x, with `order` in each cell; by default degree + 1."""
        nodes, weights = leggauss(order or self.degree + 1)
        t = self.start + self.step * np.add.outer(np.arange(self.cells), (nodes + 1) / 2)
        volumes = self.length * np.cosh(t) * self.step * weights / 2
        return self.centre + self.length * np.sinh(t).ravel(), volumes.ravel()

    def mapped(self, x: np.ndarray) -> np.ndarray:
        """The coordinate t, in which the knots are uniform, at the points x."""
        return np.arcsinh((x - self.centre) / self.length)

    def local(self, x: np.ndarray, derivative: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """At each x, the index of the first nonzero B-spline, and degree + 1 values.

        With `derivative` 1 or 2, they are the slopes or the curvatures.
        """
        place = np.clip((self.mapped(x) - self.start) / self.step, 0, self.cells)
        cell = np.minimum(place.astype(int), self.cells - 1)
        powers, table = np.vander(place - cell, self.degree + 1, True), pieces(self.degree)
        if not derivative:
            return cell, powers @ table.T
        rate = 1 / (self.step * np.hypot(self.length, x - self.centre))
        slopes = powers[:, :-1] @ (table[:, 1:] * np.arange(1, self.degree + 1)).T
        if derivative == 1:
            return cell, rate[:, np.newaxis] * slopes
        orders = np.arange(2, self.degree + 1)
        curvatures = powers[:, :-2] @ (table[:, 2:] * orders * (orders - 1)).T
        bending = -(x - self.centre) * self.step**2 * rate**3  # the derivative of the rate
        return cell, rate[:, np.newaxis] ** 2 * curvatures + bending[:, np.newaxis] * slopes

    def values(self, x: np.ndarray) -> np.ndarray:
        """Every B-spline at the points x, (points, size)."""
        (cell, local), matrix = self.local(x), np.zeros((len(x), self.size))
        np.put_along_axis(matrix, np.add.outer(cell, np.arange(self.degree + 1)), local, axis=1)
        return matrix


def spline_at(axes: list[SplineAxis], coefficients: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Tensor-product splines at (points, D), as (points, functions); zero outside the axes' box.

    `coefficients` is (functions, splines).
    """
    index, weights = np.zeros((len(points), 1), int), np.ones((len(points), 1))
    for axis, x in zip(axes, points.T, strict=True):
        cell, local = axis.local(x)
        local *= ((axis.ends[0] <= x) & (x <= axis.ends[1]))[:, np.newaxis]
        own = np.add.outer(cell, np.arange(axis.degree + 1))
        index = (axis.size * index[:, :, np.newaxis] + own[:, np.newaxis]).reshape(len(x), -1)
        weights = (weights[:, :, np.newaxis] * local[:, np.newaxis]).reshape(len(x), -1)
    return np.column_stack([np.sum(weights * row[index], axis=1) for row in coefficients])
