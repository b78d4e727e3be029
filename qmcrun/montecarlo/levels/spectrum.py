"""The measured levels as the summary lists them, and the warnings that they call for."""

import math
from typing import Any

import numpy as np

from qmcrun.models.levels.configurations import LARGEST_GROUP
from qmcrun.montecarlo.checks.bias import variational_bias
from qmcrun.montecarlo.levels.fitting import ENERGY
from qmcrun.montecarlo.levels.measuring import LevelMeasurement, jackknife_errors
from qmcrun.montecarlo.levels.threshold import Threshold
from qmcrun.montecarlo.observables.densities import Table

SIGNIFICANT = 3.0  # errors
# Shares of the range of the wanted levels: the estimated bias that makes a level unreliable, and
# the fall in the last round which shows that a level had only just been found.
TOLERATED, UNSETTLED = 0.005, 0.05
LEAST_RANGE = 0.05  # of the system's frequency
COMMON = 0.3  # of their bias: how far the partners of a degenerate level were seen to differ
ROUNDING = 1e-6  # of the range: what the splines may leave between exact partners
CONTAMINATED, OTHER_SPIN = 0.2, 1.0  # of S² − S(S + 1)
LARGEST_OVERLAP = 0.3  # beyond it, a level's function is no longer the eigenstate


def _named(levels: np.ndarray) -> str:
    """Such as "level 2" or "levels 1, 2", for those that a mask marks."""
    numbers = np.flatnonzero(levels)
    return f"level{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"


