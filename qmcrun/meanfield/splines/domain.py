"""Where the splines of a typed potential end, and how finely they divide each axis."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from qmcrun.meanfield.splines.axis import DEGREES, SplineAxis
from qmcrun.potentials.quadrature import mesh
from qmcrun.potentials.wells import enclosing_box

VANISHED = 12.0  # the fall in ln φ, by the WKB estimate, at which the splines end
FARTHEST = 300.0  # widths of one particle's ground state, in a well of finite depth
PROBES = {1: 6000, 2: 400, 3: 80}  # along each axis

# The geometric mean of the cells along an axis, by the number of axes: so many for each width of
# the narrowest well, within these limits.
CELLS_PER_WIDTH = {1: 25.0, 2: 3.5, 3: 2.0}
CELLS = {1: (300, 2000), 2: (48, 96), 3: (20, 20)}
RADIAL_CELLS = 200
FEWEST_CELLS = 10
LEAST_BARRIER = 0.05  # over the fastest frequency; the mesh of probes leaves smaller ripples
ROUGH = 0.6  # the share of the cells that `rough_axes` take
WALL_MARGIN = 0.08  # of the cells, added beyond each wall, where backflow may ask for an orbital


class Domain:
    """The extent and the knots of the splines for a `System` with a typed trap.

    With `is_radial` there is the one axis r.
    """

    def __init__(self, system: Any, is_radial: bool, wells: Sequence[Any] = ()) -> None:
        """`wells` are the `Well`s that it must hold, if not those of the system's scales."""
        wells = wells or system.scales.wells
        trap, self.is_radial = system.hamiltonian.typed_trap, is_radial
        self.mirrors, self.singularities = trap.mirrors, trap.singularities
        u, self.limit = system.hamiltonian.potentials.external, system.hamiltonian.potentials.limit
        self.places = np.vstack([*(well.position for well in wells), trap.singularities.centres])

        self._least_barrier = LEAST_BARRIER * system.scales.fastest_frequency
        # Hard cores take up room that a mean field knows nothing of.
        stacked = system.hamiltonian.core_radius * (system.particles ** (1 / system.dimensions) - 1)
        self._padding = stacked / 2 * np.array([-1, 1])
        self.rough_box = 1.5 * enclosing_box(system, wells)
        widths = np.sqrt(0.5 / system.scales.frequencies)
        reach = 3 * np.abs(self.rough_box).max(axis=1)
        if self.limit < math.inf:
            reach = np.maximum(reach, FARTHEST * widths)
            self.rough_box = self.rough_box + np.outer(FARTHEST / 5 * widths, [-1, 1])

        # The valley along an axis is the least value of u over the other coordinates.
        count = PROBES[system.dimensions]
        lengths = np.maximum(widths, np.abs(self.places).max(axis=0))
        ends = np.arcsinh(reach / lengths)
        self.lines = list((lengths * np.sinh(np.linspace(-ends, ends, count))).T)
        values = np.nan_to_num(u(mesh(self.lines)), nan=np.inf)
        self.valleys = [
            np.moveaxis(values, axis, 0).reshape(count, -1).min(axis=1)
            for axis in range(values.ndim)
        ]

    def has_several_dips(self) -> bool:
        """Whether the potential has several minima along some axis, even with a low barrier."""
        for valley in self.valleys:
            with np.errstate(invalid="ignore"):  # it may overflow far out
                from_left = valley - np.minimum.accumulate(valley)
                from_right = valley - np.minimum.accumulate(valley[::-1])[::-1]
            if (np.minimum(from_left, from_right) > self._least_barrier).any():
                return True
        return False

    def rough_axes(self) -> list[SplineAxis]:
        """Wide and coarse spline axes, for a first estimate of the levels."""
        return self._axes(self.rough_box, ROUGH)

    def axes(self, energy: float) -> list[SplineAxis]:
        """Spline axes that reach as far as any orbital up to this energy, by the WKB estimate."""
        box = []
        for x, valley in zip(self.lines, self.valleys, strict=True):
            allowed = np.flatnonzero(valley <= max(energy, valley.min()))
            rates = np.sqrt(2 * np.maximum(valley - energy, 0.0))
            fall = np.cumsum(np.minimum(rates * np.gradient(x), VANISHED))
            first, last = np.searchsorted(fall, fall[allowed[[0, -1]]] + [-VANISHED, VANISHED])
            box.append(x[[max(first - 1, 0), min(last, len(x) - 1)]])
        return self._axes(np.array(box) + self._padding, 1.0)

    def _well_widths(self) -> np.ndarray:
        """(D,): the length over which each valley rises by the kinetic energy of that length."""
        widths = []
        for x, valley in zip(self.lines, self.valleys, strict=True):
            order = np.argsort(valley, kind="stable")
            covered, rise = np.cumsum(np.gradient(x)[order]) / 2, valley[order] - valley.min()
            is_beyond = 2 * rise * covered**2 >= 1
            widths.append(covered[np.argmax(is_beyond)])
        return np.array(widths)

    def _axes(self, box: np.ndarray, share: float) -> list[SplineAxis]:
        middle, half_widths = self.singularities.middle, self.singularities.half_widths
        is_mirrored = np.array(self.mirrors)
        box = np.where(is_mirrored[:, None], np.outer(np.abs(box).max(axis=1), [-1, 1]), box)
        walls = np.column_stack([middle - half_widths, middle + half_widths])
        is_walled = np.column_stack([box[:, 0] <= walls[:, 0], box[:, 1] >= walls[:, 1]])
        box, widths = np.where(is_walled, walls, box), self._well_widths()

        # The cells are finest about the wells and the Coulomb centres.
        low, high = self.places.min(axis=0), self.places.max(axis=0)
        centres = np.where(is_mirrored, 0.0, (low + high) / 2)
        lengths = np.maximum(np.maximum(high - centres, centres - low), 1.5 * widths)
        if self.limit == math.inf and not len(self.singularities.centres):
            centres, lengths = box.mean(axis=1), np.ptp(box, axis=1) / 2
        if self.is_radial:
            axis = SplineAxis.over(
                0.0, box[0, 1], 0.0, lengths[0] / 2, round(share * RADIAL_CELLS), DEGREES[1]
            )
            return [_with_margins(axis, False, is_walled[0, 1])]

        spans = np.ptp(np.arcsinh((box.T - centres) / lengths), axis=0) * lengths / widths
        mean = np.prod(spans) ** (1 / len(box))
        cells = share * spans / mean * np.clip(CELLS_PER_WIDTH[len(box)] * mean, *CELLS[len(box)])
        axes = []
        for (first, last), centre, length, count, walled in zip(
            box, centres, lengths, cells, is_walled, strict=True
        ):
            even = max(FEWEST_CELLS, 2 * round(count / 2))
            axis = SplineAxis.over(first, last, centre, length, even, DEGREES[len(box)])
            axes.append(_with_margins(axis, *walled))
        return axes


def _with_margins(axis: SplineAxis, before: bool, after: bool) -> SplineAxis:
    margin = math.ceil(WALL_MARGIN * axis.cells)
    return axis._replace(
        start=float(axis.start - before * margin * axis.step),
        end=float(axis.end + after * margin * axis.step),
        cells=axis.cells + margin * (int(before) + int(after)),
    )
