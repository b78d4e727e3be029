"""What a release documented under "From Python" stays importable from the same path."""

import importlib

import pytest

RELEASED = {
    "qmcrun": "run resume Result QmcrunError InputError CalculationError Interrupted __version__",
    "qmcrun.readers.series": "read_series",
    "qmcrun.readers.table": "read_table",
    "qmcrun.stats": "estimate format_with_error",
    "qmcrun.eigen.levels": "solve_levels",
    "qmcrun.eigen.settings": "EigenSettings",
    "qmcrun.eigen.two_electrons": "two_electron_energy",
    "qmcrun.meanfield.dots": "dot_hamiltonian",
    "qmcrun.meanfield.scf": "hartree_fock",
    "qmcrun.meanfield.oscillator": "oscillator_states",
}


@pytest.mark.parametrize("module", RELEASED)
def test_released_names_import_from_their_paths(module):
    assert set(RELEASED[module].split()) <= set(vars(importlib.import_module(module)))
