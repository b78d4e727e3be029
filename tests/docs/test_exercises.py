"""Every command on the page of exercises is run as it stands, and must show what the page says."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from qmcrun.cli.app import app
from qmcrun.output.scan_curves import power_law

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/exercises.md").read_text("utf-8")
EXERCISES = dict(re.findall(r"^## ([^\n]*)\n.*?```sh\n(.*?)```", PAGE, re.M | re.S))
CHECKED = set()


def exercise(title):
    """Run that section's commands, and give the test their output."""
    CHECKED.add(title)
    return pytest.mark.parametrize("outputs", [title], indirect=True, ids=[""])


@pytest.fixture
def outputs(request, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "configs", tmp_path / "configs"))
    found = []
    for line in EXERCISES[request.param].splitlines():
        words = shlex.split(line)[1:]
        done = CliRunner().invoke(app, words + ["--set", "seed=1"] * (words[0] in ("run", "scan")))
        assert done.exit_code == 0, (done.output, done.exception)
        found.append(done.output)
    return found


def points(name):
    return tomllib.loads(Path(f"results/{name}-scan/scan.toml").read_text("utf-8"))["points"]


def figure(label, output):
    return float(re.search(rf"{label} +([-+.\de]+)", output)[1])


@exercise("The learning rate")
def test_descent_is_slow_good_or_divergent(outputs):
    slow, good, wild = points("gradient_descent")
    assert "not converged" in slow["warnings"][0] and 3.002 < slow["energy"] < 3.02
    assert not good["warnings"] and good["energy"] == pytest.approx(3.0003, abs=2e-4)
    assert any("diverged" in warning for warning in wild["warnings"])


@pytest.mark.slow
@exercise("Time against the number of particles")
def test_each_scan_records_and_draws_its_times(outputs):
    for name in ("dot", "rbm"):
        assert all(point["seconds_per_cycle"] > 0 for point in points(name))
        assert Path(f"results/{name}-scan/timing.png").exists()


def test_the_fit_of_a_power_law():
    rows = [{"system.particles": n, "seconds_per_cycle": 3e-7 * n**2.5} for n in (2, 6, 12)]
    assert power_law(rows) == pytest.approx((3e-7, 2.5))
    assert power_law(rows[:2]) is None


@exercise("The density without interaction")
def test_the_sampled_density_is_the_exact_one(outputs):
    r, sampled, error = np.loadtxt("results/dot/density.dat", unpack=True)
    exact = np.loadtxt("results/dot/exact_density.dat")[:, 1]
    assert exact == pytest.approx(2 / np.pi * (1 + 2 * r**2) * np.exp(-(r**2)), abs=2e-3)
    assert 0.5 < np.std((sampled - exact)[r < 3] / error[r < 3]) < 1.6


@exercise("Error bars")
def test_each_method_shows_its_own_figure(outputs):
    _, jackknife, _, autocorr = outputs
    assert figure("bias", jackknife) == 0 and figure("exponential time", autocorr) >= 0
    assert figure("error", autocorr) == pytest.approx(figure("error", jackknife), rel=0.3)
    assert Path("bootstrap.png").exists()


@exercise("Jacobi's method")
def test_jacobi_counts_its_rotations(outputs):
    rotations = int(re.search(r"rotations ([\d,]+),", outputs[0])[1].replace(",", ""))
    assert 1 < rotations / 100**2 < 3
    assert figure("\n  0", outputs[0]) == pytest.approx(3, abs=1e-3)


@exercise("Two electrons with and without their repulsion")
def test_the_repulsion_raises_the_level(outputs):
    assert [figure("\n  0", each) for each in outputs] == pytest.approx([1.25, 0.75], abs=1e-5)


@pytest.mark.slow
@exercise("Boltzmann machines")
def test_each_machine_lies_between_dmc_and_hartree_fock(outputs):
    assert [20.159 < point["energy"] < 20.25 for point in points("rbm")] == [True] * 3


def test_every_exercise_has_a_test():
    assert set(EXERCISES) == CHECKED and len(EXERCISES) == PAGE.count("\n## ")
