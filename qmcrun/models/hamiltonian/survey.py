"""All that is found numerically about a typed Hamiltonian. A run stores it in its config."""

import math
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from qmcrun.common.settings import Settings
from qmcrun.potentials import landscape
from qmcrun.potentials.envelope import Envelope, Fit
from qmcrun.potentials.ground_state import MOST_WINDING, covariance_of, ground_state
from qmcrun.potentials.landscape import RADII, Landscape, Potential
from qmcrun.potentials.quadrature import ball
from qmcrun.potentials.two_body import Interaction

SIZES = 1e-4, 1e4  # what the probes of `landscape` resolve
EDGE = 8.0  # widths of the cloud, beyond which the trial function has no weight
HARD_CORE = 1e6  # in units of one particle's kinetic energy

Size = Annotated[float, Field(gt=0)]
Degree = Annotated[int, Field(ge=0, le=100)]


class HardCoreError(ValueError):
    """The refusal of a pair potential that is as good as infinite within some distance."""

    def __init__(self) -> None:
        super().__init__(
            "pair_potential has a hard core. Leave it out of the formula, and give its size as a "
            "key of its own, such as diameter = 0.1."
        )


class Survey(Settings):
    """The table `system.survey`: the shape and the scales that probing the formulas found."""

    of: str  # a digest of the keys that it was made for
    centre: list[float]
    mirrors: list[bool]  # whether the potential is even along each axis
    is_round: bool
    well_offset: float
    limit: float | None = None  # of a potential that levels off
    frequencies: list[Size]  # of the parabola whose ground state is as wide, by axis
    fastest_frequency: Size
    widths: list[Size]  # of the cloud of all particles
    winding: int = Field(ge=-MOST_WINDING, le=MOST_WINDING)  # L of one particle's ground state
    # The fields of `Envelope`.
    covariance: list[list[float]]
    power: int = Field(ge=1, le=4)
    cusp: float
    degrees: list[list[Degree]]
    coefficients: list[float]
    # The pair potential: its 1/r, and its r², or else the distance over which it varies.
    pair_strength: float = 0.0
    pair_spring: float | None = None
    pair_range: Size | None = None
    # Whether it is too singular for a cusp. The three above then describe it without that part.
    pair_is_singular: bool | None = None

    @model_validator(mode="after")
    def _whole(self) -> Self:
        """Check that the lists fit together, since kernels check no bounds."""
        rows: list[Any] = [self.mirrors, self.frequencies, self.widths, self.covariance]
        lengths = {len(row) for row in rows + self.covariance + self.degrees}
        if (
            lengths != {len(self.centre)}
            or len(self.coefficients) <= len(self.degrees)
            or not (self.centre and np.linalg.eigvalsh(self.covariance)[0] > 0)
        ):
            raise ValueError("its lists do not fit together. Remove this table.")
        return self

    @property
    def is_parabola(self) -> bool:
        """Whether the potential is a parabola near the cloud, so that its envelope is Gaussian."""
        return self.power == 2 and not (self.cusp or any(self.coefficients[1:]))

    def envelope(self) -> Envelope:
        """The function that was fitted to one particle's ground state."""
        degrees = np.array(self.degrees, int).reshape(-1, len(self.centre))
        coefficients = np.array(self.coefficients)
        return Envelope(np.array(self.covariance), self.power, self.cusp, degrees, coefficients)


class OneBodyProblem(NamedTuple):
    """A typed potential in the form that grids and fits can take."""

    potential: Potential  # as `about_centre` gives it, with any walls and distant poles softened
    survey: Survey
    is_softened: bool


def _rounded(values: Any, digits: int = 10) -> Any:
    return np.vectorize(lambda x: float(f"{x:.{digits}g}"), otypes=[float])(values).tolist()


def about_centre(u: Potential, centre: Any, cyclotron: float) -> Potential:
    """u measured from the centre, plus the field's parabola in the symmetric gauge there."""
    return lambda x: u(x + centre) + cyclotron**2 / 8 * (x**2).sum(axis=-1)


