"""The trial functions of the levels, and the basis in which each round improves them.

    ψₖ⁰ = Σ c·tail·Ψ + Σ c·CSF·P          ψₖⁿ = Σₗ (Σ c·polynomial)·ψₗⁿ⁻¹

Ψ is the run's trial function, and P its pair factor alone. Here a jet's second component is −2Hψ
in place of the Laplacian, and its gradient is (∇ + iA)ψ. Leibniz's rule holds for these as it is.
"""

import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, NamedTuple, TypeVar

import numpy as np

from qmcrun.models.levels import jets
from qmcrun.models.levels.configurations import Configurations
from qmcrun.models.levels.orbitals import Orbitals
from qmcrun.models.levels.polynomials import Polynomials, polynomial_program
from qmcrun.models.levels.state_functions import StateFunctions
from qmcrun.models.levels.tails import Tails
from qmcrun.models.levels.tape import Program
from qmcrun.montecarlo.mixture import Mixture
from qmcrun.montecarlo.vmc.engine import Engine
from qmcrun.montecarlo.vmc.walkers import to_blocks

UNDEFINED = 300.0  # a kernel gives 710 for the logarithm of NaN

Arrays = dict[str, np.ndarray]
Part = TypeVar("Part", Configurations, Orbitals, Polynomials)


def stored(name: str, part: Any) -> Arrays:
    """The arrays of a dataclass, under the names by which `LevelFunctions` finds them."""
    return {f"{name}/{key}": np.asarray(value) for key, value in vars(part).items()}


def _part(kind: type[Part], name: str, arrays: Mapping[str, np.ndarray]) -> Part | None:
    keys = [f"{name}/{field.name}" for field in fields(kind)]
    return kind(*(arrays[key] for key in keys)) if keys[0] in arrays else None


class Factor(NamedTuple):
    """A compiled trial function at fixed parameters."""

    engine: Engine
    parameters: np.ndarray
    offset: float = 0.0  # its usual ln|ψ|, which is taken off so that nothing overflows
    reach: float = math.inf  # beyond this distance from the centre, it counts as zero

    def log_at(self, thread: int, points: np.ndarray) -> np.ndarray:
        """ln ψ with its phase, at (N, D, points)."""
        blocks = to_blocks(points.transpose(2, 0, 1))[:, np.newaxis]
        logs = self.engine.amplitudes(thread, self.parameters, blocks).ravel()
        # Where its orbitals have ended or underflow, the kernel's numbers mean nothing.
        is_inside = np.sum(points**2, axis=1).max(axis=0) < self.reach**2
        return np.where(is_inside & np.isfinite(logs) & (logs.real < UNDEFINED), logs, -np.inf)

    def at(self, thread: int, points: np.ndarray, derivatives: bool) -> tuple[np.ndarray, ...]:
        """ln|ψ| − offset, and the jet of ψ over |ψ|, at (N, D, points)."""
        log = self.log_at(thread, points)
        phase = np.exp(1j * log.imag) if is_complex(self.engine) else np.cos(log.imag)
        if not derivatives:
            return log.real - self.offset, phase[np.newaxis]
        energy, gradient = self.engine.at_points(thread, self.parameters, points)
        gradient = gradient / np.sqrt(self.engine.system.groups.masses)[:, None, None]
        ratios = np.vstack([np.ones_like(energy), -2 * energy, *gradient])
        return log.real - self.offset, phase * np.where(np.isfinite(ratios), ratios, 0.0)


def is_complex(engine: Engine) -> bool:
    """Whether the levels of the engine's system are complex functions."""
    expansion, system = engine.trial.context.expansion, engine.system
    has_current = bool(system.hamiltonian.cyclotron or system.kept_momentum)
    return has_current or bool(expansion and expansion.is_complex)


