"""Default sizes and memory estimates. Plain arithmetic, so that a refusal comes at once."""

import math

__all__ = ["ITERATIONS", "STARTS"]

ITERATIONS = 500
STARTS = 8


def orbital_count(dimensions: int, shells: int) -> int:
    return math.comb(shells + dimensions - 1, dimensions)


def filled_shells(dimensions: int, electrons: int) -> int:
    """The fewest shells that hold this many electrons of one spin."""
    shells = 1
    while orbital_count(dimensions, shells) < electrons:
        shells += 1
    return shells


def dot_scf_bytes(dimensions: int, shells: int, particles: int, interacting: bool) -> float:
    size = orbital_count(dimensions, shells)
    matrices = 8 * 120 * size**2  # mostly the history of DIIS
    if not interacting:
        return matrices / 5
    rank = orbital_count(dimensions, 2 * shells - 1)
    nonzero = size**2 * ((shells - 1) / (dimensions + 1) + 1) ** dimensions
    building = 8 * dimensions * 2 * shells * size**2 + 32 * nonzero + 24 * rank * size
    return matrices + building + 8 * rank**2 + 8 * 5 * rank * size * particles