def check_contact(interaction: Interaction, particles: int, size: float) -> bool:
    """Whether the interaction is too singular at contact for a cusp. Refuses what has no answer."""
    v, dimensions, core = interaction.potential, interaction.dimensions, interaction.core
    near = core + RADII[: np.searchsorted(RADII, 20 * size)]
    values = v(near)
    first = np.argmax(np.isfinite(values))
    if not core and abs(values[first]) > 1e100:  # a steep repulsion overflows
        near, values = near[first:], values[first:]
    landscape.require_numbers("pair_potential", values, near[:, np.newaxis], "r")
    landscape.refuse_pair_poles(v, near)
    if core:
        return True

    close = min(1.0, size) * landscape.CLOSE
    values = np.where(np.isnan(v(close)), np.copysign(np.inf, values[0]), v(close))
    power = landscape.power_at_contact(values)
    is_singular = landscape.exceeds_coulomb(power, dimensions)
    if is_singular and values[1] < 0:
        _check_collapse(power, float(values[1] * close[1] ** 2), particles, dimensions)
    r = size * np.geomspace(1e-3, 1, 200)
    if not is_singular and (v(r) > HARD_CORE / size**2 + abs(values[1]) * close[1] / r).any():
        raise HardCoreError
    return is_singular or bool(interaction.contact)


def _check_collapse(power: float, strength: float, particles: int, dimensions: int) -> None:
    """Refuse an attraction r^−power that has no ground state. At power 2 it is strength/r²."""
    if power < min(dimensions, 2) - 0.01:
        return
    # By Hardy's inequality the kinetic energy holds up against a weak 1/r², and in one dimension
    # for any number of particles.
    is_weak = abs(power - 2) < 0.01 and strength > -((dimensions - 2) ** 2) / 4
    if is_weak and (dimensions == 1 or particles == 2):
        return
    outcome = "may be" if is_weak else "is"
    raise ValueError(
        f"pair_potential attracts as 1/r^{power:.2g} at contact, so the particles fall into each "
        f"other and there {outcome} no ground state. Add a repulsive core, or set diameter."
    )


def _bounded(interaction: Interaction, size: float) -> Potential:
    """A singular interaction without its singularity. It gives the cloud a similar size."""
    v, levelled = interaction.potential, interaction.levelled(10 * size)
    repulsion, nearest = levelled.effective(size**-2), max(0.3 * size, 1.001 * interaction.core)

    def bounded(r: np.ndarray) -> np.ndarray:
        apart = np.maximum(r, nearest)
        return repulsion(r) + v(apart) - levelled.potential(apart).clip(min=0.0)

    return bounded


def _check_far_pairs(u: Potential, v: Potential, particles: int, dimensions: int) -> None:
    rays, half = landscape.rays(dimensions), particles // 2
    one_leaves = u(rays) + (particles - 1) * v(RADII)[:, np.newaxis]
    halves_part = half * (u(rays) + u(-rays)) + half**2 * v(2 * RADII)[:, np.newaxis]
    if landscape.falls_forever(one_leaves) or landscape.falls_forever(halves_part):
        raise ValueError(
            "pair_potential is unbounded below: far apart, it falls faster than potential rises, "
            "so there is no ground state. Weaken it."
        )


def _pair_keys(v: Potential, dimensions: int, size: float) -> dict[str, Any]:
    strength = landscape.coulomb_strength("pair_potential", v, min(1.0, size), dimensions)
    keys: dict[str, Any] = {"pair_strength": strength}
    r = size * np.geomspace(1e-3, 3, 200)
    values = v(r) - strength / r
    if max(landscape.growth(sign * v(RADII)) for sign in (1, -1)) > 1.5:
        spring = 2 * (values[-1] - values[0]) / (r[-1] ** 2 - r[0] ** 2)
        keys["pair_spring"] = _rounded(spring)
        if np.ptp(values - spring * r**2 / 2) <= 1e-9 * np.ptp(values):
            return keys
    if not strength:
        height = np.abs(values - values[-1])
        keys["pair_range"] = _rounded(max(r[height >= height.max() / 2].max(), size / 30), 2)
    return keys


