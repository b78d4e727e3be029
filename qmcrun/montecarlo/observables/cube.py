"""The density of an atom or a molecule on a grid in space, in the config's own axes."""

from typing import NamedTuple

import numpy as np

from qmcrun.models.systems.base import Nucleus, System
from qmcrun.montecarlo.observables.frame import Frame, configurations, nuclei_in_frame
from qmcrun.montecarlo.observables.settings import Density
from qmcrun.montecarlo.observables.tally import Histograms

CELLS = 81  # along the longest side; odd, so that an atom's nucleus is in the middle of one


class Cube(NamedTuple):
    notes: tuple[str, str]
    nuclei: tuple[Nucleus, ...]
    origin: np.ndarray  # the middle of the first cell
    spacing: float
    values: np.ndarray  # (x, y, z): the mean over each cell


class CubeCounter:
    def __init__(self, settings: Density, system: System) -> None:
        self.spins, self.system, self.frame = settings.spin, system, Frame.of(system)
        self.nuclei = system.nuclear_positions
        self.extent = float(np.linalg.norm(nuclei_in_frame(system), axis=1).max())

    def _box(self, rmax: float) -> tuple[np.ndarray, float, np.ndarray]:
        """The lowest corner, the spacing and the shape. It reaches as far out as `rmax` does."""
        low, high = self.nuclei.min(axis=0), self.nuclei.max(axis=0)
        sides = high - low + 2 * max(rmax - self.extent, rmax / 4)
        spacing = round(float(sides.max()) / CELLS, 6) or 1e-6  # as the file will state it
        shape = np.round((sides / spacing - 1) / 2).astype(int).clip(1) * 2 + 1
        return (low + high - spacing * shape) / 2, spacing, shape

    def count(self, trail: np.ndarray, groups: np.ndarray, rmax: float) -> dict[str, np.ndarray]:
        corner, spacing, shape = self._box(rmax)
        cells = np.floor((self.frame.outward(configurations(trail)) - corner) / spacing).astype(int)
        parts = {"cube": cells} | ({"up_cube": cells[:, : self.system.up]} if self.spins else {})
        counts = {name: np.zeros(shape, np.int64) for name in parts}
        for name, part in parts.items():
            np.add.at(counts[name], tuple(part[((part >= 0) & (part < shape)).all(axis=-1)].T), 1)
        return counts

    def cubes(self, counts: Histograms) -> dict[str, Cube]:
        corner, spacing, _ = self._box(counts.rmax)
        total = counts.further["cube"]
        parts = {"density.cube": ("Electron density", total)}
        if self.spins:
            parts["spin_density.cube"] = "Up minus down", 2 * counts.further["up_cube"] - total
        cubes = {}
        for name, (title, part) in parts.items():
            electrons = part / counts.snapshots.sum()
            note = f"{title} by VMC, per cubic bohr. Its integral is {electrons.sum():z.4f}."
            cubes[name] = Cube(
                (self.system.describe(), note),
                self.system.nuclei,
                corner + spacing / 2,
                spacing,
                electrons / spacing**3,
            )
        return cubes
