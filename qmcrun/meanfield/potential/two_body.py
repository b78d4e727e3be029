"""A pair factor from the two-body equation, for any pair potential.

Two particles in a parabola of frequency ω have the relative motion φ(r)·Y, with
−∇²φ + (v + ω²r²/4)·φ = εφ. The pair factor f is φ over what it is without v, exp(−ωr²/4). Fermions
of one spin have a node at contact, and dividing it out gives the same equation in D + 2 dimensions.

ln f is kept as a Chebyshev series in s = ln(1 + r²/a²). That variable resolves a narrow core, and
turns the powers of r that f follows further out into straight lines.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from qmcrun.meanfield.potential.landscape import Potential

CELLS = 3000
TERMS = 48
EDGE = 12.0  # oscillator lengths
VANISHED = 25.0  # a fall in ln φ beyond its peak, after which ln f goes on linearly in s
LEAST_WEIGHT = 1e-3  # in the fit, so that f stays small inside a core that nothing enters


class PairSeries(NamedTuple):
    length: float  # a
    end: float  # the s that the series reaches; its variable is 2s/end − 1
    coefficients: np.ndarray


def relative_motion(
    v: Potential, frequency: float, dimensions: int
) -> tuple[np.ndarray, np.ndarray]:
    """r and ln φ of the lowest state, by finite volumes that crowd towards contact."""
    from scipy.linalg import eigvalsh_tridiagonal

    faces = EDGE * frequency**-0.5 * np.sinh(np.linspace(0, 9, CELLS + 1)) / np.sinh(9)
    r, volumes = (faces[1:] + faces[:-1]) / 2, np.diff(faces**dimensions) / dimensions
    flux = faces[1:-1] ** (dimensions - 1) / np.diff(r)
    diagonal = (np.r_[0, flux] + np.r_[flux, 0]) / volumes + v(r) + (frequency * r) ** 2 / 4
    beside = flux / np.sqrt(volumes[1:] * volumes[:-1])
    (energy,) = eigvalsh_tridiagonal(diagonal, -beside, "i", (0, 0), tol=1e-12 * frequency)

    # An eigenvector would lose φ in rounding where it is tiny. Ratios of neighbours do not, if
    # they are run from each end in the direction in which φ grows.
    def logs_from_first(diagonal: np.ndarray, beside: np.ndarray) -> np.ndarray:
        ratios, back = [], 0.0
        for own, ahead in zip((diagonal - energy).tolist(), beside.tolist(), strict=False):
            ratios.append((own - back) / ahead)
            back = ahead / ratios[-1]
        return np.r_[0.0, np.cumsum(np.log(ratios))]

    joint = int(np.argmin(v(r) + (frequency * r) ** 2 / 4 + 1 / (4 * r**2)))
    inner = logs_from_first(diagonal, beside[:joint])
    outer = logs_from_first(diagonal[::-1], beside[joint:][::-1])[::-1]
    return r, np.r_[inner[:-1] - inner[-1], outer - outer[0]] - np.log(volumes) / 2


def pair_series(v: Potential, known: Potential, frequency: float, dimensions: int) -> PairSeries:
    """Of ln f less a `known` part, which has any cusp. The best of several lengths is taken."""
    r, log_phi = relative_motion(v, frequency, dimensions)
    log_phi -= log_phi.max()
    last = np.flatnonzero(log_phi > -VANISHED)[-1]
    r, log_phi = r[:last:4], log_phi[:last:4]
    weights = np.maximum(np.exp(log_phi), LEAST_WEIGHT)
    wanted = log_phi + frequency * r**2 / 4 - known(r)

    def fitted(length: float) -> tuple[float, PairSeries]:
        s = np.log1p((r / length) ** 2)
        design = weights[:, np.newaxis] * chebyshev.chebvander(2 * s / s[-1] - 1, TERMS - 1)
        coefficients = np.linalg.lstsq(design, weights * wanted, rcond=1e-10)[0]
        miss = float(np.linalg.norm(design @ coefficients - weights * wanted))
        return miss, PairSeries(length, float(s[-1]), np.r_[0.0, coefficients[1:]])

    return min(map(fitted, r[-1] * np.geomspace(3e-4, 0.3, 10)), key=lambda pair: pair[0])[1]
