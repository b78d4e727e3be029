"""What probing a typed potential shows: where it binds, its symmetry, and how it ends.

A potential that cannot be simulated raises ValueError, with a message that begins with its key.
"""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from qmcrun.potentials.quadrature import ball, sphere

Potential = Callable[[np.ndarray], np.ndarray]  # from points (..., D), or from distances

PER_DECADE = 30  # probes along a ray
RADII = 1.0123 * np.logspace(-5, 7, 12 * PER_DECADE + 1)  # off the round numbers that people type
CLOSE = np.array([1e-5, 1e-7])  # in units of the well's width: where a singularity shows its power
SYMMETRIC = 1e-6  # the asymmetry that is tolerated, over the potential's range
WALL = 1e4  # a rise by this many times the ground state's height counts as a hard wall
CELLS = {1: 2000, 2: 160, 3: 48}  # along each axis of a box


class BindsNothingError(ValueError):
    """The refusal of a potential that has no bound state."""

    def __init__(self) -> None:
        super().__init__(
            "potential binds nothing: no state was found below its value far away. "
            "Deepen the well, or confine every direction."
        )


class Landscape(NamedTuple):
    """A potential's shape: its centre and size, its limits at 0 and far away, and its symmetry."""

    centre: np.ndarray
    covariance: np.ndarray  # roughly that of the ground state
    bottom: np.ndarray  # a lowest point, from the centre
    limit: float  # the least value far away; infinite in a trap
    growth: float  # n, if it rises as rⁿ in its slowest direction
    strength: float  # of a 1/r at the origin
    mirrors: list[bool]  # whether it is even along each axis
    is_even: bool
    is_round: bool
    hessian: np.ndarray | None  # if it is a parabola


def directions(dimensions: int) -> np.ndarray:
    """Unit vectors, (K, D): an even spread, then the axes and diagonals, where valleys run."""
    special = np.array([p for p in product((-1.0, 0.0, 1.0), repeat=dimensions) if any(p)])
    special /= np.linalg.norm(special, axis=1, keepdims=True)
    return np.vstack([sphere(dimensions, 32 if dimensions == 2 else 10)[0], special])


def rays(dimensions: int) -> np.ndarray:
    """Probe points at each of RADII along each of `directions`, (radii, directions, D)."""
    return RADII[:, np.newaxis, np.newaxis] * directions(dimensions)


def outer_minima(values: np.ndarray) -> np.ndarray:
    """The least of `values`, (radii, ...), in each of the three outermost decades of RADII."""
    outer = np.where(np.isnan(values), np.inf, values)[-3 * PER_DECADE :]
    return outer.reshape(3, -1).min(axis=1)


def falls_forever(values: np.ndarray) -> bool:
    """Whether a potential with these values at RADII falls without bound far away."""
    first, second, third = outer_minima(values)
    return bool(third == -np.inf or second - third > 0.9 * (first - second) > 1e-2 * abs(second))


def growth(values: np.ndarray) -> float:
    """The power n, if a potential with these values at RADII rises as rⁿ; 0 if it levels off."""
    first, second, third = outer_minima(values)
    if third == np.inf:
        return np.inf
    if not third - second > 0.9 * (second - first) > 1e-9 * abs(second):
        return 0.0
    return max(0.01, float(np.log10((third - second) / (second - first))))


def power_at_contact(values: np.ndarray) -> float:
    """The power a, if a potential with these values at the distances CLOSE diverges as r⁻ᵃ."""
    if np.isinf(values).any():
        return np.inf
    far, near = np.abs(values)
    return float(np.log(near / far) / np.log(CLOSE[0] / CLOSE[1])) if near > far > 0 else 0.0


def exceeds_coulomb(power: float, dimensions: int) -> bool:
    """Whether r^−power is too singular for a cusp to cancel."""
    return power > (0.49 if dimensions == 1 else 1.01)


