"""The inverse of a Slater matrix, as its rows are put in or replaced."""

from typing import NamedTuple

from qmcrun.simd import Array, Mask, Number, any_lane, compiled_methods, reciprocal, where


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

    def replace_row(self, i: int, ratio: Number, accepted: Mask, start: int, stop: int) -> None:
        """The Sherman-Morrison update of columns start to stop, in the accepted lanes."""
        scale = where(accepted, reciprocal(ratio), 0.0)
        for m in range(start, stop):
            if m != i:
                coefficient = self.overlap(m) * scale
                for j in range(self.size):
                    self.duals[m, j] -= coefficient * self.duals[i, j]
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
