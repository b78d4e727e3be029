"""The density of each level: against the radius or along x, and on a map of the xy plane."""

import numpy as np

from qmcrun.models.bases.splines.expansion import is_radial
from qmcrun.models.systems.base import System
from qmcrun.montecarlo.levels.functions import Arrays
from qmcrun.montecarlo.observables.densities import (
    VOLUME_ELEMENTS,
    Table,
    frame_notes,
    grid_table,
    per_snapshot,
    shells,
)
from qmcrun.montecarlo.observables.settings import Density

MAP_CELLS = 48  # along each axis


class LevelDensities:
    """Counts weighted configurations up to the distance `rmax`, and makes tables of the counts."""

    def __init__(self, system: System, settings: Density, rmax: float) -> None:
        self.system, self.bins, self.rmax = system, settings.bins, rmax
        self.is_radial = is_radial(system)
        self.has_map = settings.has_plane(system)

    def count(
        self, points: np.ndarray, chances: np.ndarray, groups: np.ndarray, count: int
    ) -> Arrays:
        """Histograms of (N, D, points) with the (levels, points) weights, for `count` groups.

        Each has one more cell, for what lies outside. The map is not divided by groups.
        """
        x = self.system.scales.frame.inward(points.swapaxes(1, 2)) / self.rmax  # (N, points, D)

        def histogram(
            cells: np.ndarray, is_inside: np.ndarray, size: int, of: np.ndarray
        ) -> np.ndarray:
            index = (np.where(is_inside, cells, size) + (size + 1) * of).ravel()
            length = (size + 1) * (of.max() + 1)
            counts = [np.bincount(index, np.tile(own, len(x)), length) for own in chances]
            return np.reshape(counts, (len(chances), -1, size + 1)).swapaxes(0, 1)

        place = np.linalg.norm(x, axis=-1) if self.is_radial else (x[..., 0] + 1) / 2
        cells, is_inside = (place * self.bins).astype(int), (place >= 0) & (place < 1)
        found = {"density": histogram(cells, is_inside, self.bins, groups)}
        if self.has_map:
            cells = ((x[..., :2] + 1) / 2 * MAP_CELLS).astype(int) @ [MAP_CELLS, 1]
            is_inside = (np.abs(x[..., :2]) < 1).all(axis=-1)
            found["map"] = histogram(cells, is_inside, MAP_CELLS**2, 0 * groups)
        return found

    def tables(self, counts: Arrays) -> dict[str, Table]:
        """The tables by file name, from the (groups, levels, cells) histograms of `count`."""
        system, total = self.system, self.system.particles
        norms = counts["density"].sum(axis=-1) / total
        if self.is_radial:
            r, volumes = shells(self.rmax, self.bins, system.dimensions)
            columns, measure = {"r": r}, f"the volume element {VOLUME_ELEMENTS[system.dimensions]}"
        else:
            volumes, measure = np.full(self.bins, 2 * self.rmax / self.bins), "dx"
            columns = {"x": np.cumsum(volumes) - volumes / 2 - self.rmax + system.scales.centre[0]}
        for k in range(norms.shape[1]):
            mean, error = per_snapshot(counts["density"][:, k, :-1], norms[:, k])
            columns |= {f"density_{k}": mean / volumes, f"error_{k}": error / volumes}
        note = f"Number density of each level. Its integral with {measure} is N = {total}."
        tables = {"level_density.dat": Table(columns, [note, *frame_notes(system)])}
        if self.has_map:
            width = 2 * self.rmax / MAP_CELLS
            planes = counts["map"].sum(axis=0)[:, :-1] / norms.sum(axis=0)[:, None] / width**2
            tables["level_map.dat"] = grid_table(
                ("x", "y"),
                (np.arange(MAP_CELLS) + 0.5) * width - self.rmax,
                {f"density_{k}": plane for k, plane in enumerate(planes)},
                ["Density of each level in the xy plane, summed over any z.", *frame_notes(system)],
                system.scales.centre,
            )
        return tables
