"""The state of a set of Markov chains."""

from dataclasses import dataclass

import numpy as np

from qmcrun.simd import WIDTH, floats, vector_array

STUCK_CYCLES = 10  # with no move; by chance, that befalls one walker in 1e12 at the usual step
MOST_STUCK = 0.02  # of the walkers. More than this means that the step is too long for all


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
    """Pack (walkers, N, D) numbers into (blocks, N) vectors."""
    walkers, particles, dimensions = points.shape
    positions = vector_array(walkers // WIDTH, particles, dimensions=dimensions)
    floats(positions)[...] = points.reshape(-1, WIDTH, particles, dimensions).transpose(0, 2, 3, 1)
    return positions


def configurations(vectors: np.ndarray) -> np.ndarray:
    """Unpack (..., N) vectors into (walkers in all, N, D) numbers."""
    numbers = np.moveaxis(floats(vectors), -1, -3)
    return numbers.reshape(-1, *numbers.shape[-2:])


def replace_stuck(chain: Chain, earlier: np.ndarray, cycles: int) -> None:
    """Replace each walker that has not moved by a copy of one that has.

    `earlier` holds the positions from `cycles` Monte Carlo cycles ago.
    Close to a node every particle drifts fast, so that a move of many at once is never accepted.
    Sampling hardly leads there, but a start or a change of parameters can leave a walker there.
    """
    is_stuck = (configurations(chain.positions) == configurations(earlier)).all(axis=(1, 2))
    if cycles >= STUCK_CYCLES and 0 < is_stuck.sum() <= max(1, MOST_STUCK * len(is_stuck)):
        sources = np.arange(len(is_stuck))
        sources[is_stuck] = sources[~is_stuck][: is_stuck.sum()]
        chain.positions = select(chain.positions, sources)


def select(positions: np.ndarray, walkers: np.ndarray) -> np.ndarray:
    """New blocks that hold copies of the walkers with these indices."""
    return to_blocks(floats(positions)[walkers // WIDTH, :, :, walkers % WIDTH])
