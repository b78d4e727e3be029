import csv
from pathlib import Path

import numpy as np
import pytest

from qmcrun.eigen.levels import solve_levels
from qmcrun.eigen.settings import EigenSettings
from qmcrun.eigen.two_electrons import two_electron_energy

REFERENCE = Path(__file__).parents[2] / "results" / "reference" / "two_electrons.csv"


@pytest.mark.parametrize("row", list(csv.DictReader(REFERENCE.read_text().splitlines())))
def test_reference_energies(row):
    dimensions, omega = int(row["dimensions"]), float(row["omega"])
    for momentum, name in enumerate(["singlet", "triplet"]):
        expected = pytest.approx(float(row[name]), abs=1e-7)
        assert two_electron_energy(dimensions, omega, triplet=name == "triplet") == expected
        settings = EigenSettings(
            potential="two-electron",
            dimensions=dimensions,
            omega=omega / 2,
            l=momentum,
            extrapolate=True,
        )
        assert solve_levels(settings).summary()["dot_energy"] == expected


def chebyshev_energy(dimensions, omega, momentum, points=90):
    """An independent route: collocation for f = R/r^l, in unscaled units."""
    end = 2 * omega ** (-2 / 3) + 10 * omega**-0.5
    r = end * (1 - np.cos(np.pi * np.arange(1, points + 1) / points)) / 2
    differences = r[:, None] - r + np.eye(points)
    weights = 1 / np.prod(4 * differences / end + (1 - 4 / end) * np.eye(points), axis=1)
    derivative = weights / weights[:, None] / differences - np.eye(points)
    derivative -= np.diag(derivative.sum(axis=1))
    operator = (
        -derivative @ derivative - ((dimensions - 1 + 2 * momentum) / r)[:, None] * derivative
    )
    operator += np.diag((omega * r / 2) ** 2 + 1 / r)
    values = np.linalg.eigvals(operator[:-1, :-1])
    real = values.real[(values.imag == 0) & (values.real > 0)]
    return real.min() + dimensions * omega / 2


@pytest.mark.parametrize("triplet", [False, True])
@pytest.mark.parametrize("dimensions", [2, 3])
def test_weak_to_strong_traps(dimensions, triplet):
    for omega in np.logspace(-4, 4, 9):
        expected = chebyshev_energy(dimensions, omega, int(triplet))
        assert two_electron_energy(dimensions, omega, triplet) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_limits_far_outside_that_range(dimensions):
    assert two_electron_energy(dimensions, 1e20) / 1e20 == pytest.approx(dimensions, rel=1e-8)
    omega = 1e-12  # a classical pair, with the zero-point energy of its vibration
    wigner = 3 * (omega / 4) ** (2 / 3) + (np.sqrt(3) + dimensions) * omega / 2
    assert two_electron_energy(dimensions, omega) / wigner == pytest.approx(1, rel=1e-8)


def test_one_dimension_is_refused():
    with pytest.raises(ValueError, match="2 or 3"):
        two_electron_energy(1, 1.0)
