"""The separate wells of a typed potential."""

import numpy as np

from qmcrun.meanfield.potential.landscape import Potential, best_gaussian

CELLS = {1: 1000, 2: 100, 3: 30}  # along each axis
MOST_MINIMA = 200  # that are looked at; a flat or ring-shaped bottom has many
MOST_WELLS = 32
# Tunnelling suppresses ψ by exp(−action). Two parabolas three oscillator lengths apart have 2.25.
LEAST_ACTION = 2.0


@np.errstate(all="ignore")
def separate_wells(u: Potential, half_widths: np.ndarray) -> list[tuple[np.ndarray, float]]:
    """The bottom of each well in a box about the origin, and the width of its ground state.

    The deepest comes first. A minimum counts if a barrier parts it from every deeper well.
    """
    dimensions = len(half_widths)
    line = np.linspace(-1, 1, CELLS[dimensions])
    points = half_widths * np.stack(np.meshgrid(*[line] * dimensions, indexing="ij"), axis=-1)
    values = np.nan_to_num(u(points), nan=np.inf)
    is_minimum = np.ones(values.shape, bool)
    for axis in range(dimensions):
        rises = np.diff(values, axis=axis, prepend=-np.inf, append=-np.inf)
        is_minimum &= (np.delete(rises, -1, axis) <= 0) & (np.delete(rises, 0, axis) >= 0)

    bottoms: list[np.ndarray] = []
    for point in points[is_minimum][np.argsort(values[is_minimum], kind="stable")[:MOST_MINIMA]]:
        if all(_action(u, point, bottom) > LEAST_ACTION for bottom in bottoms[::-1]):
            bottoms.append(point)
    return [(bottom, best_gaussian(u, bottom)[0]) for bottom in bottoms[:MOST_WELLS]]


def _action(u: Potential, start: np.ndarray, end: np.ndarray) -> float:
    """∫√(2(u − u(start))) ds along the straight line, as in the WKB rate of tunnelling."""
    values = np.nan_to_num(u(np.linspace(start, end, 100)), nan=np.inf)
    return float(
        np.sqrt(2 * np.maximum(values - values[0], 0)).mean() * np.linalg.norm(end - start)
    )
