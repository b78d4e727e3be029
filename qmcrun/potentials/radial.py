"""The nodeless solution of a radial Schrödinger equation, however singular its potential.

In s = ln w, with w = r − core, the equation −∇²φ/2m + V·φ = ε·φ reads

    φ_ss + P·φ_s = Q·φ,   P = (D − 1)·w/r − 1,   Q = 2m·w²·(V − ε).

The logarithmic derivative y = φ_s/φ is carried across short steps on which P and Q are constant
(Pruess, SIAM J. Numer. Anal. 10, 55, 1973). That is stable however high V is, and keeps ln φ
accurate where φ itself is far below the rounding of an eigenvector.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qmcrun.potentials.landscape import Potential
from qmcrun.potentials.log_grid import CELLS, LogGrid, RadialFunction

NEAREST, FARTHEST = 1e-14, 1e3  # the range of r − core, in units of the equation's length
NEAREST_TO_CORE = 1e-9  # of its radius; closer gaps are lost in the rounding of r
VANISHED = 40.0  # the fall in ln φ, by the WKB estimate, at which the grid ends
SUBSTEPS = 8  # in a cell. The energy is then right to about 1e-6 of the kinetic energy
STEEPEST = 10.0  # d ln √Q/ds at the end of the grid; more is a step in V
HIGHEST = 1e150  # stands in for a potential that overflows


class RadialState(NamedTuple):
    """The energy and the logarithm of a nodeless radial solution φ."""

    energy: float
    log: RadialFunction  # ln φ; inside a wall of radius R, ln(φ/(1 − r²/R²))


@dataclass(frozen=True)
class RadialEquation:
    """−∇²φ/2m + V(r)·φ = ε·φ for an s wave, between a hard core and a hard wall."""

    potential: Potential  # of r
    mass: float
    dimensions: int
    length: float  # roughly the size of the state
    core: float = 0.0  # φ vanishes at this radius ...
    wall: float = math.inf  # ... and at this one
    contact_slope: float = 0.0  # φ′/φ at r = 0, which a delta function sets in one dimension

    @np.errstate(all="ignore")
    def lowest_state(self) -> RadialState:
        """The ground state, by shooting: roughly on a wide grid, and then on one that fits φ."""
        nearest = NEAREST_TO_CORE * self.core or NEAREST * self.length
        wide = LogGrid.between(
            self.core, nearest, min(self.wall - self.core, FARTHEST * self.length)
        )
        unit = 1 / (self.mass * self.length**2)
        rough = _Shooting(self, wide, 1).lowest_level(0.0, unit, 1e-4)
        grid, has_wall = self._fitted_grid(wide, rough)
        shooting = _Shooting(self, grid, SUBSTEPS)
        energy = shooting.lowest_level(rough, 1e-3 * (unit + abs(rough)), 1e-12)
        return RadialState(energy, self._log(grid, energy, shooting.slopes(energy, has_wall)))

    def at(self, gaps: np.ndarray) -> np.ndarray:
        """The potential V at r = core + gaps, capped at ±HIGHEST."""
        return np.nan_to_num(self.potential(self.core + gaps), nan=HIGHEST).clip(-HIGHEST, HIGHEST)

    def slope_coefficient(self, gaps: np.ndarray) -> np.ndarray:
        """P of the equation φ_ss + P·φ_s = Q·φ, at r = core + gaps."""
        return (self.dimensions - 1) * gaps / (self.core + gaps) - 1

    def _fitted_grid(self, wide: LogGrid, energy: float) -> tuple[LogGrid, bool]:
        """The part of `wide` that φ reaches, with cells that end on steps; and if it is walled."""
        gaps = wide.gaps(np.array([0.5]))[:, 0]
        excess = self.at(gaps) - energy
        allowed = np.flatnonzero(excess <= max(0.0, excess.min()))
        fall = np.cumsum(np.minimum(gaps * np.sqrt(2 * self.mass * excess.clip(0)) * wide.step, 5))
        first = np.searchsorted(fall, fall[allowed[0]] - VANISHED)
        last = min(CELLS, np.searchsorted(fall, fall[allowed[-1]] + VANISHED) + 1)
        start, end = (wide.start + wide.step * float(k) for k in (first, last))

        has_wall = bool(last == CELLS and self.wall <= FARTHEST * self.length)
        anchors, step = ([end] * has_wall + self._steps(start, end))[:2], (end - start) / CELLS
        if len(anchors) == 2 and (between := abs(anchors[1] - anchors[0])) > 4 * step:
            step = between / math.floor(between / step)
        if anchors:
            end = anchors[0] + step * round((end - anchors[0]) / step)
        return LogGrid(self.core, end - CELLS * step, step), has_wall

    def _steps(self, start: float, end: float) -> list[float]:
        """The values of s at which V jumps, the largest jump first."""
        s = np.linspace(start, end, 8 * CELLS)
        jumps = np.abs(np.diff(self.at(np.exp(s))))
        is_sudden = jumps[1:-1] > 20 * np.maximum(jumps[:-2], jumps[2:])
        matters = self.mass * jumps[1:-1] * np.exp(2 * s[1:-2]) > 1e-6
        places = []
        for k in sorted(1 + np.flatnonzero(is_sudden & matters), key=lambda k: -jumps[k])[:2]:
            bracket = s[k : k + 2]
            for _ in range(9):
                finer = np.linspace(bracket[0], bracket[1], 33)
                largest = np.abs(np.diff(self.at(np.exp(finer)))).argmax()
                bracket = finer[largest : largest + 2]
            places.append(float(bracket[0]))
        return places

    def _log(self, grid: LogGrid, energy: float, y: np.ndarray) -> RadialFunction:
        """ln φ from y = φ_s/φ at the ends of the cells. The equation itself gives the curvature."""
        gaps = grid.gaps()
        r, slopes = self.core + gaps, np.column_stack([y[:-1], y[1:]]) / gaps
        curvatures = 2 * self.mass * (self.at(gaps) - energy) - slopes**2
        curvatures -= (self.dimensions - 1) * slopes / r
        if self.wall < math.inf:
            room = self.wall**2 - r**2
            slopes += 2 * r / room
            curvatures += 2 * (self.wall**2 + r**2) / room**2
            if not np.isfinite(y[-1]):  # on the wall both diverge, and their difference is smooth
                for values in (slopes, curvatures):
                    values[-1, 1] = values[-3:, 0] @ [1, -3, 3]
        return RadialFunction(grid, slopes, curvatures)


class _Shooting:
    """The shooting method for a radial equation on one grid, at any energy."""

    def __init__(self, equation: RadialEquation, grid: LogGrid, substeps: int) -> None:
        self.equation, self.grid, self.step = equation, grid, grid.step / substeps
        gaps = grid.gaps((np.arange(substeps) + 0.5) / substeps).T
        self.potential, self.half_p = equation.at(gaps), equation.slope_coefficient(gaps) / 2
        self.weights = 2 * equation.mass * gaps**2

    def _transfer(self, energy: float) -> list[np.ndarray] | None:
        """The matrix (a, b; c, d) that carries (φ, φ_s) across each cell, up to a positive factor.

        None if φ would oscillate within a cell.
        """
        q, p = self.weights * (self.potential - energy), self.half_p
        square = p * p + q
        angle = np.maximum(np.sqrt(np.abs(square)) * self.step, 1e-30)
        if np.sum(angle * (square < 0), axis=0).max() > 1.5:
            return None
        t = self.step * np.where(square > 0, np.tanh(angle), np.tan(angle)) / angle
        a, b, c, d = 1 + p * t, t, q * t, 1 - p * t
        while len(a) > 1:
            (a0, a1), (b0, b1), (c0, c1), (d0, d1) = ((x[::2], x[1::2]) for x in (a, b, c, d))
            a, b, c, d = a1 * a0 + b1 * c0, a1 * b0 + b1 * d0, c1 * a0 + d1 * c0, c1 * b0 + d1 * d0
        return [a[0], b[0], c[0], d[0]]

    def _innermost_slope(self, energy: float) -> float:
        """y at the start of the grid, for the solution that is regular there."""
        equation, gap = self.equation, math.exp(self.grid.start)
        excess, further = equation.at(gap * np.array([1.0, 2.0])) - energy
        q, p = 2 * equation.mass * gap**2 * excess, float(equation.slope_coefficient(np.array(gap)))
        power = math.log2(excess / further) if excess * further > 0 else 0.0  # V goes as r^−power
        if not equation.core and abs(q) < 0.1 and power < min(equation.dimensions, 2) - 0.01:
            return q / (equation.dimensions - power) + gap * equation.contact_slope
        return math.sqrt(max(0.0, p * p / 4 + q)) - p / 2  # where y² + P·y = Q

    def _outermost_slope(self, energy: float) -> float:
        """y at the end of the grid, for the solution that decays, by WKB with its prefactor.

        A table goes on from this slope, so an error here would leave a kink in ln φ.
        """
        before, last = (self.weights * (self.potential - energy))[-2:, -1].tolist()
        if min(before, last) <= 0:
            return -math.sqrt(max(last, 0.0))
        # y grows as √Q, so y_s = growth·y in the equation y_s + y² + P·y = Q.
        growth = min(max(math.log(last / before) / (2 * self.step), 0.0), STEEPEST)
        q, half = last * math.exp(growth * self.step), float(self.half_p[-1, -1]) + growth / 2
        return -half - math.sqrt(half**2 + q)

    def _outwards(self, energy: float) -> list[float]:
        """y at the ends of the cells, up to the first node."""
        found = [y := self._innermost_slope(energy)]
        for a, b, c, d in zip(*(x.tolist() for x in self._transfer(energy) or ()), strict=True):
            if (growth := a + b * y) <= 0:
                break
            found.append(y := (c + d * y) / growth)
        return found

    def lowest_level(self, guess: float, width: float, tolerance: float) -> float:
        """The ground-state energy from just below, by bisection on whether φ has a node."""

        def has_node(energy: float) -> bool:
            return len(self._outwards(energy)) <= CELLS

        below, above = width, width
        while has_node(guess - below) and below < HIGHEST:
            below *= 4
        while not has_node(guess + above) and above < HIGHEST:
            above *= 4
        low, high = guess - below, guess + above
        while high - low > tolerance * (width + abs(low)):
            middle = (low + high) / 2
            low, high = (low, middle) if has_node(middle) else (middle, high)
        return low

    def slopes(self, energy: float, has_wall: bool) -> np.ndarray:
        """y = φ_s/φ at the ends of the cells, shot from both sides, being stable as φ grows."""
        matrix, outwards = self._transfer(energy), np.array(self._outwards(energy))
        assert matrix
        found = [y := -1e200 if has_wall else self._outermost_slope(energy)]
        for a, b, c, d in zip(*(x[::-1].tolist() for x in matrix), strict=True):
            found.append(y := (a * y - c) / (d - b * y or 1e-300))
        inwards = np.array([-math.inf if has_wall else found[0], *found[1:]])[::-1]

        # They agree best where the density is largest.
        gaps = np.exp(self.grid.start + self.grid.step * np.arange(CELLS + 1))
        joint = int(np.nanargmin(np.abs(outwards - inwards) / gaps))
        return np.r_[outwards[: joint + 1], inwards[joint + 1 :]]