def coulomb_strength(key: str, function: Potential, width: float, dimensions: int) -> float:
    """The coefficient of 1/r in `function` at r = 0. Anything more singular raises ValueError."""
    values = function(width * CLOSE)
    power = power_at_contact(values)
    if exceeds_coulomb(power, dimensions):
        rate = "is infinite" if power == np.inf else f"diverges as 1/r^{power:.2g}"
        most = "one dimension allows less than 1/r^0.5" if dimensions == 1 else "1/r is the limit"
        raise ValueError(
            f"{key} is too singular: it {rate} at r = 0, and {most}. "
            "Soften it, with sqrt(r^2 + a^2) in place of r."
        )
    far, near = width * CLOSE * values
    limit = near + (near - far) * CLOSE[1] / (CLOSE[0] - CLOSE[1])
    return float(f"{limit:.7g}") if power > 0.99 else 0.0


def require_numbers(key: str, values: np.ndarray, points: np.ndarray, names: str = "xyz") -> None:
    """Raise ValueError, naming the place, if any of `values` at `points` (..., D) is not finite."""
    if (unfit := ~np.isfinite(values)).any():
        nearest = np.linalg.norm(points[unfit], axis=1).argmin()
        place = ", ".join(
            f"{a} = {x:.3g}" for a, x in zip(names, points[unfit][nearest], strict=False)
        )
        raise ValueError(
            f"{key} is {str(values[unfit][nearest]).replace('nan', 'NaN')} at {place}. "
            "Give it a finite value there, with abs(...) or where(...)."
        )


def lowest_point(u: Potential, start: np.ndarray) -> np.ndarray:
    """A local minimum of u near `start`, by a pattern search, which needs no smoothness."""
    stencil = np.array(list(product((0, -0.5, 0.5, -1, 1), repeat=len(start))))
    point, step = start, 0.1 * np.linalg.norm(start)
    for _ in range(200):
        if step < 1e-16 * np.abs(point).max():
            break
        values = u(point + step * stencil)
        best = np.where(np.isnan(values), np.inf, values).argmin()
        point = point + step * stencil[best]
        step *= 1.0 if np.abs(stencil[best]).max() == 1 else 0.5
    return point


def _sharpest_peak(u: Potential, probes: np.ndarray) -> np.ndarray:
    """The top of the peak that stands out most along these rays."""
    values = np.nan_to_num(u(probes), posinf=1e200)
    prominence = values[1:-1] - np.maximum(values[:-2], values[2:])
    start = probes[1:-1].reshape(-1, probes.shape[2])[prominence.argmax()]
    return lowest_point(lambda x: -u(x), start) if prominence.max() > 0 else 0 * start


def _is_pole(u: Potential, point: np.ndarray, scale: float) -> bool:
    """Whether u diverges at this point, and that is not the origin."""
    beside = u(point + np.outer(scale * CLOSE, directions(len(point))[0]))
    is_pole = np.isfinite(beside).all() and power_at_contact(beside) > 0.25
    return bool(is_pole and np.linalg.norm(point) > 1e-9 * scale)


def refuse_pair_poles(v: Potential, distances: np.ndarray) -> None:
    """Raise ValueError if the pair potential has a pole among these distances, except at 0."""

    def size(points: np.ndarray) -> np.ndarray:
        return np.abs(v(np.abs(points[..., 0]).clip(min=distances[0])))

    # A pole between two probes makes a peak there, however much larger v is at contact.
    values = size(distances[:, np.newaxis])
    is_peak = values[1:-1] > np.maximum(values[:-2], values[2:])
    for start in distances[1:-1][is_peak][:10]:
        (top,) = peak = lowest_point(lambda x: -size(x), np.array([start]))
        if _is_pole(size, peak, start):
            raise ValueError(
                f"pair_potential diverges at r = {top:.3g}, and it may do that only at contact. "
                f"Soften it, or keep the particles that far apart with diameter = {top:.10g}."
            )


def _refuse_pole(u: Potential, point: np.ndarray, scale: float) -> None:
    if _is_pole(u, point, scale):
        place = ", ".join(f"{x + 0.0:.3g}" for x in point.round(8))
        raise ValueError(
            f"potential is too singular: it diverges at ({place}), and only a 1/r about a few "
            "points in two or three dimensions may do that. Soften it, as in "
            "1/sqrt((x - 1)^2 + a^2)."
        )


