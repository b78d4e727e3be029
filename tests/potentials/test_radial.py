"""The radial equation on a logarithmic grid, against closed forms and finite differences."""

import grids
import numpy as np
import pytest
from scipy import optimize, special

from qmcrun.potentials.radial import RadialEquation
from qmcrun.potentials.two_body import Interaction


def free(r):
    return 0 * r


@pytest.mark.parametrize(
    ("dimensions", "power"),
    [(1, 0.7), (1, 1.05), (1, 6.0), (2, 0.1), (2, 3.0), (3, -0.3), (3, 2.0)],
)
def test_the_pair_factor_of_an_inverse_square_is_a_power(dimensions, power):
    """f = r^λ solves v = λ(λ + D − 2)/r² (Calogero), and raises the energy by λω."""
    strength = power * (power + dimensions - 2)
    found = Interaction(lambda r: strength / r**2, dimensions).pair_factor(0.7)
    r = found.log.grid.gaps()
    assert found.shift == pytest.approx(0.7 * power, abs=2e-5)
    assert (r * found.log.slopes)[(r > 1e-3) & (r < 5)] == pytest.approx(power, abs=2e-4)
    # Particles in separate wells meet the end of the table, where a kink would raise the variance.
    assert found.log.slopes[r >= 5] == pytest.approx(power / r[r >= 5], abs=0.01)


@pytest.mark.parametrize("strength", [-6.0, -0.5, 0.1, 3.0, 200.0])
def test_a_contact_term_gives_buschs_energy_and_spares_a_node(strength):
    pair = Interaction(free, 1, contact=strength)
    assert 1 + pair.pair_factor(1.0).shift == pytest.approx(grids.two_with_contact(strength), 5e-6)
    assert pair.pair_factor(1.0, has_node=True).shift == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_random_cores_agree_with_finite_differences(seed):
    v, dimensions = grids.random_core(np.random.default_rng(seed)), 1 + seed % 3
    shift = Interaction(grids.function(v, "r"), dimensions).pair_factor(1.0).shift
    assert dimensions + shift == pytest.approx(grids.two_in_a_parabola(v, dimensions), 1e-5)


def test_a_core_and_a_wall_make_a_shell():
    """In three dimensions r·φ is a sine between the two."""
    assert RadialEquation(free, 1.0, 3, 1.0, core=0.4, wall=1.7).lowest_state().energy == (
        pytest.approx((np.pi / 1.3) ** 2 / 2, rel=3e-6)
    )


def test_a_step_lies_on_the_edge_of_a_cell():
    """So the curvature jumps where the potential does. Bessel functions meet there."""
    energy, log = RadialEquation(lambda r: 200.0 * (r > 1), 1.0, 2, 0.5).lowest_state()

    def mismatch(level):
        k, decay = (2 * level) ** 0.5, (400 - 2 * level) ** 0.5
        return k * special.j1(k) / special.j0(k) - decay * special.k1(decay) / special.k0(decay)

    assert energy == pytest.approx(optimize.brentq(mismatch, 1, 2.8), rel=2e-6)
    assert np.diff(log.curvatures.ravel()).max() == pytest.approx(400, rel=1e-4)


@pytest.mark.parametrize(
    "pair",
    [
        Interaction(free, 1, contact=30.0),
        Interaction(free, 3, core=0.3),
        Interaction(lambda r: r**-6, 2),
    ],
    ids=["contact", "core", "power"],
)
def test_the_effective_repulsion_has_the_exact_energy_to_first_order(pair):
    r = np.linspace(0, 12, 20_001)[1:]
    chances = r ** (pair.dimensions - 1) * np.exp(-0.3 * r**2)
    mean = np.average(pair.effective(0.6)(r), weights=chances)
    assert mean == pytest.approx(pair.pair_factor(0.6).shift, rel=3e-3)


@pytest.mark.parametrize("v", ["3/sqrt(r^2 + 1)", "-2*r", "-log(r)"])
def test_a_constant_changes_no_repulsion(v):
    r = np.linspace(0, 5, 20)
    first, second = (
        Interaction(grids.function(f"{v} + {constant}", "r"), 2).levelled(10.0).effective(1.0)(r)
        for constant in (0, -40)
    )
    assert first[0] > first[-1] > 0
    assert second == pytest.approx(first, rel=1e-3)
