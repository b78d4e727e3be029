"""A run with `levels` on any team, stopped and resumed, and in a scan."""

import re
from pathlib import Path

import pytest
from jobs.runs import SEED, execute, numbers
from jobs.test_mpi import QMCRUN, needs_mpi, ranks
from typer.testing import CliRunner

import qmcrun
from qmcrun.cli.app import app
from qmcrun.common.progress import Progress
from qmcrun.config.loading import load_config
from qmcrun.jobs import job
from qmcrun.output.directory import OWN_FILE
from qmcrun.output.scan_record import read_record

CONFIG = f"""
seed = {SEED}
levels = 2
wavefunction = "textbook"
system = {{ kind = "dot", particles = 2, material = "GaAs" }}
optimizer.iterations = 3
density = {{ map = true, bins = 20 }}
cycles.production = 40_000
"""


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("levels")
    (folder / "dot.toml").write_text(CONFIG)
    qmcrun.run(folder / "dot.toml", out=folder / "run", threads=1)
    return folder


class Stop(Progress):
    """Raises after some steps of the task with this title."""

    def __init__(self, title, steps):
        self.title, self.steps, self.is_armed = title, steps, False

    def start(self, task, total=None):
        self.is_armed = task == self.title

    def update(self, completed, status=""):
        self.steps -= self.is_armed
        if not self.steps:
            raise qmcrun.Interrupted("stopped", 2)


def test_stops_in_the_fit_and_in_the_measurement_lose_nothing(whole, tmp_path):
    def options(*stop):
        return job.Options(threads=2, plots=False, checkpoint_every=0.0, progress=Stop(*stop))

    with pytest.raises(qmcrun.Interrupted):
        job.start(
            load_config(whole / "dot.toml"), tmp_path, False, options("Finding the levels", 14)
        )
    with pytest.raises(qmcrun.Interrupted):
        job.resume(tmp_path, (), options("Measuring the levels", 6))
    qmcrun.resume(tmp_path, threads=3, plots=False)
    assert numbers(tmp_path) == numbers(whole / "run")

    before = qmcrun.resume(tmp_path, plots=False).summary["levels"][1]
    after = qmcrun.resume(tmp_path, {"cycles.production": 320_000}, plots=False).summary["levels"][
        1
    ]
    assert after["error"] < 0.7 * before["error"]


@needs_mpi
def test_ranks_give_the_same_levels(whole, tmp_path):
    done = execute(*ranks(2), *QMCRUN, "run", whole / "dot.toml", "--out", tmp_path, "--threads", 1)
    assert "The lowest levels" in done.stdout
    assert numbers(tmp_path) == numbers(whole / "run")


def test_the_results_are_drawn_and_described(whole):
    names = {path.name for path in (whole / "run").iterdir() if not path.name.startswith(".")}
    assert {"levels.png", "level_density.png", "level_map.png"} <= names
    assert all(map(OWN_FILE.fullmatch, names))
    page = (Path(__file__).parents[2] / "docs/levels.md").read_text("utf-8")
    level = qmcrun.resume(whole / "run", plots=False).summary["levels"][1]
    assert level.keys() <= set(re.findall(r"`(\w+)`", page))
    assert level["gap_mev"] == pytest.approx(11.86 * level["gap"], rel=1e-2)


def test_a_scan_over_spins_draws_the_gaps_and_the_splitting(whole, tmp_path):
    words = ["scan", whole / "dot.toml", "--out", tmp_path, "--vary", "system.spin=0,2"]
    done = CliRunner().invoke(app, [*map(str, words), "--set", "system.interaction=none"])
    assert done.exit_code == 0, (done.output, done.exception)
    singlet, triplet = read_record(tmp_path)["points"]
    assert [singlet["gap_1"], triplet["gap_1"]] == pytest.approx([1, 0], abs=1e-4)
    assert triplet["splitting"] == pytest.approx(1, abs=1e-3) and "splitting" not in singlet
    assert (tmp_path / "gaps.png").exists() and (tmp_path / "splitting.png").exists()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"levels": 0}, "levels"),
        ({"levels": 25}, "24"),
        ({"system.levels": 2}, "at the top of the file"),
        ({"system.particles": 42}, "up to 30 particles"),
    ],
)
def test_what_cannot_be_done_is_refused(whole, keys, message):
    with pytest.raises(qmcrun.InputError, match=message):
        load_config(whole / "dot.toml", keys)


def test_levels_bring_the_network_and_say_what_dmc_does():
    config = load_config({"levels": 2, "system": {"kind": "dot", "particles": 2}, "dmc": {}})
    assert config.monte_carlo.has_network
    assert any("lowest level only" in warning for warning in config.warnings)
    assert load_config(config.document()).monte_carlo.levels == 2
