"""Directories written by the first release still open and resume.

Other processors round differently, so new samples are judged statistically.
"""

import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from seeds import SHIFT

import qmcrun as package
from qmcrun.output.checkpoint import read_checkpoint
from qmcrun.output.directory import read_summary

STORED = Path(__file__).with_name("format1")
EXACT = 3.0  # Taut's solution for two electrons at omega = 1
BEST_PADE = 3.000343  # the minimum for this trial function, from results/reference


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(STORED, tmp_path / "format1")


def check_energies(summary):
    assert abs(summary["vmc"]["energy"] - BEST_PADE) < 4 * summary["vmc"]["error"] + 1e-4
    assert abs(summary["dmc"]["energy"] - EXACT) < 4 * summary["dmc"]["error"] < 0.01


def test_the_checkpoint_gives_the_stored_results_again(stored):
    old = read_summary(stored / "finished")
    result = package.resume(stored / "finished", plots=False)
    assert old["format"] == 1
    for table in ("vmc", "dmc"):
        assert result.summary[table].keys() >= old[table].keys()
        assert result.summary[table]["energy"] == pytest.approx(old[table]["energy"], rel=1e-6)
    for name in ("energies", "density", "pair_density", "density_map", "optimization"):
        columns = np.column_stack(list(result.tables[name].values()))
        assert columns == pytest.approx(np.loadtxt(STORED / f"finished/{name}.dat", ndmin=2))


def test_a_finished_run_extends(stored):
    longer = {"cycles.production": 1_024_000, "dmc.duration": 200}
    summary = package.resume(stored / "finished", longer, plots=False).summary
    assert summary["vmc"]["cycles"] == 1_024_000
    check_energies(summary)


def test_a_stopped_run_goes_on_from_its_samples(stored):
    rows = read_checkpoint(stored / "stopped/checkpoint.npz")[1]["production/series/rows"]
    result = package.resume(stored / "stopped", plots=False)
    energies = result.tables["energies"]["energy"]
    assert 0 < len(rows) < len(energies)
    assert np.array_equal(energies[: len(rows)], rows[:, 0])
    check_energies(result.summary)


def test_the_optimised_config_runs():
    summary = package.run(STORED / "finished/optimized.toml", {"seed": 2 + SHIFT}).summary
    old = tomllib.loads((STORED / "finished/summary.toml").read_text())
    assert summary["parameters"] == old["parameters"]
    check_energies(summary)