def _has_valley(u: Potential, bottom: np.ndarray, inside: np.ndarray, level: float) -> bool:
    """Whether the region below `level` runs on between the rays, from its farthest known point."""
    offset = inside[np.linalg.norm(inside - bottom, axis=1).argmax()] - bottom
    for radius in np.linalg.norm(offset) * 4.0 ** np.arange(1, 5):

        def on_sphere(x: np.ndarray, radius: float = radius) -> np.ndarray:
            return u(bottom + radius * x / np.linalg.norm(x, axis=-1, keepdims=True))

        offset = lowest_point(on_sphere, offset)
        if not on_sphere(offset) < level:
            return False
    return True


def best_gaussian(u: Potential, point: np.ndarray) -> tuple[float, float]:
    """The width and the energy of the best Gaussian at this point, where NaN counts as nothing."""
    dimensions = len(point)
    unit, weights = ball(dimensions, 6.0, 24, 6)
    weights = weights * np.exp(-(unit**2).sum(axis=1) / 2)
    widths = RADII[: -2 * PER_DECADE : 2]
    values = u(point + widths[:, np.newaxis, np.newaxis] * unit)
    values = np.nan_to_num(values, nan=0.0, posinf=1e200, neginf=-1e200)
    energies = dimensions / (8 * widths**2) + values @ weights / weights.sum()
    return float(widths[energies.argmin()]), float(energies.min())