class LevelFunctions:
    """Evaluates the functions that `arrays` define.

    These are "orbitals/S" for each species S, "configurations", and for each round R its
    "polynomials/R" and, once it is solved, its "coefficients/R". "cover" is a `Mixture`.
    """

    def __init__(
        self, ground: Factor, pairs: Factor, arrays: Arrays, earlier: "LevelFunctions | None"
    ) -> None:
        """The CSFs of any `earlier` functions of the run are used again."""
        self.ground, self.pairs, self.system = ground, pairs, ground.engine.system
        self.is_complex = is_complex(ground.engine)
        self.tails = Tails(self.system, ground.engine.trial.pair_decays(ground.parameters))
        species = range(len(self.system.groups.species_names))
        found = (_part(Orbitals, f"orbitals/{k}", arrays) for k in species)
        self.orbitals, self.configurations = list(filter(None, found)), None
        if earlier:
            self.configurations = earlier.configurations
        elif chosen := _part(Configurations, "configurations", arrays):
            self.configurations = StateFunctions(
                self.system, self.orbitals, chosen, self.is_complex
            )
        self.cover = None  # the density of one particle, in a trap that is not round
        if (table := arrays.get("cover")) is not None:
            self.cover = Mixture(table[:, 0], *np.hsplit(table[:, 1:], 2))
        self.coefficients: list[np.ndarray] = []
        self.polynomials: list[Program] = []
        while (key := f"coefficients/{len(self.coefficients)}") in arrays:
            self.coefficients.append(arrays[key])
            if own := _part(Polynomials, f"polynomials/{len(self.coefficients)}", arrays):
                self.polynomials.append(polynomial_program(self.system, own))

    def _first(self, thread: int, points: np.ndarray, derivatives: bool) -> list[np.ndarray]:
        """The first basis, or its solved combinations, as the parts from Ψ and from P."""
        log, ground = self.ground.at(thread, points, derivatives)
        tails = self.tails.at(points, derivatives, log)
        if self.coefficients:
            tails = jets.combined(self.coefficients[0][:, : len(tails)], tails)
        parts = [jets.product(tails, ground)]
        if self.configurations:
            weights = self.coefficients[0][:, self.tails.count :] if self.coefficients else None
            sums = self.configurations.at(points, derivatives, weights)
            log, pairs = self.pairs.at(thread, points, derivatives)
            parts.append(jets.product(sums, np.exp(log) * pairs))
        return parts

    def at(self, thread: int, points: np.ndarray, derivatives: bool) -> np.ndarray:
        """The jets of the latest levels at (N, D, points); before any, those of the first basis."""
        parts = self._first(thread, points, derivatives)
        if not self.coefficients:
            return np.concatenate(parts)
        levels = sum(parts[1:], parts[0])
        for functions, c in zip(self.polynomials, self.coefficients[1:], strict=False):
            own = functions.at(points, derivatives)
            levels = jets.matrix_product(
                jets.combined(c.reshape(len(c), -1, len(own)), own), levels
            )
        return levels

    @property
    def count(self) -> int:
        """The number of functions that `at` gives."""
        if self.coefficients:
            return len(self.coefficients[-1])
        return self.tails.count + (self.configurations.count if self.configurations else 0)

    @property
    def basis_size(self) -> int:
        """The number of functions in the basis of the round that is not solved yet."""
        return self.count * (len(self.polynomials[-1].outputs) if self.coefficients else 1)

    def values_at(self, thread: int, points: np.ndarray) -> np.ndarray:
        """The (functions, points) values alone of `at`."""
        return self.at(thread, points, False)[:, jets.VALUE]

    def basis_values(self, thread: int, points: np.ndarray) -> np.ndarray:
        """φ, as (functions, points), for the basis of the round that is not solved yet."""
        levels = self.values_at(thread, points)
        if not self.coefficients:
            return levels
        own = self.polynomials[-1].at(points, False)[:, jets.VALUE]
        return np.reshape(levels[:, np.newaxis] * own, (-1, points.shape[-1]))

    def basis_at(self, thread: int, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """The values of `at`; and φ and Hφ for the basis of the round that is not solved yet."""
        levels = self.at(thread, points, True)
        if not self.coefficients:
            return levels[:, jets.VALUE], levels[:, jets.VALUE], -0.5 * levels[:, jets.LAPLACIAN]
        own = self.polynomials[-1].at(points, True)
        values, applied = jets.all_products(levels, own)
        return levels[:, jets.VALUE], values, -0.5 * applied
