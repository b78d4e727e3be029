"""The functions from which levels are built, against finite differences and closed forms."""

import numpy as np
import pytest
from problems import atom, bosons, dot
from scipy.spatial.transform import Rotation
from typed import custom

from qmcrun.config.loading import load_system
from qmcrun.models.levels import jets
from qmcrun.models.levels.configurations import lowest_configurations
from qmcrun.models.levels.orbitals import solve_orbitals
from qmcrun.models.levels.polynomials import choose_polynomials, polynomial_program
from qmcrun.models.levels.state_functions import StateFunctions
from qmcrun.models.levels.tails import Tails
from qmcrun.models.systems.one_particle import typed_species

SPECIES = {"a": {"count": 2, "mass": 0.7}, "b": {"count": 1, "mass": 2.0}}
MIXTURE = {"kind": "custom", "dimensions": 1, "species": SPECIES, "potential": "x^2 + 0.1*x^4"}
CLUSTER = {"kind": "custom", "dimensions": 2, "species": SPECIES, "pair_potential": "-3*exp(-r^2)"}


def random_points(system, count=8):
    return np.random.default_rng(3).normal(size=(system.particles, system.dimensions, count))


def state_functions(system, count, is_complex=False):
    sample = np.random.default_rng(4).normal(size=(500, system.dimensions))
    orbitals = [
        solve_orbitals(alone, mass, system.scales.centre, sample, alone.groups.largest, 3)
        for alone, mass in zip(typed_species(system), system.groups.species_masses, strict=True)
    ]
    chosen = lowest_configurations(system, orbitals, count)
    functions = StateFunctions(system, orbitals, chosen, is_complex)
    return lambda points, derivatives: functions.at(points, derivatives, None)


def assert_derivatives(system, evaluate, step=1e-3):
    points, masses = random_points(system), system.groups.masses
    found, value = evaluate(points, True), evaluate(points, False)[:, jets.VALUE]
    gradient, laplacian = [], 0
    for i, axis in np.ndindex(points.shape[:2]):
        shift = np.zeros_like(points)
        shift[i, axis] = step / masses[i] ** 0.5
        ahead, behind = (evaluate(points + sign * shift, False)[:, 0] for sign in (1, -1))
        gradient.append((ahead - behind) / (2 * step))
        laplacian += (ahead + behind - 2 * value) / step**2
    expected = np.stack([value, laplacian, *gradient], axis=1)
    sizes = np.abs(expected).max(axis=(1, 2), keepdims=True)
    assert (np.abs(found - expected) < 1e-3 * sizes).all()


@pytest.mark.parametrize("keys", [dot(3), atom("Li"), MIXTURE, CLUSTER])
def test_polynomials_have_their_derivatives_and_the_symmetry(keys):
    system, random = load_system({"system": keys}), np.random.default_rng(1)
    chosen = choose_polynomials(system, random_points(system, 256), 60, 0.5, 1.0, random)
    program, points = polynomial_program(system, chosen), random_points(system)
    assert len(program.outputs) == 60
    assert_derivatives(system, program.at)
    assert program.at(points[[1, 0, 2]], False) == pytest.approx(program.at(points, False))


def test_longer_tails_have_their_derivatives():
    system = load_system({"system": CLUSTER})
    tails = Tails(system, np.array([[0, 0.3, 0.8], [0.3, 0, 0.8], [0.8, 0.8, 0]]))
    assert_derivatives(system, lambda x, derivatives: tails.at(x, derivatives, np.zeros(8)))


def test_state_functions_of_a_mixture_have_their_derivatives():
    system = load_system({"system": MIXTURE})
    assert_derivatives(system, state_functions(system, 30))


# The number of states at each energy of the oscillator, from the lowest on, counted by hand.
@pytest.mark.parametrize(
    ("keys", "lowest", "counts"),
    [
        (dot(2, interaction="none"), 2, [1, 2, 6]),
        (dot(2, interaction="none", spin=2), 3, [2, 4]),
        (dot(3, dimensions=1, interaction="none"), 2.5, [1, 2, 3, 5]),  # doublets alone
        (dot(6, interaction="none"), 10, [1, 6]),
        (dot(2, interaction="none", angular_momentum=2), 4, [2, 0]),
        (bosons(4, dimensions=1, interaction="none"), 2, [1, 1, 2, 3, 5]),  # partitions
    ],
)
def test_free_particles_have_each_state_of_their_spin_once(keys, lowest, counts):
    system = load_system({"system": keys})
    points = random_points(system, 32)
    found = state_functions(system, sum(counts), "angular_momentum" in keys)(points, True)
    applied = -found[:, jets.LAPLACIAN] / 2 + np.sum(points**2, axis=(0, 1)) / 2 * found[:, 0]
    energies = np.repeat(lowest + np.arange(len(counts)), counts)
    assert np.median((applied / found[:, 0]).real, axis=1) == pytest.approx(energies, abs=1e-3)
    assert np.linalg.matrix_rank(found[:, 0]) == sum(counts)


def test_an_atom_in_an_s_state_keeps_its_spin_and_angular_momentum():
    system = load_system({"system": atom("Li")})
    evaluate, points = state_functions(system, 40), random_points(system)
    values = evaluate(points, False)
    scaled = pytest.approx(values, abs=1e-9 * np.abs(values).max())
    turn = Rotation.from_rotvec([0.3, -1.1, 0.7]).as_matrix()
    assert len(values) > 20
    assert evaluate(turn @ points, False) == scaled
    assert evaluate(points[[2, 1, 0]], False) + evaluate(points[[0, 2, 1]], False) == scaled


def test_orbitals_vanish_at_a_wall():
    system = load_system({"system": custom(1, 2, "x", wall=1.0)})
    angles = np.linspace(0, 6, 8)
    rim = np.array([[np.cos(angles), np.sin(angles)]]) - system.scales.centre[:, np.newaxis]
    evaluate = state_functions(system, 6)
    assert np.abs(evaluate(rim, False)).max() < 1e-9 < 0.1 < np.abs(evaluate(rim / 2, False)).max()
