"""The state of a set of Markov chains, and where they start."""

from dataclasses import dataclass

import numpy as np

from qmcrun.common.seeds import Purpose, generator
from qmcrun.models.systems.base import System
from qmcrun.simd import WIDTH, floats, vector_array


@dataclass
class Chain:
    """All that VMC carries from one stage to the next."""

    parameters: np.ndarray  # replaced, never changed in place
    step: float
    energy: float  # the latest rough estimate
    reach: float  # the largest distance from the origin seen in equilibration
    positions: np.ndarray  # (blocks, N) vectors
    streams: np.ndarray  # (blocks, 4)


def to_blocks(points: np.ndarray) -> np.ndarray:
    """From (walkers, N, D) numbers to (blocks, N) vectors."""
    walkers, particles, dimensions = points.shape
    positions = vector_array(walkers // WIDTH, particles, dimensions=dimensions)
    floats(positions)[...] = points.reshape(-1, WIDTH, particles, dimensions).transpose(0, 2, 3, 1)
    return positions


def select(positions: np.ndarray, walkers: np.ndarray) -> np.ndarray:
    """New blocks that hold copies of the walkers with these indices."""
    return to_blocks(floats(positions)[walkers // WIDTH, :, :, walkers % WIDTH])


def starting_positions(system: System, shape: str, seed: int, walkers: int) -> np.ndarray:
    """Random points in the system's cloud, from a "normal" or "uniform" distribution."""
    randoms = (generator(seed, Purpose.STARTING_POSITIONS, walker) for walker in range(walkers))
    return to_blocks(np.array([_scatter(system, shape, random) for random in randoms]))


def _scatter(system: System, shape: str, random: np.random.Generator) -> np.ndarray:
    centres, widths = system.cloud()
    size = system.particles, system.dimensions
    points, misplaced = np.empty(size), np.ones(system.particles, bool)
    while misplaced.any():
        unit = (
            random.normal(size=size) if shape == "normal" else random.uniform(-1, 1, size) * 3**0.5
        )
        points[misplaced] = (centres + widths * unit)[misplaced]
        misplaced = _overlapping(points, system.core_radius)
        widths = widths * (1.02 + misplaced.mean())  # a crowd of hard spheres needs more room
    return points


def _overlapping(points: np.ndarray, diameter: float) -> np.ndarray:
    """Marks one particle of every pair whose hard cores touch."""
    marked = np.zeros(len(points), bool)
    if diameter:
        from scipy.spatial import KDTree

        marked[KDTree(points).query_pairs(1.1 * diameter, output_type="ndarray")[:, 1]] = True
    return marked
