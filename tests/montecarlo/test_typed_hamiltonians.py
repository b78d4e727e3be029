"""Energies of Hamiltonians that are typed as formulas."""

import pytest
from problems import assert_agrees, dot, element, optimise, sample, textbook
from typed import KNOWN, custom, typed_bosons

RELATIVE_ERROR = 1e-4
LAST_DIGIT = 5e-7  # of the references


def test_springs_are_solved_exactly():
    """Thirteen bosons have more pairs than the kernel takes at a time."""
    system = typed_bosons(13, 1, "(x - 2)^2/2", "k*r^2/2", constants={"k": 0.5})
    start = ["envelope", element("pair_jastrow", spring=0.02)]
    result = optimise(system, start, cycles={"production": 20_000})
    assert result.energy == pytest.approx((1 + 12 * 7.5**0.5) / 2, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("tables", [{"dmc": {}}, {"wavefunction": "neural"}], ids=["dmc", "neural"])
@pytest.mark.parametrize("case", KNOWN)
def test_known_energies(case, tables):
    system, energy = KNOWN[case]
    result = optimise(system, **tables)
    assert result.error < RELATIVE_ERROR * abs(energy)
    assert_agrees(result, energy, LAST_DIGIT, within=4 * RELATIVE_ERROR * abs(energy))


@pytest.mark.slow
def test_a_typed_dot_agrees_with_the_built_in_one():
    elements = [element("envelope", alpha=0.92), "slater", element("pair_jastrow", beta=0.56)]
    typed = sample(custom(6, 2, "((x - 2)^2 + y^2)/2", "1/r"), elements)
    built_in = sample(dot(6), textbook(0.92, 0.56))
    assert_agrees(typed, built_in.energy, built_in.error, within=5e-3)


@pytest.mark.slow
def test_a_shifted_ellipse_in_a_field_has_its_normal_modes():
    result = sample(custom(3, 2, "((x - 3)^2 + 4*y^2)/2", field=1.0))
    assert_agrees(result, 3 * 10**0.5 / 2 + (10**0.5 - 2**0.5) / 2, 1e-5, within=1e-3)
