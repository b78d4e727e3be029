"""The density along the one axis of a system, in the user's own coordinate."""

import numpy as np

from qmcrun.models.systems.base import System
from qmcrun.montecarlo.observables.densities import Table, per_snapshot, potential_at
from qmcrun.montecarlo.observables.settings import Density
from qmcrun.montecarlo.observables.tally import GROUPS, Histograms
from qmcrun.simd import floats


class Profile:
    """Its bins are as wide as the radial ones, and lie on both sides of the centre."""

    def __init__(self, settings: Density, system: System) -> None:
        self.bins, self.system = 2 * settings.bins, system

    def count(self, trail: np.ndarray, groups: np.ndarray, rmax: float) -> dict[str, np.ndarray]:
        x, columns = (
            floats(trail)[..., 0, :],
            self.bins + 2,
        )  # the outer two hold what falls outside
        cells = ((x + rmax) * (0.5 * self.bins / rmax) + 1).clip(0, columns - 1).astype(np.intp)
        cells += columns * groups[:, np.newaxis, np.newaxis]
        return {
            "profile": np.bincount(cells.ravel(), minlength=GROUPS * columns).reshape(GROUPS, -1)
        }

    def tables(self, counts: Histograms) -> dict[str, Table]:
        system, width = self.system, 2 * counts.rmax / self.bins
        mean, error = per_snapshot(counts.further["profile"][:, 1:-1], counts.snapshots)
        x = (np.arange(self.bins) + 0.5) * width - counts.rmax
        columns = {"x": x + system.centre[0], "density": mean / width, "error": error / width}
        columns["potential"] = potential_at(system, x[:, np.newaxis])
        note = f"Number density, averaged over each bin. Its integral is N = {system.particles}."
        return {"density_profile.dat": Table(columns, [note])}