def _swelling(found: Fit, u: Potential, v: Potential | None, particles: int, level: float) -> float:
    """The stretch of the ground state that minimises the energy of all the particles.

    `level` is the factor by which the exclusion principle raises the kinetic energy.
    """
    dimensions = found.points.shape[1]
    kept = found.density > 1e-4 * found.density.max()
    x, density = found.points[kept], found.density[kept] / found.density[kept].sum()
    kinetic = level * found.density @ (found.gradients**2).sum(axis=0) / 2
    unit, shares = ball(dimensions, 5.0, 40, 0)
    shares = shares * np.exp(-(unit[:, 0] ** 2) / 2)
    distances = unit[:, 0] * math.sqrt(2 * density @ (x**2).sum(axis=1) / dimensions)

    def energy(stretch: float) -> float:
        pairs = np.average(v(stretch * distances), weights=shares) if v else 0.0
        return kinetic / stretch**2 + density @ u(stretch * x) + (particles - 1) / 2 * pairs

    # Downhill from 1, since a cloud in a shallow well also lowers its energy by leaving it.
    stretch, factor = 1.0, 1.05 if energy(1.05) < energy(1.0) else 1 / 1.05
    while 0.02 < stretch < 50 and energy(stretch * factor) < energy(stretch):
        stretch *= factor
    return stretch


def _well_offset(land: Landscape) -> float:
    """The distance from the centre to each of two wells that mirror each other along x, or 0."""
    is_ring = land.is_round and len(land.centre) > 1
    return abs(land.bottom[0]) if land.mirrors[0] and not is_ring else 0.0


@np.errstate(all="ignore")
def survey(
    u: Potential,
    interaction: Interaction | None,
    particles: int,
    dimensions: int,
    fermions: bool,
    cyclotron: float,
    digest: str,
) -> Survey:
    """Probe a typed Hamiltonian for its shape and scales. Raises ValueError if it cannot run."""
    land = landscape.probe_potential(u, dimensions)
    centred = about_centre(u, land.centre, cyclotron)
    try:
        found, winding = ground_state(land, centred, cyclotron)
    except np.linalg.LinAlgError:  # the density has spread or shrunk without end
        raise landscape.BindsNothingError from None
    variances = np.diag(covariance_of(found, land))
    size = math.sqrt(variances.sum())
    if not SIZES[0] < size < SIZES[1]:
        raise ValueError(
            f"potential gives a ground state of size {size:.2g}, outside {SIZES[0]:g} to "
            f"{SIZES[1]:g}. Choose other units."
        )
    v, pair_keys = None, dict[str, Any]()
    if interaction:
        is_singular = check_contact(interaction, particles, size)
        _check_far_pairs(u, interaction.potential, particles, dimensions)
        v = _bounded(interaction, size) if is_singular else interaction.potential
        pair_keys = _pair_keys(v, dimensions, size) | {"pair_is_singular": is_singular or None}

    # In a parabola, n particles of a spin have this much more energy each than one has.
    fermi_level = (math.factorial(dimensions) * math.ceil(particles / 2)) ** (1 / dimensions)
    level = max(1.0, 2 * fermi_level / (dimensions + 1)) ** 2 if fermions else 1.0
    stretch = _swelling(found, centred, v, particles, level)
    if not land.growth:
        stretch = min(stretch, 3.0)
    # In a parabola, ω_d = 2⟨(∂_d ln f)²⟩.
    stiffness = 2 * found.gradients**2 @ found.density / (dimensions if land.is_round else 1)
    digits, f = 3 if land.hessian is None else 10, found.envelope
    return Survey(
        of=digest,
        centre=land.centre.tolist(),
        mirrors=land.mirrors,
        is_round=land.is_round,
        well_offset=_rounded(round(_well_offset(land) / size, 2) * size, 2),
        limit=None if land.growth else _rounded(land.limit + abs(cyclotron) / 2),
        frequencies=_rounded(0.5 / variances, digits),
        fastest_frequency=_rounded(
            max(stiffness.max() / min(1.0, stretch) ** 2, 0.5 / variances.min()), 3
        ),
        widths=_rounded(stretch * np.sqrt(variances), 2),
        winding=winding,
        covariance=_rounded(f.covariance),
        power=f.power,
        cusp=f.cusp,
        degrees=f.degrees.tolist(),
        coefficients=_rounded(f.coefficients),
        **pair_keys,
    )
