"""Long moves give each part of ψ its weight, and without them a missed part is noticed."""

import numpy as np
import pytest
from problems import config, dot, double_dot, element, molecule, sample
from scipy import special
from typed import custom

from qmcrun.config.loading import load_system
from qmcrun.montecarlo.samplers.long_moves import are_far_apart

# ψ² ∝ exp(−|x|²/σ²)·(1 + exp(b + w·x/σ²))², a sum of Gaussians at 0, w/2 and w. The outer two
# have the weights 1 and exp(2b + w²/σ²), and the middle one has next to none.
SHIFT, ODDS = 9.0, 3.0
TWO_LOBES = element(
    "rbm",
    sigma=1.0,
    a=[0.0] * 4,
    b=[(np.log(ODDS) - SHIFT**2) / 2],
    w=[[SHIFT], [0.0], [0.0], [0.0]],
)


def two_lobes(**sampler):
    return sample(
        dot(2, interaction="none"), [TWO_LOBES], cycles=4_000_000, sampler=sampler
    ).summary


def test_a_lobe_that_no_walker_reaches_is_noticed():
    summary = two_lobes()
    assert summary["vmc"]["energy"] == pytest.approx(2.0, abs=1e-3)
    assert not summary["vmc"]["reliable"]
    assert "no walker reached. Run with --set sampler.long_moves=true." in summary["warnings"][0]


@pytest.mark.slow
def test_long_moves_give_the_lobe_its_weight():
    summary = two_lobes(long_moves=True)
    vmc, exact = summary["vmc"], 2 + special.expit(np.log(ODDS)) * SHIFT**2 / 2
    assert abs(vmc["energy"] - exact) < 4 * vmc["error"] < 2.0
    assert not any("no walker" in warning for warning in summary["warnings"])


@pytest.mark.parametrize(
    ("system", "wells", "apart"),
    [
        (dot(6), 1, False),
        (double_dot(2), 2, False),
        (double_dot(2, separation=8.0), 2, True),
        (molecule("H 0 0 0; H 0 0 4; H 0 0 8"), 3, False),
        (molecule("H 0 0 0; H 0 0 20; H 0 1.4 0; H 0 1.4 20"), 4, True),
        (custom(3, 1, "min(x^2/2, 1.2 + (x - 40)^2/2)", spin=3), 2, True),
        (custom(1, 1, "min(x^2/2, 30 + (x - 40)^2/2)"), 1, False),
        (custom(1, 1, "x^4 - x^2 + x/9"), 1, False),
        (
            custom(3, 2, "min((x - 4)^2 + y^2, (x + 2)^2 + (y - 4)^2, (x + 2)^2 + (y + 4)^2)"),
            3,
            True,
        ),
    ],
    ids=str,
)
def test_wells_are_found_and_told_apart(system, wells, apart):
    found = load_system(config(system)).scales.wells
    assert (len(found), are_far_apart(found)) == (wells, apart)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["importance", "metropolis", "langevin"])
def test_each_of_three_unequal_wells_gets_its_share(sampler):
    """Of free fermions, those of one spin take a well each, and the fourth takes the lowest."""
    wells = "min((x + 7)^2/2, 0.1 + (x - 1)^2/2, 0.3 + (x - 8)^2/2)"
    tables = {"basis": {"kind": "splines"}, "sampler": {"kind": sampler}}
    vmc = sample(custom(4, 1, wells, spin=2), cycles=200_000, **tables).summary["vmc"]
    centre = load_system(config(custom(4, 1, wells, spin=2))).scales.centre[0]
    expected = np.mean((np.array([-7, -7, 1, 8]) - centre) ** 2) + 0.5
    assert abs(vmc["radius_squared"] - expected) < 4 * vmc["radius_squared_error"] < 0.5
    assert vmc["energy"] == pytest.approx(2.4, abs=1e-4)