class Spectrum:
    """The eigenvalues of the sampled matrices, with the other quantities of the fitted functions.

    Arrays run over all levels that were carried, by rising energy. `vmc` is the summary's table.
    """

    def __init__(
        self, measurement: LevelMeasurement, vmc: dict[str, Any], threshold: Threshold
    ) -> None:
        self.measurement, self.threshold, self.system = measurement, threshold, measurement.system
        self.energies, self.without = measurement.energies()
        self.errors = jackknife_errors(self.without)
        self.wanted = min(measurement.sizes.levels, len(self.energies))

        overlap = measurement.by_group("overlap").sum(axis=0)
        norms = np.diag(overlap).real
        means = np.diag(measurement.by_group("hamiltonian").sum(axis=0)).real / norms
        self.order = order = np.argsort(means, kind="stable")
        self.overlaps = np.abs(overlap / np.sqrt(np.outer(norms, norms)))[np.ix_(order, order)]
        self.largest_overlaps = np.tril(self.overlaps, -1).max(axis=1)  # with any lower level
        squares = measurement.by_group("squares").sum(axis=0) / norms
        self.variances = np.maximum(squares - means**2, 0.0)[order]
        self.biases = variational_bias(self.variances, vmc["kinetic"], self.system.particles)
        spins, spin_norms = (measurement.by_group(k).sum(axis=0) for k in ("spin", "spin_norm"))
        self.spin_excess = (spins / spin_norms)[order]
        span = self.energies[self.wanted - 1] - self.energies[0]
        self.range = max(span, LEAST_RANGE * self.system.scales.frequency)
        # The ground state's function is in the first basis, so level 0 can only be as low.
        slack = 5 * math.hypot(self.errors[0], vmc["error"]) + TOLERATED * self.range
        self.misses_ground = bool(self.energies[0] > vmc["energy"] + slack)

    def _dipoles(self) -> tuple[np.ndarray, np.ndarray]:
        """|⟨0|d|k⟩| and its error. The part that the functions' small overlap adds is taken off."""
        s, d, first = *map(self.measurement.by_group, ("overlap", "dipole")), self.order[0]
        s, d = (np.concatenate([x.sum(axis=0) - x, [x.sum(axis=0)]]) for x in (s, d))
        norms = np.einsum("gkk->gk", s).real[:, np.newaxis]
        own = np.einsum("gakk->gak", d).real / norms
        moments = d[:, :, first] - s[:, np.newaxis, first] * (own + own[..., [first]]) / 2
        lengths = np.linalg.norm(moments / np.sqrt(norms * norms[..., [first]]), axis=1)
        return lengths[-1, self.order], jackknife_errors(lengths[:-1])[self.order]

    def _degeneracies(self) -> np.ndarray:
        """For each level, how many of its spin cannot be told from it, itself included.

        The smaller of two errors counts, or one noisy level would be the partner of all.
        """
        errors, biases = (np.minimum.outer(x, x) for x in (self.errors, self.biases))
        noise = 2 * SIGNIFICANT * errors + COMMON * biases + ROUNDING * self.range
        are_alike = np.abs(np.subtract.outer(self.energies, self.energies)) <= noise
        is_pure = self.spin_excess < OTHER_SPIN
        return np.sum(are_alike & np.equal.outer(is_pure, is_pure), axis=1)

    def _faults(self) -> dict[str, np.ndarray]:
        """For each reason not to trust a level, the mask of the wanted levels that have it."""
        margin = SIGNIFICANT * np.hypot(self.errors, self.threshold.error)
        faults = {
            "unbound": self.energies + margin > self.threshold.energy,
            "rough": self.biases > TOLERATED * self.range,
            "spin": self.spin_excess > CONTAMINATED,
            "oblique": self.largest_overlaps > LARGEST_OVERLAP,
        }
        # What else is wrong with an unbound level does not matter.
        return {
            name: (mask & ~(faults["unbound"] & (name != "unbound")))[: self.wanted]
            for name, mask in faults.items()
        }

    def summary(self) -> list[dict[str, Any]]:
        """The summary's list `levels`."""
        groups, (dipoles, dipole_errors) = self.system.groups, self._dipoles()
        is_reliable = ~np.any(list(self._faults().values()), axis=0) & (not self.misses_ground)
        columns = {
            "energy": self.energies,
            "error": self.errors,
            "gap": self.energies - self.energies[0],
            "gap_error": jackknife_errors(self.without - self.without[:, :1]),
            "variance": self.variances,
            "bias": self.biases,
            "overlap": self.largest_overlaps,
            "degeneracy": self._degeneracies(),
            "dipole": dipoles,
            "dipole_error": dipole_errors,
            "reliable": is_reliable,
        }
        if groups.fermions and len(groups.species_names) == 1:
            spin = abs(groups.spin) / 2
            columns["spin_squared"] = spin * (spin + 1) + self.spin_excess
        return [{key: x[k].item() for key, x in columns.items()} for k in range(self.wanted)]

    def tables(self) -> dict[str, Table]:
        """The levels, their overlaps and their densities, by file name."""
        levels, wanted = self.summary(), self.order[: self.wanted]
        columns = {"level": np.arange(self.wanted)}
        columns |= {key: np.array([float(level[key]) for level in levels]) for key in levels[0]}
        columns |= {f"overlap_{k}": self.overlaps[: self.wanted, k] for k in range(self.wanted)}
        note = "A row for each level. overlap_K is its measured overlap with level K."
        sums = self.measurement.state.sums
        counts = {
            k: self.measurement.by_group(k)[:, wanted] for k in ("density", "map") if k in sums
        }
        return {"levels.dat": Table(columns, [note])} | self.measurement.densities.tables(counts)

    def warnings(self) -> list[str]:
        """Why a level is unreliable, and why one may be missing."""
        faults, found = self._faults(), []
        if (mask := faults["unbound"]).any():
            bound = int(mask.argmax())
            advice = f"Set levels = {bound}." if bound else "Deepen the potential."
            found.append(f"{_named(mask)}: {self.threshold.warning()} {advice}")
        if (mask := faults["rough"]).any():
            found.append(
                f"{_named(mask)}: by the variance, this upper bound may lie about "
                f"{self.biases[: self.wanted][mask].max():.2g} too high. DMC is more exact, but "
                "only for the lowest level of each spin and L."
            )
        if (mask := faults["spin"]).any():
            found.append(
                f"{_named(mask)}: a higher spin is mixed in, so it may lie too low. Compare the "
                "levels of the next higher system.spin."
            )
        if (mask := faults["oblique"]).any():
            found.append(
                f"{_named(mask)}: its function overlaps a lower one, so its density and dipole are "
                "those of a mixture. Run with another seed."
            )
        if reason := self._skipped(bool(faults["unbound"].any())):
            found.append(f"a level may have been skipped: {reason}")
        return found + self.threshold.doubts()

    def _skipped(self, ends_unbound: bool) -> str:
        fit, system, last = self.measurement.fit, self.system, self.wanted - 1
        if self.misses_ground:
            return (
                "level 0 lies above the VMC energy. The fit needs a good ground state and a large "
                'sample: use wavefunction = "neural", and 1,000,000 cycles or more.'
            )
        if self.wanted < fit.sizes.levels:
            return f"the sample allowed only {self.wanted}. Raise cycles.production."
        if system.groups.has_nodes and system.particles > 2 and not fit.functions.configurations:
            return (
                "all of these have the lowest level's nodes, and others may lie between them. "
                f"Other nodes need a trap for each species, and at most {LARGEST_GROUP} fermions "
                "of one spin."
            )
        if ends_unbound:
            return ""
        advice = f"Run with --set levels={self.wanted + 2} to look further."
        before, after = fit.state.history[-2:, ENERGY, : self.wanted]
        if len(fit.state.history) > 2 and np.max(before - after) > UNSETTLED * self.range:
            return f"the last round still found a new one. {advice}"
        # A rough spare level may really lie below the last wanted one, unless they are partners.
        spares = slice(self.wanted, None)
        floors = (self.energies - 2 * self.biases)[spares]
        is_rival = floors < self.energies[last] - 2 * self.biases[last] - TOLERATED * self.range
        is_rival &= self.biases[spares] < self.range  # beyond that, it says nothing
        if is_rival.any() and math.isfinite(height := self.energies[spares][is_rival][0]):
            return f"a rougher function at {height:.5g} may belong below level {last}. {advice}"
        return ""
