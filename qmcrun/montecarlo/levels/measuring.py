"""The stage that measures the matrices of H, and of the dipole, between the fitted levels."""

import functools
import math
from dataclasses import dataclass, field

import numpy as np
from scipy import linalg

from qmcrun.common.seeds import Purpose
from qmcrun.models.levels import jets
from qmcrun.montecarlo.levels.densities import LevelDensities
from qmcrun.montecarlo.levels.fitting import ENERGY, LevelFit
from qmcrun.montecarlo.levels.functions import Arrays
from qmcrun.montecarlo.levels.sampling import Guide, Walk, joined, pieces
from qmcrun.montecarlo.levels.sizes import BLOCK, BLOCKS
from qmcrun.montecarlo.levels.spin import spin_excess
from qmcrun.montecarlo.observables.settings import Density
from qmcrun.montecarlo.stage import Stage
from qmcrun.stats import format_with_error

GROUPS = 8  # of independent walkers in a block, whose scatter gives the errors
SETTLING, SNAPSHOTS = 4, 4  # steps before measuring, and snapshots in a step
FEWEST_FOR_TARGET = 16  # snapshots


@dataclass
class MeasurementState:
    """The walkers, and the sums of each of their groups."""

    walkers: np.ndarray  # (BLOCKS, N, D, BLOCK)
    archive: np.ndarray
    sums: Arrays = field(default_factory=dict)  # each (groups, ...)
    steps: int = 0
    snapshots: int = 0
    rmax: float = 0.0  # of the densities
    error: float = math.inf  # the largest of any wanted level


def ritz_values(overlap: np.ndarray, hamiltonian: np.ndarray) -> np.ndarray:
    """The rising eigenvalues of sampled matrices. H stays unsymmetric, for its zero variance."""
    return np.sort(linalg.eigvals(hamiltonian, overlap).real)


def jackknife_errors(samples: np.ndarray) -> np.ndarray:
    """The errors from estimates, (groups, ...), that each leave out one group."""
    return np.asarray(samples.std(axis=0) * math.sqrt(len(samples) - 1))


