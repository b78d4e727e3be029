"""A solved trial function across threads, ranks, stops, scans and figures."""

import os
import shutil
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from jobs.runs import Trigger, execute, numbers
from problems import config
from typed import custom, typed_bosons

import qmcrun
from qmcrun.common.errors import Interrupted
from qmcrun.config.loading import load_config
from qmcrun.jobs import job
from qmcrun.output import directory as files

MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent)
SHORT = {
    "sampler": {"walkers": 32},
    "optimizer": {"iterations": 4},
    "cycles": {"equilibration": 50, "optimization": 1000, "production": 64_000},
}
# The attraction gives several starts. The wells are at x = 2 and x = 8, and the second is higher.
WELLS = typed_bosons(3, 1, "min((x - 2)^2/2, 3 + (x - 8)^2/2)", "-exp(-r^2)", wall=9.0)
CONFIG = config(WELLS, dmc={"walkers": 32, "duration": 4.0}, **SHORT)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    out = tmp_path_factory.mktemp("typed")
    qmcrun.run(CONFIG, out=out, threads=1, plots=False)
    return out


@pytest.mark.parametrize("title", ["Trying several starts", "Choosing DMC's time steps", "DMC at"])
def test_a_stop_and_other_threads_change_nothing(whole, tmp_path, title):
    stop = Trigger(title, lambda: os.kill(os.getpid(), signal.SIGINT))
    options = job.Options(threads=2, plots=False, checkpoint_every=1e-6, progress=stop)
    with pytest.raises(Interrupted):
        job.start(load_config(CONFIG), tmp_path, False, options)
    qmcrun.resume(tmp_path, threads=1, plots=False)
    assert numbers(tmp_path) == numbers(whole)


@pytest.mark.skipif(not MPIEXEC, reason="needs MPI")
def test_ranks_change_nothing(whole, tmp_path):
    (path := tmp_path / "typed.toml").write_text(tomli_w.dumps(CONFIG))
    command = sys.executable, "-m", "qmcrun", "run", path, "--out", tmp_path / "out"
    execute(MPIEXEC, "-n", 2, *command, "--threads", 1, "--no-plots")
    assert numbers(tmp_path / "out") == numbers(whole)


def test_a_longer_dmc_keeps_its_time_steps(whole, tmp_path):
    before = files.read_summary(whole)["dmc"]["steps"]
    again = shutil.copytree(whole, tmp_path / "again")
    after = qmcrun.resume(again, {"dmc.duration": 8.0}, plots=False).summary["dmc"]["steps"]
    assert [step["time_step"] for step in after] == [step["time_step"] for step in before]
    assert after[0]["duration"] == pytest.approx(8.0, rel=0.05)


def test_the_profile_is_in_the_formulas_coordinate(whole, tmp_path):
    x, density, _, potential = np.loadtxt(whole / "density_profile.dat").T
    assert density.sum() * (x[1] - x[0]) == pytest.approx(3, rel=1e-3)
    assert np.average(x, weights=density) == pytest.approx(2, abs=0.05)
    assert potential[x < 5] == pytest.approx((x[x < 5] - 2) ** 2 / 2)
    qmcrun.resume(again := shutil.copytree(whole, tmp_path / "again"))
    assert (again / "density_profile.png").is_file()
    assert all(files.OWN_FILE.fullmatch(path.name) for path in again.glob("[!.]*"))


@pytest.mark.filterwarnings("error")
def test_a_trap_that_is_not_round_gets_a_map_over_its_potential(tmp_path):
    system = custom(1, 2, "(x - 3)^2/2 + 2*(y + 1)^2")
    tables = qmcrun.run(config(system, **SHORT), out=tmp_path).tables
    x, y, density = tables["density_map"].values()
    assert np.average([x, y], 1, density) == pytest.approx([3, -1], abs=0.05)
    assert tables["potential"]["potential"] == pytest.approx((x - 3) ** 2 / 2 + 2 * (y + 1) ** 2)
    assert (tmp_path / "density_map.png").is_file()
    assert not load_config(config(custom(1, 2, "r^4"))).monte_carlo.density.map


def test_a_scan_may_cross_from_a_parabola_to_splines(tmp_path):
    system = custom(1, 1, "x^2/2 + a*x^4", constants={"a": 0.0})
    (path := tmp_path / "quartic.toml").write_text(tomli_w.dumps(config(system, **SHORT)))
    vary = "--vary", "system.constants.a=0,1"
    execute(
        sys.executable,
        "-m",
        "qmcrun",
        "scan",
        path,
        *vary,
        "--out",
        tmp_path / "scan",
        "--no-plots",
    )
    table = np.loadtxt(tmp_path / "scan" / "scan.dat")
    assert table[:, 1] == pytest.approx([0.5, 0.80377065], abs=1e-6)  # Hioe and Montroll, 1975
