import gzip
import json
import subprocess
import sys

import numpy as np
import pytest

from qmcrun.common.files import write_columns
from qmcrun.figures.blocking import draw_blocking
from qmcrun.stats import estimate

ENERGY = 3 + np.random.default_rng(1).standard_normal(1500)
WEIGHT = 1 + np.random.default_rng(2).random(1500)


@pytest.fixture(autouse=True)
def files(tmp_path):
    write_columns(tmp_path / "energies.dat", {"energy": ENERGY}, ["seed 1", "64 walkers"])
    write_columns(
        tmp_path / "dmc.dat", {"time": 0.01 * np.arange(1500), "energy": ENERGY, "weight": WEIGHT}
    )


def test_our_own_files_give_exactly_the_estimate(qmcrun):
    done = qmcrun("blocking", "energies.dat", "--json")
    printed, expected = json.loads(done.stdout), estimate(ENERGY)
    for key in ("n", "mean", "error", "tau", "reliable"):
        assert printed[key] == getattr(expected, key)
    assert printed["warnings"] == [] and done.stderr == ""


def test_weights_skip_and_method(qmcrun):
    flags = ["--weights", "weight", "--skip", "1e2", "--method", "jackknife", "--json"]
    printed = json.loads(qmcrun("blocking", "dmc.dat", *flags).stdout)
    assert printed["mean"] == pytest.approx(np.average(ENERGY[100:], weights=WEIGHT[100:]))
    assert printed["error"] == pytest.approx(
        estimate(ENERGY[100:], WEIGHT[100:], "jackknife").error
    )


def test_the_report_and_a_row_for_each_file(qmcrun, tmp_path):
    report = qmcrun("blocking", "energies.dat").stdout
    assert "effective samples" in report and report.count("<- plateau") == 1
    done = qmcrun("blocking", "energies.dat", "dmc.dat", "--plot", "both.png")
    assert [row.split()[0] for row in done.stdout.splitlines()[2:]] == ["energies.dat", "dmc.dat"]
    assert "--weights 3" in done.stderr
    assert (tmp_path / "both.png").read_bytes().startswith(b"\x89PNG")


def test_a_transient_on_standard_input(qmcrun):
    text = "\n".join(map(str, ENERGY + 20 * np.exp(-np.arange(1500) / 30))) + "\n"
    assert "--skip auto" in qmcrun("blocking", "-", input=text).stderr
    printed = json.loads(qmcrun("blocking", "-", "--skip", "auto", "--json", input=text).stdout)
    assert printed["reliable"] and printed["n"] + printed["skipped"] == 1500
    assert printed["mean"] == pytest.approx(3, abs=0.08)


def test_compressed_doubles_through_a_pipe():
    command = [sys.executable, "-m", "qmcrun", "blocking", "-", "--binary", "--json"]
    done = subprocess.run(command, input=gzip.compress(ENERGY.tobytes()), capture_output=True)
    assert json.loads(done.stdout)["mean"] == ENERGY.mean()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.dat"], "cannot read absent.dat"),
        (["dmc.dat", "--column", "enrgy"], "Did you mean 'energy'"),
        (["dmc.dat", "--skip", "-1"], "--skip takes"),
        (["dmc.dat", "--skip", "1500"], "too few to skip"),
        (["dmc.dat", "--plot", "figure.dat"], ".png"),
    ],
)
def test_bad_input(qmcrun, arguments, message):
    done = qmcrun("blocking", *arguments, status=2)
    assert message in done.stderr and done.stdout == ""


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("values", [[1.0], [1.0, 2.0], np.ones(100), ENERGY.cumsum()])
def test_odd_series_can_be_drawn(tmp_path, values):
    draw_blocking(tmp_path / "figure.svg", {"_a$b": values})
    assert "Block size" in (tmp_path / "figure.svg").read_text()


def test_heavy_libraries_stay_unloaded():
    code = (
        "import sys, qmcrun.readers.text, qmcrun.cli.blocking\n"
        "assert 'numpy' not in sys.modules\n"
        "import qmcrun.stats, qmcrun.readers.series, qmcrun.readers.table\n"
        "assert not {'scipy', 'llvmlite', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