class LevelMeasurement(Stage):
    """Samples afresh, so that the levels are not judged on the sample that they were fitted to."""

    key = "level_measurement"
    title = "Measuring the levels"

    def __init__(self, fit: LevelFit, density: Density, target_error: float | None) -> None:
        self.fit, self.density, self.target_error = fit, density, target_error
        self.system, self.sizes = fit.system, fit.sizes
        self.state = MeasurementState(fit.state.walkers.copy(), fit.state.archive.copy())

    @property
    def done(self) -> bool:
        state = self.state
        return state.snapshots >= self.sizes.snapshots or state.error <= (self.target_error or 0)

    @property
    def origin(self) -> float:
        """The energy from which H is measured, so that its variance suffers no cancellation."""
        return float(self.fit.state.history[-1, ENERGY, 0])

    @property
    def densities(self) -> LevelDensities:
        """The histograms' shape."""
        return LevelDensities(self.system, self.density, self.state.rmax)

    def advance(self) -> None:
        state, fit = self.state, self.fit
        guide = Guide(fit.functions, fit.portions, 1.0)
        if not state.steps:
            state.walkers = fit.walkers_for(guide)
            state.archive = joined(state.walkers)
        key = fit.seed, Purpose.LEVELS, 2, state.steps
        with np.errstate(all="ignore"):
            walk = Walk(guide, state.archive)
            sample = walk.all_blocks(fit.team, state.walkers, SNAPSHOTS, self.sizes.moves, key)
            if state.steps >= SETTLING:
                self._measure(guide, sample)
            else:
                state.archive = joined(sample[-1])
                if state.steps == SETTLING - 1:
                    state.rmax = self.density.rmax or self._reach(guide, state.archive)
        state.walkers, state.steps = sample[-1], state.steps + 1

    def _reach(self, guide: Guide, points: np.ndarray) -> float:
        """The radius that holds nearly all of the wanted levels' densities."""

        def reach() -> float:
            values = guide.functions.values_at(0, points)
            weights = np.sum(np.abs(values[: self.sizes.levels]) ** 2, axis=0) / guide.density(
                values
            )
            radii = np.linalg.norm(self.system.scales.frame.inward(points.swapaxes(1, 2)), axis=-1)
            order = np.argsort(farthest := radii.max(axis=0))
            inside = np.cumsum(weights[order]) / weights.sum()
            return float(f"{1.3 * farthest[order][np.searchsorted(inside, 0.995)]:.2g}")

        return self.fit.team.cluster.from_root(reach)

    def _block_sums(self, thread: int, guide: Guide, sample: np.ndarray) -> Arrays:
        """The sums over a block's (snapshots, N, D, BLOCK) sample, each (GROUPS, ...)."""
        functions, points = guide.functions, joined(sample)
        levels = np.concatenate([functions.at(thread, x, True)[:, :2] for x in pieces(points)], -1)
        weights = guide.density(levels[:, jets.VALUE]) ** -0.5
        values = weights * levels[:, jets.VALUE]
        applied = -0.5 * weights * levels[:, jets.LAPLACIAN] - self.origin * values
        # The spin needs no such precision, and costs several more values of each level.
        first = slice(BLOCK)
        own, values_at = (
            levels[:, jets.VALUE, first],
            functools.partial(functions.values_at, thread),
        )
        spins = (
            own.conj() * spin_excess(self.system.groups, values_at, points[..., first], own)
        ).real

        def grouped(array: np.ndarray) -> np.ndarray:
            """(GROUPS, rows, points) from (rows, points)."""
            split = array.reshape(len(array), -1, GROUPS, BLOCK // GROUPS)
            return split.transpose(2, 0, 1, 3).reshape(GROUPS, len(array), -1)

        left, right = grouped(values.conj()), grouped(values).swapaxes(1, 2)
        dipoles = grouped(np.tensordot(self.system.charges, points, 1))
        chances, groups = np.abs(values) ** 2, np.arange(len(weights)) % BLOCK * GROUPS // BLOCK
        return {
            "overlap": left @ right,
            "hamiltonian": left @ grouped(applied).swapaxes(1, 2),
            "squares": grouped(np.abs(applied) ** 2).sum(axis=-1),
            "dipole": (left[:, np.newaxis] * dipoles[:, :, np.newaxis]) @ right[:, np.newaxis],
            "spin": grouped(spins * weights[first] ** 2).sum(axis=-1),
            "spin_norm": grouped(chances[:, first]).sum(axis=-1),
        } | self.densities.count(points, chances, groups, GROUPS)

    def _measure(self, guide: Guide, sample: np.ndarray) -> None:
        state = self.state
        if not state.sums:  # every rank needs the shapes
            one = self._block_sums(0, guide, sample[:1, 0])
            state.sums = {k: np.zeros((BLOCKS, *x.shape), x.dtype) for k, x in one.items()}
        added = {name: np.zeros_like(sums) for name, sums in state.sums.items()}

        def task(thread: int, part: slice) -> None:
            for block in range(part.start, part.stop):
                for name, sums in self._block_sums(thread, guide, sample[:, block]).items():
                    added[name][block] = sums

        self.fit.team.run(task, BLOCKS, list(added.values()))
        state.sums = {name: sums + added[name] for name, sums in state.sums.items()}
        state.snapshots += len(sample)
        if self.target_error and state.snapshots >= FEWEST_FOR_TARGET:
            errors = jackknife_errors(self.energies()[1])[: self.sizes.levels]
            state.error = self.fit.team.cluster.from_root(lambda: float(errors.max()))

    def by_group(self, name: str) -> np.ndarray:
        """One of the sums, as (groups in all, ...)."""
        sums = self.state.sums[name]
        return sums.reshape(-1, *sums.shape[2:])

    def energies(self) -> tuple[np.ndarray, np.ndarray]:
        """The levels from the whole sample, and (groups, levels) with each group left out."""
        s, h = self.by_group("overlap"), self.by_group("hamiltonian")
        without = [ritz_values(*each) for each in zip(s.sum(0) - s, h.sum(0) - h, strict=True)]
        return self.origin + ritz_values(s.sum(0), h.sum(0)), self.origin + np.array(without)

    def progress(self) -> tuple[float, str]:
        if self.done:
            energies, without = self.energies()
            gaps = without[:, 1:2] - without[:, :1]
            return 1.0, "".join(
                f"gap = {format_with_error(energies[1] - energies[0], error)}"
                for error in jackknife_errors(gaps)
            )
        on_target = ((self.target_error or 0) / self.state.error) ** 2
        return max(self.state.snapshots / self.sizes.snapshots, on_target), ""