def _moments(u: Potential, inside: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """The centre and the covariance of the region below `level`, which holds these points."""
    dimensions = inside.shape[1]
    centre, half = (inside.max(axis=0) + inside.min(axis=0)) / 2, 0.7 * np.ptp(inside, axis=0)
    axis = (2 * np.arange(CELLS[dimensions]) + 1) / CELLS[dimensions] - 1
    cube = np.stack(np.meshgrid(*[axis] * dimensions), axis=-1).reshape(-1, dimensions)
    for _ in range(3):  # a box about the centre makes errors that are symmetric too
        points = centre + half * cube
        depth = np.maximum(level - u(points), 0.0)
        if not depth.any():
            raise BindsNothingError
        weights = np.tanh(depth / np.median(depth[depth > 0])) ** 4
        centre = np.average(points, axis=0, weights=weights)
    return centre, np.atleast_2d(np.cov(points.T, aweights=weights, bias=True))


def _same(a: np.ndarray, b: np.ndarray) -> bool:
    return bool(np.abs(a - b).max() <= SYMMETRIC * np.ptp(a))


def _parabola(values: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The lowest point and the Hessian, if the values are those of a quadratic."""
    dimensions, size = points.shape[1], np.abs(points).max(axis=0)
    z = points / size
    squares = (z[:, :, np.newaxis] * z[:, np.newaxis]).reshape(len(z), -1)
    design = np.column_stack([np.ones(len(z)), z, squares / 2])
    fitted = np.linalg.lstsq(design, values, rcond=None)[0]
    if np.abs(design @ fitted - values).max() > 1e-10 * np.ptp(values):
        return None
    hessian = fitted[1 + dimensions :].reshape(dimensions, dimensions)
    if np.linalg.eigvalsh(hessian)[0] < 1e-10 * np.trace(hessian):
        raise BindsNothingError
    bottom = -size * np.linalg.solve(hessian, fitted[1 : 1 + dimensions])
    return bottom, hessian / np.outer(size, size)


def _tidy_centre(u: Potential, rough: np.ndarray, sample: np.ndarray, size: float) -> np.ndarray:
    """The origin, or else the shortest decimals, about which the potential is even."""
    digits = -int(np.floor(np.log10(size)))
    options = [np.zeros_like(rough), *(rough.round(digits + k) + 0.0 for k in range(9))]
    varying = (c for c in options if np.ptp(u(c + sample)))  # a plateau is even about any point
    return next((c for c in varying if _same(u(c + sample), u(c - sample))), options[3])


def probe_potential(u: Potential, dimensions: int) -> Landscape:
    """Probe u along rays for its shape. Raise ValueError if it binds nothing or is too singular."""
    probes = rays(dimensions)
    values = u(probes)
    known = np.where(np.isnan(values), np.inf, values)
    bottom = lowest_point(u, probes.reshape(-1, dimensions)[known.argmin()])
    rise = growth(values)
    limit = np.inf if rise else float(outer_minima(values)[-1])
    if (values[-PER_DECADE:] == -np.inf).any() and (values[:PER_DECADE] == -np.inf).any():
        raise ValueError(
            "potential is too singular: it diverges along a line. Soften it, as in "
            "1/sqrt(x^2 + a^2)."
        )
    if falls_forever(values):
        raise ValueError(
            "potential is unbounded below: it keeps falling far away, so there is no ground "
            "state. Add a term that confines."
        )
    width, level = best_gaussian(u, bottom)
    spread = len(sphere(dimensions, 32 if dimensions == 2 else 10)[0])
    reach = 20 * min(width, 10.0) + 2 * min(float(np.linalg.norm(bottom)), 10 * width)
    nearby = probes[: np.searchsorted(RADII, reach), :spread]
    # Overflow is no fault where nothing goes, so infinities wait until the cloud is known.
    require_numbers("potential", np.nan_to_num(u(nearby), nan=np.nan), nearby)

    away = probes[0, 0] / RADII[0]
    scale = min(1.0, max(width, 1e-3))
    strength = coulomb_strength("potential", lambda r: u(np.outer(r, away)), scale, dimensions)
    _refuse_pole(u, bottom, scale)
    _refuse_pole(u, _sharpest_peak(u, nearby), scale)

    kinetic, deepest = dimensions / (8 * width**2), float(u(bottom + scale * CLOSE[1] * away))
    if not deepest < limit - 1e-9 * abs(deepest):
        raise BindsNothingError
    # A well that is too shallow for a Gaussian may still hold a state with a longer tail.
    level = min(level + kinetic, (level + limit) / 2) if level < limit else (deepest + limit) / 2
    both = np.concatenate([probes, bottom + probes]).reshape(-1, dimensions)
    inside = both[u(both) < level]
    if len(inside) < 2 or np.abs(inside).max() > RADII[-PER_DECADE]:
        raise BindsNothingError
    if _has_valley(u, bottom, inside, level):
        raise BindsNothingError
    centre, covariance = _moments(u, inside, level)
    around = centre + 1.3 * (inside - centre)
    outer = np.linalg.norm(around - centre, axis=1) > np.sqrt(np.trace(covariance))
    if (u(around[outer]) > level + WALL * max(kinetic, level - deepest)).any():
        raise ValueError(
            "potential has a hard wall. Leave it out of the formula, and give its radius or "
            "half-widths as a key of its own: wall = 1.0, or wall = [1.0, 2.0]."
        )
    if width < RADII[-3 * PER_DECADE]:
        covariance = covariance + width**2 / 2 * np.eye(dimensions)

    sizes = np.sqrt(np.diag(covariance))
    sample = ball(dimensions, 4.0, 40, 6)[0] * sizes * (1 + 0.013 * np.arange(dimensions))
    require_numbers("potential", u(centre + sample), centre + sample)
    parabola = _parabola(u(centre + sample), sample)
    if parabola:
        centre = centre + parabola[0]
    centre = np.zeros(dimensions) if strength else _tidy_centre(u, centre, sample, sizes.min())

    values = u(centre + sample)
    on_one_ray = np.outer(np.linalg.norm(sample, axis=1), away)
    return Landscape(
        centre,
        covariance,
        bottom - centre,
        limit,
        rise,
        strength,
        [_same(values, u(centre + sample * flip)) for flip in 1 - 2 * np.eye(dimensions)],
        _same(values, u(centre - sample)),
        _same(values, u(centre + on_one_ray)),
        parabola[1] if parabola else None,
    )
