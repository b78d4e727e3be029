"""Energies on Gaussian orbitals."""

import pytest
from problems import assert_agrees, molecule, optimise, sample

pytest.importorskip("pyscf")

MOLECULES = {
    "H2": molecule("H H", bond=1.4),
    "LiH": molecule("Li H", bond=3.015),
    "water": molecule("O 0 0 0; H 0 1.43 1.108; H 0 -1.43 1.108"),
    "O2": molecule("O O", bond=2.282, spin=2),
}


@pytest.mark.parametrize(
    ("name", "cycles", "within"),
    [
        pytest.param("H2", 1e6, 0.004, marks=pytest.mark.slow),
        ("LiH", 1e6, 0.015),
        pytest.param("water", 4e6, 0.02, marks=pytest.mark.slow),
        pytest.param("O2", 2e6, 0.03, marks=pytest.mark.slow),
    ],
)
def test_the_bare_determinant_has_the_mean_field_energy(name, cycles, within):
    """In cc-pVTZ, what the mended cusps gain is below these errors."""
    result = sample(MOLECULES[name], ["slater"], cycles)
    print(f"{result.energy:.5f} ± {result.error:.5f}, {result.summary['mean_field_energy']:.5f}")
    assert_agrees(result, result.summary["mean_field_energy"], within=within)


@pytest.mark.slow
def test_dmc_gives_the_hydrogen_molecule():
    assert_agrees(optimise(MOLECULES["H2"], dmc={}), -1.1744757, within=1e-3)


@pytest.mark.slow
def test_a_network_holds_nearly_all_the_correlation_of_lithium_hydride():
    result = optimise(MOLECULES["LiH"], wavefunction="neural")
    assert -8.070548 - 4 * result.error < result.energy < -8.069


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 13))
def test_a_stretched_bond_is_optimised_from_any_seed(seed):
    tables = {"basis": {"kind": "casscf", "active": [2, 2]}, "cycles": {"production": 300_000}}
    result = optimise(molecule("H H", bond=6.0), seed=seed, sampler={"walkers": 128}, **tables)
    assert -1.0008357 - 4 * result.error < result.energy < -0.9999
    assert result.summary["vmc"]["variance"] < 0.005
