"""Choosing and fitting the envelope that suits a potential."""

from dataclasses import replace

import numpy as np

from qmcrun.orbitals.oscillator import oscillator_states
from qmcrun.potentials.envelope import Envelope, Fit, fit
from qmcrun.potentials.landscape import BindsNothingError, Landscape, Potential

RADIAL_TERMS = 8  # Chebyshev terms in the radius, for an isotropic potential
WORTH_DOUBLING = 1e-5  # the share of the kinetic energy that twice as many must gain
MOST_TERMS = 48  # products of Chebyshev polynomials along the axes
HIGHEST_DEGREE = 12  # of such a product
PARABOLA_DEGREE = 4  # its ground state is exact, but an interaction changes the cloud's shape
MOST_WINDING = 40  # the largest |L| of one particle's ground state in a field


def _degrees(land: Landscape) -> np.ndarray:
    """The degrees of the Chebyshev products that have the potential's symmetry, in whole shells."""
    dimensions = len(land.centre)
    highest = HIGHEST_DEGREE if land.hessian is None else PARABOLA_DEGREE
    degrees = oscillator_states(dimensions, 1 if land.is_round else highest + 1)[1:]
    odd = (degrees[:, land.mirrors] % 2).any(axis=1) | (
        land.is_even & (degrees.sum(axis=1) % 2 > 0)
    )
    degrees = degrees[~odd]
    shells = degrees.sum(axis=1)
    return degrees[shells < shells[MOST_TERMS]] if len(shells) > MOST_TERMS else degrees


def covariance_of(found: Fit, land: Landscape) -> np.ndarray:
    """The covariance of a fit's density about the centre, with the potential's symmetry exact."""
    return _symmetric((found.points.T * found.density) @ found.points, land)


def _symmetric(matrix: np.ndarray, land: Landscape) -> np.ndarray:
    identity = np.eye(len(matrix))
    if land.is_round:
        return np.trace(matrix) / len(matrix) * identity
    free = ~np.array(land.mirrors)
    return np.where(np.outer(free, free) | (identity > 0), (matrix + matrix.T) / 2, 0.0)


def ground_state(land: Landscape, u: Potential, cyclotron: float) -> tuple[Fit, int]:
    """The envelope fitted to one particle's ground state, and that state's angular momentum L.

    `u` is measured from the centre, and includes the magnetic field's parabola.
    """
    dimensions, degrees = len(land.centre), _degrees(land)
    if land.hessian is not None:
        squares, axes = np.linalg.eigh(land.hessian + cyclotron**2 / 4 * np.eye(dimensions))
        covariance = _symmetric((axes / (2 * np.sqrt(squares))) @ axes.T, land)
        exact = Envelope(covariance, 2, 0.0, degrees, np.r_[dimensions / 2, np.zeros(len(degrees))])
        return fit(exact, u, land.is_round, steps=0), 0

    # Where u rises as rⁿ, ln f falls as r^(1 + n/2). A tail that is too long does less harm.
    power = int(min(4, 1.05 + max(land.growth, 2 * bool(cyclotron)) / 2))
    cusp = 2 * land.strength / (dimensions - 1) if land.strength else 0.0
    radial = RADIAL_TERMS if land.is_round else (RADIAL_TERMS // 2) * (dimensions > 1)

    def fitted(covariance: np.ndarray, winding: int, radial: int = radial) -> Fit:
        decay = np.array([(dimensions + winding) / power])
        bare = Envelope(covariance, power, cusp, degrees[:0], decay)
        for _ in range(2):  # the grid follows the envelope
            bare = fit(bare, u, land.is_round, winding).envelope
        coefficients = np.r_[bare.coefficients, np.zeros(radial + len(degrees))]
        start = replace(bare, degrees=degrees, coefficients=coefficients)
        return fit(start, u, land.is_round, winding)

    def settled(covariance: np.ndarray, winding: int) -> Fit:
        """With lengths that are those of its own density."""
        for _ in range(8):
            found = fitted(covariance, winding)
            before, covariance = covariance, covariance_of(found, land)
            change = np.linalg.eigvals(np.linalg.solve(before, covariance)).real
            if np.abs(np.log(change)).max() < 0.3:
                return found
            if np.trace(covariance) > 1e8 * np.trace(land.covariance):
                break
        raise BindsNothingError

    best, winding = settled(_symmetric(land.covariance, land), 0), 0
    if not cyclotron and best.energy >= land.limit:
        raise BindsNothingError
    while cyclotron and land.is_round:
        higher = settled(best.envelope.covariance, winding + 1)
        if higher.energy - abs(cyclotron) / 2 >= best.energy:
            break
        best, winding = higher, winding + 1
        if winding > MOST_WINDING:
            raise ValueError(
                f"field is too strong: in this potential one particle has L above {MOST_WINDING}. "
                "Lower it."
            )
    if land.is_round:
        finer = fitted(best.envelope.covariance, winding, 2 * radial)
        kinetic = best.density @ (best.gradients**2).sum(axis=0) / 2
        best = finer if finer.energy < best.energy - WORTH_DOUBLING * kinetic else best
    return best, winding if cyclotron > 0 else -winding
