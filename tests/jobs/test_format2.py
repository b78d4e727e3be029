"""Directories of format 2 still open and resume."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import qmcrun as package
from qmcrun.models.bases.hartree_fock import HartreeFockBasis
from qmcrun.output.checkpoint import read_checkpoint
from qmcrun.output.directory import read_summary

STORED = Path(__file__).with_name("format2")


def test_a_finished_run_extends_on_its_stored_orbitals(tmp_path, monkeypatch):
    monkeypatch.setattr(HartreeFockBasis, "solve", None)
    finished = shutil.copytree(STORED / "finished", tmp_path / "finished")
    old = read_summary(finished)
    new = package.resume(finished, {"cycles.production": 128_000}, plots=False).summary
    assert (old["format"], new["parameters"]) == (2, old["parameters"])
    assert new["dmc"]["energy"] == pytest.approx(old["dmc"]["energy"], rel=1e-9)
    assert abs(new["vmc"]["energy"] - old["vmc"]["energy"]) < 4 * old["vmc"]["error"]


def test_a_network_goes_on_with_its_training(tmp_path):
    """Its weights must keep their order and their meaning, or the energy would jump."""
    stopped = shutil.copytree(STORED / "stopped", tmp_path / "stopped")
    history = read_checkpoint(stopped / "checkpoint.npz")[1]["optimization/history"]
    result = package.resume(stopped, plots=False)
    energies = result.tables["optimization"]["energy"]
    assert np.array_equal(energies[:45], history[:, 0])
    assert abs(energies[45:50].mean() - 20.157) < 0.02
    assert abs(result.energy - 20.157) < 0.007
