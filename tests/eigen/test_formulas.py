import json
import re

import numpy as np
import pytest
from scipy import constants, special

from qmcrun.common.errors import InputError
from qmcrun.config.loading import load_config
from qmcrun.eigen.levels import solve_levels
from qmcrun.eigen.settings import EigenSettings

K = np.arange(5)


def solve(formula, **keys):
    return solve_levels(EigenSettings(formula=formula, **keys))


@pytest.mark.parametrize(
    ("formula", "keys", "exact"),
    [
        ("x^2/2", {}, K + 0.5),
        ("x*r*sign(x)/2", {"mass": 4}, (K + 0.5) / 2),
        ("(x + 20)^2/2", {}, K + 0.5),
        ("w^2*x^2/2", {"constants": {"w": 1e-5}}, 1e-5 * (K + 0.5)),
        ("w^2*x^2/2", {"constants": {"w": 1e6}}, 1e6 * (K + 0.5)),
        ("r^2/2", {"dimensions": 2, "l": 1}, 2 * K + 2),
        ("-1/r", {}, -0.5 / (K + 1) ** 2),
        ("-1/r", {"l": 2}, -0.5 / (K + 3) ** 2),
        ("r/2", {}, -special.ai_zeros(5)[0] / 2),
        ("18*(exp(-2*x) - 2*exp(-x))", {}, -0.5 * (5.5 - K) ** 2),
        ("0", {"rmax": 1}, 0.5 * (np.pi * (K + 1)) ** 2),
    ],
)
def test_closed_forms(formula, keys, exact):
    levels = solve(formula, extrapolate=True, **keys)
    assert levels.eigenvalues == pytest.approx(exact, rel=1e-7)
    assert all("unless the wall is meant" in text and "rmax" in keys for text in levels.warnings)


def test_a_morse_molecule_in_its_own_units():
    units = {"mass": "0.98 amu", "length_unit": "angstrom", "energy_unit": "eV"}
    levels = solve("4.6 * (1 - exp(-1.9*(r - 1.27)))^2", extrapolate=True, **units)
    omega = 1.9e10 * np.sqrt(2 * 4.6 * constants.eV / (0.98 * constants.atomic_mass))
    harmonic = constants.hbar * omega / constants.eV * (K + 0.5)
    assert levels.eigenvalues == pytest.approx(harmonic - harmonic**2 / (4 * 4.6), rel=1e-8)


def test_a_level_at_the_threshold_does_not_stretch_the_box():
    levels = solve("-3/cosh(x)^2")
    assert levels.eigenvalues[:2] == pytest.approx([-2, -0.5], abs=1e-4)
    (warning,) = levels.warnings
    assert "states 2 to 4" in warning and "bind only 2" in warning


def test_a_step_between_grid_points_is_reported():
    assert "changes sharply" in solve("-5 if r < 1 else 0", states=1).warnings[0]


@pytest.mark.parametrize(
    ("formula", "keys", "words"),
    [
        ("-1/abs(x)", {"rmax": 0.9, "n": 100}, "-inf at x = 0,"),
        ("sqrt(2 - r)", {"rmax": 4, "n": 8}, "nan at r = 2.5,"),
        ("sqrt(-r)", {}, "not finite anywhere"),
        ("-1e200*r", {"rmax": 1}, "lowest value"),
        ("1/r", {}, "binds no state"),
        ("x^2 - x^4/100", {}, "falls without limit"),
        ("-1/r^3", {}, "collapses"),
        ("sin(x)^2", {}, "set `rmax`"),
    ],
)
def test_unfit_potentials(formula, keys, words):
    with pytest.raises(InputError, match=re.escape(words)):
        solve(formula, **keys)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"potential": "oscillator"}, "`formula` and `potential` both"),
        ({"potential_file": "v.dat"}, "`formula` and `potential_file` both"),
        ({"matrix": "a.dat"}, "`formula` and `matrix` both"),
        ({"omega": 2}, "`omega` is not used"),
        ({"l": 0}, "write r in place of x"),
        ({"constants": {"w": 1}}, "does not use w"),
        ({"constants": {"r": 1}}, "in `constants`, r already"),
        ({"formula": "x^2 + y^2"}, "y is not available"),
        ({"formula": None, "potential": "formula"}, "needs `formula`"),
        ({"formula": None, "constants": {"w": 1}}, "`constants` is not used"),
    ],
)
def test_refused_settings(keys, words):
    with pytest.raises(ValueError, match=words):
        EigenSettings(**{"formula": "x^2"} | keys)


def test_set_reaches_a_constant(tmp_path):
    path = tmp_path / "well.toml"
    path.write_text('[eigen]\nformula = """w^2 *\n x^2 / 2"""\nconstants = { w = 1 }')
    settings = load_config(path, ["eigen.constants.w=3"]).eigen
    assert settings.formula == "w^2 * x^2 / 2"
    assert EigenSettings(**settings.model_dump(exclude_none=True)) == settings
    assert solve_levels(settings).eigenvalues[0] == pytest.approx(1.5, rel=1e-5)


def test_the_flags(qmcrun):
    flags = "eigen", "--formula", "-Z/r + a + b", "--constants", "Z=2, a=1"
    summary = json.loads(qmcrun(*flags, "--constants", "b=4", "--states", 1, "--json").stdout)
    assert summary["eigenvalues"] == pytest.approx([3], abs=1e-3)
    assert "Add it to --constants" in qmcrun(*flags, status=2).stderr
    assert "NAME=NUMBER" in qmcrun(*flags, "--constants", "b", status=2).stderr
