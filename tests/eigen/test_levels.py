import tomllib

import numpy as np
import pytest
import tomli_w
from scipy.optimize import brentq
from scipy.special import pbdv

from qmcrun.common.errors import InputError
from qmcrun.eigen.checks import wall_shifts
from qmcrun.eigen.grid import discretise
from qmcrun.eigen.levels import solve_levels
from qmcrun.eigen.potentials import built_in
from qmcrun.eigen.settings import EigenSettings
from qmcrun.eigen.solvers import lowest_eigenpairs


def solve(**keys):
    return solve_levels(EigenSettings(**keys))


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [3, 7, 11]),
        ({"l": 40}, [83, 87]),
        ({"dimensions": 2}, [2, 6, 10]),
        ({"dimensions": 2, "l": 1}, [4, 8]),
        ({"potential": "hydrogen"}, [-1 / 2, -1 / 8, -1 / 18]),
        ({"potential": "hydrogen", "charge": 3, "l": 2}, [-9 / 18, -9 / 32]),
        ({"potential": "hydrogen", "dimensions": 2}, [-2, -2 / 9]),
        ({"potential": "double-well", "separation": 0, "omega": 3}, [1.5, 4.5, 7.5]),
        ({"potential": "two-electron", "omega": 0.25}, [1.25]),
        ({"potential": "two-electron", "omega": 0.05}, [0.35]),
        ({"potential": "two-electron", "omega": 0.125, "l": 1}, [0.875]),
        ({"potential": "two-electron", "omega": 0.5, "dimensions": 2}, [2]),
    ],
)
def test_known_levels_in_the_chosen_box(keys, expected):
    levels = solve(**keys, states=len(expected), extrapolate=True)
    assert levels.eigenvalues == pytest.approx(expected, rel=2e-9)
    assert levels.exact == pytest.approx(expected, rel=1e-14)
    assert levels.warnings == []


@pytest.mark.parametrize(
    ("omega", "expected"), [(0.01, 0.1057748), (0.5, 2.2301210), (1, 4.0578770), (5, 17.4486854)]
)
def test_two_electron_ground_state(omega, expected):
    levels = solve(potential="two-electron", omega=omega, extrapolate=True)
    assert levels.eigenvalues[0] == pytest.approx(expected, abs=1e-7)
    assert levels.exact == []


@pytest.mark.parametrize("n", [400, 401])
def test_double_well_matches_parabolic_cylinder_functions(n):
    levels = solve(potential="double-well", states=4, n=n, extrapolate=True).eigenvalues
    assert levels == pytest.approx([0.3094597, 0.7342339, 1.5, 2.1974628], abs=1e-7)
    for k, level in enumerate(levels):
        # At the centre an even state is flat, and an odd one vanishes.
        root = brentq(
            lambda e, k=k: pbdv(e - 0.5, -np.sqrt(2))[1 - k % 2], level - 0.1, level + 0.1
        )
        assert level == pytest.approx(root, abs=1e-8)  # pbdv loses digits near a whole order


@pytest.mark.parametrize("dimensions", [2, 3])
def test_error_falls_as_the_second_power_and_extrapolated_as_the_sixth(dimensions):
    for extrapolate, ratio in [(False, 4), (True, 64)]:
        coarse, fine = (
            solve(n=n, rmax=9, dimensions=dimensions, extrapolate=extrapolate).summary()["errors"]
            for n in (80, 160)
        )
        assert coarse[-1] / fine[-1] == pytest.approx(ratio, rel=0.05)


def test_wave_functions_are_normalised_and_right():
    levels = solve(potential="hydrogen", states=1)
    r = levels.grid.points
    assert levels.vectors[0] == pytest.approx(2 * r * np.exp(-r), abs=5e-5)
    levels = solve(dimensions=2, states=1)
    r = levels.grid.points
    assert levels.vectors[0] == pytest.approx(np.sqrt(2 * r) * np.exp(-(r**2) / 2), abs=1e-5)


@pytest.mark.parametrize(
    "keys",
    [
        {"rmax": 3.5},
        {"rmax": 3.0, "dimensions": 2},
        {"rmax": 7.0, "potential": "hydrogen"},
        {"rmax": 4.0, "potential": "double-well"},
    ],
)
def test_the_estimated_squeeze_is_the_true_one(keys):
    problem = built_in(EigenSettings(**keys), 1)
    grid = discretise(problem.equation, 4000)
    pairs = lowest_eigenpairs(grid.matrix, 1)
    free = solve(**{**keys, "rmax": None}, states=1, extrapolate=True).eigenvalues
    assert wall_shifts(problem, grid, pairs) == pytest.approx(pairs.values - free, rel=0.2)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"rmax": 5}, "squeezes states 2 to 4"),
        ({"rmax": 10, "potential": "hydrogen"}, "classically allowed"),
        ({"n": 20}, "too coarse"),
        ({"rmax": 1e12}, "too coarse"),
        ({"rmax": 5000, "extrapolate": True}, "too coarse"),
        ({"n": 500_000, "states": 1}, "rounding"),
    ],
)
def test_each_spoilt_result_gets_its_own_warning(keys, words):
    (warning,) = solve(**keys).warnings
    assert words in warning


@pytest.mark.parametrize(
    "keys", [{"n": 10**7, "solver": "jacobi"}, {"n": 10**7, "solver": "lanczos"}, {"n": 10**12}]
)
def test_a_size_that_cannot_fit_is_refused(keys):
    with pytest.raises(InputError, match="GB of memory"):
        solve(**keys)


def test_summary_survives_toml():
    summary = solve(potential="two-electron", omega=0.25, extrapolate=True).summary()
    assert tomllib.loads(tomli_w.dumps(summary)) == summary
