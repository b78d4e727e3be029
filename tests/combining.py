"""A weighted sum of orbitals in three dimensions, from their kernel."""

import numpy as np

from qmcrun.montecarlo.vmc.walkers import to_blocks
from qmcrun.simd import floats, kernel, lane_array


@kernel
def _combine(orbitals, point, weights, out):
    value, gradient, laplacian = orbitals.combine(point[0], 0, weights, len(weights))
    out[0], out[4] = value, laplacian
    for axis in range(3):
        out[1 + axis] = gradient[axis]


def combined(orbitals, points, weights):
    """(5, WIDTH): the value, the gradient and the Laplacian at each point."""
    lanes, out = lane_array(len(weights)), lane_array(5)
    floats(lanes)[...] = np.reshape(weights, (-1, 1))
    _combine(orbitals, to_blocks(points[:, np.newaxis])[0], lanes, out)
    return floats(out)
