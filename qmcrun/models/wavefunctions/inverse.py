"""The inverse of a Slater matrix, as its rows are put in or replaced."""

from typing import NamedTuple

from qmcrun.simd import (
    Array,
    Lanes,
    Mask,
    Number,
    any_lane,
    compiled_methods,
    inline,
    log,
    reciprocal,
    where,
)


@inline
def log_size(pivot: Number) -> Lanes:
    """ln|pivot|. A row of zeros, far from every Gaussian, leaves NaN, which counts as zero too."""
    size = abs(pivot)
    return log(where(size > 0.0, size, 0.0))


@compiled_methods
class Inverse(NamedTuple):
    """With A[i, j] = φⱼ(xᵢ), moving electron i multiplies det A by Σⱼ φⱼ(new)·A⁻¹[j, i]."""

    duals: Array  # row i is electron i's column of A⁻¹; real or complex
    row: Array  # φⱼ(new)
    size: int  # of the φⱼ

    def overlap(self, m: int) -> Number:
        total = 0.0
        for j in range(self.size):
            total += self.row[j] * self.duals[m, j]
        return total

    def eliminate(self, i: int, scale: Number, a: int, b: int) -> None:
        """Make two columns orthogonal to the row, as one sum would wait on itself. a may be b."""
        duals, x, y = self.duals, 0.0, 0.0
        for j in range(self.size):
            x += self.row[j] * duals[a, j]
            y += self.row[j] * duals[b, j]
        x, y = x * scale, y * scale
        for j in range(self.size):
            own = duals[i, j]
            duals[a, j], duals[b, j] = duals[a, j] - x * own, duals[b, j] - y * own

    def replace_row(self, i: int, ratio: Number, accepted: Mask, start: int, stop: int) -> None:
        """The Sherman-Morrison update of columns start to stop, in the accepted lanes."""
        scale = where(accepted, reciprocal(ratio), 0.0)
        last = stop - 2  # of the other columns, counted without i
        for first in range(start, stop - 1, 2):
            a, b = first, min(first + 1, last)
            self.eliminate(i, scale, a + (a >= i), b + (b >= i))
        scale = where(accepted, scale, 1.0)
        for j in range(self.size):
            self.duals[i, j] *= scale

    def insert_row(self, i: int, start: int, stop: int) -> Number:
        """A step of Gauss-Jordan with pivoting per lane. Gives the row's factor in det A."""
        pivot, sign = self.overlap(i), 1.0
        for m in range(i + 1, stop):
            candidate = self.overlap(m)
            larger = abs(candidate) > abs(pivot)
            if any_lane(larger):
                pivot, sign = where(larger, candidate, pivot), where(larger, -sign, sign)
                for j in range(self.size):
                    own, other = self.duals[i, j], self.duals[m, j]
                    self.duals[i, j] = where(larger, other, own)
                    self.duals[m, j] = where(larger, own, other)
        self.replace_row(i, pivot, abs(pivot) >= 0.0, start, stop)
        return sign * pivot
