"""Random potentials, and their energies from finite differences, which the package does not use."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import eigsh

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
    return eigsh(basis.T @ matrix @ basis, 1, which="SA", v0=np.ones(len(i)), ncv=60)[0][0]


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
