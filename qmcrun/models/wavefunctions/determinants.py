"""The kernel of the Slater element: two inverse matrices, kept up to date as electrons move."""

from typing import Any, NamedTuple

from qmcrun.models.wavefunctions.base import Term
from qmcrun.models.wavefunctions.inverse import Inverse, log_size
from qmcrun.simd import (
    Array,
    Lanes,
    Mask,
    Vector,
    compiled_methods,
    dot,
    reciprocal,
    where,
)

GROUP = 3  # moves whose updates are applied to the inverse in one pass; see `catch_up`


@compiled_methods
class Determinants(NamedTuple):
    """One real determinant for each spin."""

    orbitals: Any
    up: int
    inverse: Array  # (N, orbitals): row i is electron i's column of its spin's A⁻¹
    delayed: Array  # (orbitals, GROUP): the accepted rows of the current group, else zero
    ratio: Array  # (1,): of the last proposal
    sign: Array  # (1,): of the two determinants' product, at the last refresh

    def block(self, i: int) -> tuple[int, int, int]:
        """Electron i's spin, and the first index and the number of the electrons that share it."""
        return (0, 0, self.up) if i < self.up else (1, self.up, len(self.inverse) - self.up)

    def combine(self, i: int, x: Vector) -> tuple[Lanes, Vector, Lanes]:
        spin, _, count = self.block(i)
        return self.orbitals.combine(x, spin, self.inverse[i], count)

    def matrix(self, count: int) -> Inverse:
        return Inverse(self.inverse, self.orbitals.row, count)

    def catch_up(self, group: int) -> None:
        """Bring the columns outside a group of moves up to date, reading each only once.

        Each must become orthogonal to the group's new rows, and the group's columns are already
        dual to those rows, so subtracting them does it.
        """
        _, first, count = self.block(group)
        inverse, rows = self.inverse, self.delayed
        last = first + count - GROUP - 1  # of the other columns, counted without the group's
        for k in range(first, last + 1, 2):  # two at a time share their loads; m may be n
            m, n = k, min(k + 1, last)
            m, n = m + GROUP * (m >= group), n + GROUP * (n >= group)
            a = b = c = d = e = f = 0.0
            for j in range(count):
                x, y = inverse[m, j], inverse[n, j]
                a, b, c = a + rows[j, 0] * x, b + rows[j, 1] * x, c + rows[j, 2] * x
                d, e, f = d + rows[j, 0] * y, e + rows[j, 1] * y, f + rows[j, 2] * y
            for j in range(count):
                p, q, r = inverse[group, j], inverse[group + 1, j], inverse[group + 2, j]
                x, y = inverse[m, j] - a * p - b * q - c * r, inverse[n, j] - d * p - e * q - f * r
                inverse[m, j], inverse[n, j] = x, y

    def refresh(self, positions: Array) -> Lanes:
        """Start from A = 1 and put in each row in turn."""
        for i in range(len(positions)):
            _, first, count = self.block(i)
            for j in range(count):
                self.inverse[i, j] = 1.0 if j == i - first else 0.0
        log_determinant, sign = 0.0, 1.0
        for i in range(len(positions)):
            spin, first, count = self.block(i)
            self.combine(i, positions[i])
            self.orbitals.fill_row(spin, count)
            pivot = self.matrix(count).insert_row(i, first, first + count)
            log_determinant += log_size(pivot)
            sign = where(pivot < 0.0, -sign, sign)
        self.sign[0] = sign
        return log_determinant

    def current(self, positions: Array, i: int) -> Term:
        return Term(0.0, 1.0, self.combine(i, positions[i])[1])

    def propose(self, positions: Array, i: int, new: Vector) -> Term:
        ratio, gradient, _ = self.combine(i, new)
        self.ratio[0] = ratio
        return Term(0.0, ratio, gradient * reciprocal(ratio))

    def accept(self, positions: Array, i: int, new: Vector, accepted: Mask) -> None:
        spin, first, count = self.block(i)
        self.orbitals.fill_row(spin, count)
        place = (i - first) % GROUP
        group = i - place
        if count < 2 * GROUP or group + GROUP > first + count:  # too few to gain from waiting
            self.matrix(count).replace_row(i, self.ratio[0], accepted, first, first + count)
            return
        self.matrix(count).replace_row(i, self.ratio[0], accepted, group, group + GROUP)
        for j in range(count):
            self.delayed[j, place] = where(accepted, self.orbitals.row[j], 0.0)
        if place == GROUP - 1:
            self.catch_up(group)

    def measure(self, positions: Array, gradients: Array) -> Lanes:
        total = 0.0
        for i in range(len(positions)):
            _, gradient, laplacian = self.combine(i, positions[i])
            gradients[i] += gradient
            total += laplacian - dot(gradient, gradient)
        return total

    def derivatives(self, positions: Array, out: Array, start: int) -> int:
        end = start + self.orbitals.parameter_count()
        for k in range(start, end):
            out[k] = 0.0
        for i in range(len(positions)):
            count = self.block(i)[2]
            self.orbitals.add_derivatives(positions[i], self.inverse[i], count, out, start)
        return end

    # For backflow; `DeterminantSum` says what each is.

    def fill_bends(self, i: int, y: Vector, hessian: Array, slopes: Array) -> None:
        spin, first, count = self.block(i)
        self.orbitals.fill_hessian(y, spin, self.inverse[i], count, hessian)
        for other in range(count):
            gradient = self.orbitals.recombine(y, spin, self.inverse[first + other], count)[1]
            for axis in range(len(y)):
                slopes[spin, i - first, other, axis] = gradient[axis]

    def electrons(self, k: int) -> tuple[int, int]:
        return (self.up, len(self.inverse) - self.up) if k else (0, self.up)

    def bend(self, x: Vector, rates: Array, crossings: Array) -> Lanes:
        return -crossings[0] - crossings[1]

    def determinant_count(self) -> int:
        return 2
