"""Typed Hamiltonians come out right with `dmc = {}` and no other setting."""

import grids
import numpy as np
import pytest
from problems import assert_agrees, optimise
from scipy import sparse
from scipy.sparse.linalg import eigsh
from scipy.special import ai_zeros
from typed import KNOWN_WITHOUT_TUNING, custom, typed_bosons

from qmcrun.common.errors import InputError

slow = pytest.mark.slow
ORACLE = 2e-5  # the error of the grids
BRIEF = {"cycles": {"production": 128_000, "optimization": 6400}, "dmc": {"walkers": 64}}
PARABOLA = "r^2/2"


def seeds(quick, count):
    return [pytest.param(seed, marks=[slow] * (seed >= quick)) for seed in range(count)]


def assert_right(system, energy, within=3e-3, uncertainty=ORACLE, brief=False):
    result = optimise(system, **(BRIEF if brief else {"dmc": {}}))
    print(f"{result.energy:.6f} ± {result.error:.0e} for {energy:.6f}")
    assert result.summary["dmc"]["reliable"], result.summary["warnings"]
    assert_agrees(result, energy, uncertainty, within=within)


def random_singularity(random):
    """A formula of r that diverges at contact, with or without a well beside that."""
    strength, size = grids.log_uniform(random, 0.1, 10), grids.log_uniform(random, 0.3, 1)
    power = random.choice([2, 3, 6])
    return random.choice([f"{strength}/r^{power}", f"{strength}*(({size}/r)^12 - ({size}/r)^6)"])


@pytest.mark.parametrize("seed", seeds(2, 12))
def test_two_fermions_in_random_wells(seed):
    random = np.random.default_rng([seed, 1])
    u, v, spin = grids.random_wells(random), grids.random_interaction(random), 2 * (seed % 2)
    energy = grids.two_on_a_line(u, v, symmetric=not spin)
    assert_right(custom(2, 1, u, v, spin=spin), energy, within=5e-3, brief=seed < 2)


@pytest.mark.parametrize("seed", seeds(2, 12))
def test_two_bosons_with_a_random_core(seed):
    random, dimensions = np.random.default_rng([seed, 2]), 1 + seed % 3
    v = str((grids.random_core, random_singularity)[seed % 2](random))
    energy = grids.two_in_a_parabola(f"min({v}, 1e8)", dimensions)
    assert_right(
        typed_bosons(2, dimensions, PARABOLA, v),
        energy,
        1e-4 * (1 + abs(energy)),
        2e-5 * abs(energy),
        seed < 2,
    )


@pytest.mark.parametrize("seed", seeds(1, 6))
def test_free_fermions_in_random_wells_have_no_variance(seed):
    u = grids.random_wells(np.random.default_rng([seed, 3]))
    across = [0.0] if seed % 2 == 0 else [0.7, 2.1, 3.5]
    levels = np.sort(np.add.outer(grids.levels_on_a_line(u)[:3], across).ravel())
    system = custom(5, 1 + seed % 2, u + " + 0.98*y^2" * (seed % 2))
    vmc = optimise(system, cycles={"production": 64_000}).summary["vmc"]
    assert vmc["energy"] == pytest.approx(levels[:3].sum() + levels[:2].sum(), abs=1e-4)
    assert vmc["variance"] < 1e-4


@slow
@pytest.mark.parametrize("seed", range(6))
def test_two_electrons_in_random_wells_of_the_plane(seed):
    random = np.random.default_rng([seed, 4])
    u, v = grids.random_plane_wells(random), f"{grids.log_uniform(random, 0.5, 3)}/sqrt(r^2 + 1)"
    assert_right(custom(2, 2, u, v), grids.few_body(u, v, 2, 1, [7, 4]))


@slow
@pytest.mark.parametrize("seed", range(8))
def test_three_fermions_with_nodes_in_random_wells(seed):
    """In one dimension ψ vanishes only where two of a spin meet, so DMC is exact."""
    random, up = np.random.default_rng([seed, 5]), 2 + (seed % 4 == 3)
    u, v = grids.random_wells(random), grids.random_interaction(random)
    assert_right(custom(3, 1, u, v, spin=2 * up - 3), grids.few_body(u, v, 3, up, [11], 0.36), 5e-3)


@pytest.mark.parametrize(
    "strength", [pytest.param(g, marks=[slow] * (g != 1)) for g in (-5.0, -1.0, 0.1, 1.0, 20.0)]
)
def test_two_bosons_with_a_contact_term(strength):
    system = typed_bosons(2, 1, PARABOLA, contact=strength)
    assert_right(system, grids.two_with_contact(strength), 1e-4, 1e-6, brief=strength == 1)


@slow
@pytest.mark.parametrize("particles", [3, 10])
@pytest.mark.parametrize("power", [0.8, 1.1, 5.0])
def test_calogeros_model(particles, power):
    system = typed_bosons(particles, 1, PARABOLA, f"{power * (power - 1):.9g}/r^2")
    assert_right(system, particles / 2 + power * particles * (particles - 1) / 2, 1e-3)


