"""Random potentials, and their energies from finite differences, which the package does not use."""

import functools
from itertools import combinations, permutations

import numpy as np
from scipy import linalg, optimize, sparse, special
from scipy.sparse.linalg import LinearOperator, eigsh

from qmcrun.formulas import parse

STENCIL = [-49 / 18, 3 / 2, -3 / 20, 1 / 90]  # the second derivative, to sixth order


def function(text, variable):
    formula = parse(text, (variable,), {})
    return lambda values: formula(**{variable: values})


def log_uniform(random, low, high):
    return float(f"{low * (high / low) ** random.random():.3g}")


def random_wells(random):
    """A formula of x: two to four unequal wells, inside a weak parabola."""
    wells = (
        f" - {log_uniform(random, 1.5, 5)}*exp(-(x - {x:.2f})^2/{log_uniform(random, 0.5, 2)})"
        for x in random.uniform(-5, 5, random.integers(2, 5))
    )
    return f"{log_uniform(random, 0.03, 0.1)}*x^2" + "".join(wells)


def random_interaction(random):
    """A formula of r that is smooth, of either sign."""
    height, reach = log_uniform(random, 0.3, 3), log_uniform(random, 0.5, 2)
    forms = f"{height}/sqrt(r^2 + {reach})", f"{random.choice([-1, 1]) * height}*exp(-r^2/{reach})"
    return forms[random.integers(2)]


def random_core(random):
    """A formula of r that is narrow, and strongly repulsive or attractive."""
    size, strength = log_uniform(random, 0.05, 0.5), random.choice([-3.5, -2.5, 3, 20])
    return f"{strength / size**2:.4g}*exp(-(r/{size})^2)"


def _on_a_line(potential, points):
    x, step = np.linspace(-12, 12, points, retstep=True)
    offsets = range(1 - len(STENCIL), len(STENCIL))
    second = sparse.diags([STENCIL[abs(k)] for k in offsets], offsets, (points, points))
    return x, sparse.diags(function(potential, "x")(x)) - second / (2 * step**2)


def levels_on_a_line(potential):
    return linalg.eigvalsh(_on_a_line(potential, 600)[1].toarray())


def two_on_a_line(potential, interaction, symmetric):
    return levels_of_two_on_a_line(potential, interaction, symmetric, 1)[0]


def levels_of_two_on_a_line(potential, interaction, symmetric, count):
    x, alone = _on_a_line(potential, 200)
    pair = function(interaction, "r")(np.abs(x[:, np.newaxis] - x))
    matrix = sparse.kronsum(alone, alone) + sparse.diags(pair.ravel())
    # Columns are the normalised (anti)symmetric combinations of two grid points.
    i, j = np.tril_indices(len(x), 0 if symmetric else -1)
    weights, shape = np.where(i == j, 0.5, 0.5**0.5), (len(x) ** 2, len(i))
    one, other = (
        sparse.csr_array((weights, (rows, np.arange(len(i)))), shape)
        for rows in (i * len(x) + j, j * len(x) + i)
    )
    basis = one + other if symmetric else one - other
    start = np.random.default_rng(0).uniform(size=len(i))  # with no symmetry
    return np.sort(eigsh(basis.T @ matrix @ basis, count, which="SA", v0=start, ncv=60)[0])


def radial(potential, dimensions):
    """The lowest level of −∇² + potential(r), from two uniform grids."""

    def lowest(points):
        step = 10 / points
        r = (np.arange(points) + 0.5) * step
        faces = np.r_[0, (r + step / 2) ** (dimensions - 1)]
        volumes = np.diff((np.arange(points + 1) * step) ** dimensions) * step / dimensions
        diagonal = (faces[1:] + faces[:-1]) / volumes + function(potential, "r")(r)
        beside = -faces[1:-1] / np.sqrt(volumes[1:] * volumes[:-1])
        return linalg.eigvalsh_tridiagonal(diagonal, beside, "i", (0, 0), tol=1e-11)[0]

    return (4 * lowest(20_000) - lowest(10_000)) / 3


def two_in_a_parabola(interaction, dimensions):
    """Bosons at ω = 1: the centre of mass, and the relative motion."""
    return dimensions / 2 + radial(f"({interaction}) + r^2/4", dimensions)


def random_plane_wells(random):
    """A formula of x and y: two or three unequal wells, inside a parabola."""
    wells = (
        f" - {log_uniform(random, 1.5, 4)}*exp(-((x - {x:.2f})^2 + (y - {y:.2f})^2)/1.5)"
        for x, y in random.uniform(-1, 1, (random.integers(2, 4), 2)) * [3, 1]
    )
    return f"{log_uniform(random, 0.08, 0.2)}*x^2 + 0.5*y^2" + "".join(wells)


def _sinc_line(edge, step):
    """Points, and the kinetic energy among the sinc functions on them (Colbert and Miller)."""
    x = step * np.arange(-round(edge / step), round(edge / step) + 1)
    k = np.arange(1, len(x))
    return x, linalg.toeplitz([np.pi**2 / 6, *((-1.0) ** k / k**2)]) / step**2


def few_body(potential, interaction, particles, up, edges, step=0.45):
    """The lowest energy that is odd under exchanges of the first `up` particles.

    Every coordinate has a grid, so there can be four in all. `edges` has one for each axis.
    """
    dimensions, lines = len(edges), [_sinc_line(edge, step) for edge in edges] * particles
    grid = np.meshgrid(*(x for x, _ in lines), indexing="ij", sparse=True)
    places = [grid[i * dimensions : (i + 1) * dimensions] for i in range(particles)]
    u, v = parse(potential, tuple("xy"[:dimensions]), {}), function(interaction, "r")
    total = sum(u(**dict(zip("xy", place, strict=False))) for place in places)
    for a, b in combinations(places, 2):
        total = total + v(np.sqrt(sum((p - q) ** 2 for p, q in zip(a, b, strict=True))))

    def odd_part(psi):
        orders = [[*order, *range(up, particles)] for order in permutations(range(up))]
        axes = np.arange(len(lines)).reshape(particles, -1)
        signs = [linalg.det(np.eye(particles)[order]) for order in orders]
        images = (
            sign * psi.transpose(axes[order].ravel())
            for sign, order in zip(signs, orders, strict=True)
        )
        return sum(images) / len(orders)

    def apply(flat):  # the other symmetries are lifted out of the way
        psi = flat.reshape(total.shape)
        kinetic = (
            np.moveaxis(np.tensordot(t, psi, (1, k)), 0, k) for k, (_, t) in enumerate(lines)
        )
        return functools.reduce(np.add, kinetic, total * psi + 20 * (psi - odd_part(psi))).ravel()

    start = odd_part(
        np.random.default_rng(0).uniform(size=total.shape) * np.exp(total.min() - total)
    )
    operator = LinearOperator((total.size,) * 2, apply, dtype=float)
    return eigsh(operator, 1, which="SA", v0=start.ravel(), tol=1e-7, ncv=40)[0][0]


def two_with_contact(strength):
    """Bosons at ω = 1 (Busch, Englert, Rzążewski and Wilkens, Found. Phys. 28, 549, 1998)."""

    def mismatch(energy):
        return (
            special.gamma(0.75 - energy / 2) * special.rgamma(0.25 - energy / 2) + strength / 2**1.5
        )

    return 0.5 + optimize.brentq(mismatch, -(min(strength, 0) ** 2), 1.5 - 1e-9)
