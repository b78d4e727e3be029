"""The density without interaction, against closed forms."""

import numpy as np
import pytest
from problems import atom, bosons, config, dot
from typed import custom

from qmcrun.config.loading import load_system
from qmcrun.montecarlo.observables.exact_density import exact_density

FREE = {"interaction": "none"}
KNOWN = {
    "bosons": (bosons(5, **FREE), lambda r: 5 * np.exp(-(r**2)) / np.pi**1.5),
    "typed": (custom(2, 1, "-1/cosh(x)^2"), lambda r: 1 / np.cosh(r) ** 2),
    "two levels": (
        custom(2, 1, "-3/cosh(x)^2", spin=2),
        lambda r: 0.75 / np.cosh(r) ** 4 + 1.5 * (np.tanh(r) / np.cosh(r)) ** 2,
    ),
    "typed hydrogen": (custom(1, 3, "-1/r"), lambda r: np.exp(-2 * r) / np.pi),
    "lithium": (
        atom("Li", **FREE),
        lambda r: 27 / np.pi * (2 * np.exp(-6 * r) + (2 - 3 * r) ** 2 * np.exp(-3 * r) / 32),
    ),
}


@pytest.mark.parametrize("case", KNOWN)
def test_closed_forms(case):
    system, density = KNOWN[case]
    found = exact_density(load_system(config(system)), 3.0, 3000).columns
    assert found["density"] == pytest.approx(density(found["r"]), rel=2e-3, abs=1e-3)


@pytest.mark.parametrize("system", [dot(2), dot(4, **FREE), dot(2, field=1.0, **FREE)], ids=str)
def test_there_is_none_with_an_interaction_an_open_shell_or_a_field(system):
    assert exact_density(load_system(config(system)), 3.0, 10) is None