@slow
def test_ten_bosons_with_a_strong_contact_term_are_nearly_free_fermions():
    """The first correction to Tonks's N²/2 is −(128√2/45π²)·N^(5/2)/g for many particles."""
    shift = 128 * 2**0.5 / (45 * np.pi**2) * 10**2.5 / 1e4
    assert_right(typed_bosons(10, 1, PARABOLA, contact=1e4), 50 - shift, 2e-3, 0.02 * shift)


@slow
@pytest.mark.parametrize("case", KNOWN_WITHOUT_TUNING)
def test_known_energies(case):
    system, energy, uncertainty, within = KNOWN_WITHOUT_TUNING[case]
    assert_right(system, energy, within, uncertainty)


@slow
def test_four_fermions_at_unitarity():
    """A Pöschl-Teller well of this depth just binds a pair, and has the effective range given."""
    ranges = np.array([0.2, 0.1, 0.05])
    wells = [f"-8/{size}^2/cosh(2*r/{size})^2" for size in ranges]
    results = [optimise(custom(4, 3, PARABOLA, v), dmc={}) for v in wells]
    at_zero_range = np.polyfit(ranges, [result.energy for result in results], 1)[1]
    print([(result.energy, result.error) for result in results], at_zero_range)
    assert all(result.summary["dmc"]["reliable"] for result in results)
    assert at_zero_range == pytest.approx(5.051, rel=0.01)  # von Stecher, Greene and Blume, 2007


@slow
def test_the_search_finds_three_parallel_spins_on_a_ring():
    result = optimise(custom(3, 2, "0.5*(r - 3)^2", "1/r", state="lowest"), dmc={})
    assert result.summary["state"]["spin"] == 3
    assert 2.2524 - 2e-3 < result.energy < 2.2524 + 3 * result.error  # a bound from FCI


@pytest.mark.parametrize(
    "system",
    [
        custom(3, 3, "-2/r", "1/r"),
        pytest.param(typed_bosons(4, 1, "-1/cosh(x)^2", contact=2.0), marks=slow),
    ],
    ids=["helium's anion", "bosons"],
)
def test_a_well_that_cannot_hold_all_particles_is_named(system):
    summary = optimise(system, optimizer={"kind": "none"}, cycles={"production": 6400}).summary
    assert "does not seem to hold all the particles" in summary["warnings"][0]
    assert not summary["vmc"]["reliable"]


@pytest.mark.parametrize("seed", range(3))
def test_a_particle_pressed_against_a_wall_has_airys_energy(seed):
    random = np.random.default_rng([seed, 6])
    wall, force = grids.log_uniform(random, 10, 100), grids.log_uniform(random, 1, 500)
    system = typed_bosons(1, 1, f"{random.choice([-1, 1]) * force}*x", wall=wall)
    height = optimise(system, cycles={"production": 6400}).energy + force * wall
    assert height == pytest.approx(-ai_zeros(1)[0][0] * (force**2 / 2) ** (1 / 3), rel=1e-4)


def test_an_ion_far_from_the_origin():
    system = custom(1, 3, "-20/hypot(x - 30, y - 7, z)")
    assert optimise(system, cycles={"production": 6400}).energy == pytest.approx(-200, abs=1e-3)


def far_apart(u, v):
    """The lowest energy of two particles that stay apart, at x₁ > −4 and x₂ < 4, on a grid."""
    x, step = np.linspace(-4, 24, 400, retstep=True)
    kinetic = sparse.diags([-0.5, 1, -0.5], [-1, 0, 1], (len(x), len(x))) / step**2
    own = grids.function(u, "x")
    potential = np.add.outer(own(x), own(-x)) + grids.function(v, "r")(np.add.outer(x, x))
    matrix = sparse.kronsum(kinetic, kinetic) + sparse.diags(potential.ravel())
    return eigsh(matrix.tocsc(), 1, sigma=potential.min())[0][0]


@slow
def test_two_fermions_that_repel_far_beyond_their_well():
    u, v = "sqrt(1 + x^2)", "300/sqrt(1 + r^2)"
    assert_right(custom(2, 1, u, v, spin=2), far_apart(u, v), within=1e-3)


@pytest.mark.parametrize(("diameter", "is_marked"), [(0.1, False), (1.5, True)])
def test_a_cloud_that_outgrows_its_orbitals_is_marked(diameter, is_marked):
    system = custom(5, 1, "x^4", spin=5, diameter=diameter)
    summary = optimise(system, optimizer={"kind": "none"}, cycles={"production": 6400}).summary
    assert any("where their orbitals end" in each for each in summary["warnings"]) == is_marked


def test_rods_that_do_not_fit_between_the_walls_are_refused():
    with pytest.raises(InputError, match="do not fit inside the wall"):
        optimise(typed_bosons(5, 1, "0", wall=1.0, diameter=0.6))
