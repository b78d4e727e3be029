"""Directories of format 3 open and resume. They hold splines, several starts and DMC's plan."""

import shutil
from pathlib import Path

import grids
import pytest

import qmcrun as package
from qmcrun.config.loading import load_config
from qmcrun.models.bases.splines.expansion import SplineExpansion
from qmcrun.output.directory import read_summary

TILTED = "0.5*min((x - 4)^2, (x + 4)^2) + 0.3*x/8", "1/sqrt(r^2 + 1)"
STORED = Path(__file__).with_name("format3")


@pytest.fixture(autouse=True)
def nothing_is_solved_again(monkeypatch):
    monkeypatch.setattr(SplineExpansion, "solve", None)


@pytest.mark.parametrize("name", ["config.toml", "optimized.toml"])
def test_a_stored_config_keeps_its_orbital(name):
    envelope = load_config(STORED / "finished" / name).solved().monte_carlo.wavefunction[0]
    assert envelope.orbital.size() > 3


def test_a_finished_run_extends(tmp_path):
    finished = shutil.copytree(STORED / "finished", tmp_path / "finished")
    old = read_summary(finished)
    new = package.resume(finished, {"cycles.production": 128_000}, plots=False).summary
    assert (old["format"], new["parameters"]) == (3, old["parameters"])
    assert new["dmc"]["energy"] == pytest.approx(old["dmc"]["energy"], rel=1e-9)
    assert abs(new["vmc"]["energy"] - old["vmc"]["energy"]) < 4 * old["vmc"]["error"]


@pytest.mark.slow
def test_a_stopped_run_ends_at_the_energy_of_a_grid(tmp_path):
    result = package.resume(shutil.copytree(STORED / "stopped", tmp_path / "stopped"), plots=False)
    assert result.energy == pytest.approx(grids.few_body(*TILTED, 3, 2, [9], 0.4), abs=3e-3)
