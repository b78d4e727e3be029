import json

import numpy as np
import pytest
import typer

from qmcrun.cli.app import app
from qmcrun.cli.eigen_report import print_levels
from qmcrun.eigen.levels import solve_levels
from qmcrun.eigen.settings import EigenSettings
from qmcrun.jobs.levels import save_levels


def test_the_oscillator_table(qmcrun):
    done = qmcrun("eigen", "--rmax", 8, "--n", 2000)
    rows = [line.split() for line in done.stdout.splitlines()[3:8]]
    expected = ["2.999995", "6.999975", "10.999939", "14.999887", "18.999819"]
    assert [row[1] for row in rows] == expected
    assert rows[0][2:] == ["3.000000", "-5.0e-06"]
    assert done.stderr == ""


def test_json_is_alone_on_standard_output(qmcrun):
    done = qmcrun("eigen", "--rmax", 4, "--n", "2e2", "--solver", "jacobi", "--json")
    summary = json.loads(done.stdout)
    assert summary["eigenvalues"][0] == pytest.approx(3, abs=1e-3)
    assert "squeezes" in summary["warnings"][0]
    assert "Jacobi" in done.stderr and "Raise --rmax" in done.stderr


def test_out_writes_files_and_guards_them(qmcrun, tmp_path):
    out = tmp_path / "deep" / "levels"
    summary = json.loads(qmcrun("eigen", "--out", out, "--json").stdout)
    assert sorted(path.name for path in out.iterdir()) == [
        "eigen.png",
        "eigen_levels.dat",
        "eigen_vectors.dat",
    ]
    assert np.loadtxt(out / "eigen_levels.dat")[:, 1].tolist() == summary["eigenvalues"]
    r, potential, *vectors = np.loadtxt(out / "eigen_vectors.dat").T
    assert potential == pytest.approx(r**2)
    assert np.trapezoid(np.square(vectors), r) == pytest.approx(np.ones(5), abs=1e-6)

    (out / "notes.txt").write_text("mine")
    assert "--force" in qmcrun("eigen", "--out", out, status=2).stderr
    assert "is a file" in qmcrun("eigen", "--out", out / "notes.txt", "--force", status=2).stderr
    qmcrun("eigen", "--out", out, "--force", "--no-plots", "--l", 1)
    assert (out / "notes.txt").read_text() == "mine"
    assert not (out / "eigen.png").exists()
    assert np.loadtxt(out / "eigen_levels.dat")[0, 2] == 5


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--charge", 2], "--charge is not used"),
        (["--solver", "qr"], "'jacobi'"),
        (["--rmax", "nan"], "--rmax is nan"),
        (["--n", "1e7", "--solver", "jacobi"], "Lower --n"),
        (["--matrix", "missing.dat"], "missing.dat"),
    ],
)
def test_bad_input_names_the_flag(qmcrun, arguments, words):
    done = qmcrun("eigen", *arguments, status=2)
    assert words in done.stderr
    assert done.stdout == ""


def test_every_key_is_a_flag():
    command = typer.main.get_command(app).commands["eigen"]
    flags = {parameter.opts[0] for parameter in command.params}
    assert {"--" + key.replace("_", "-") for key in EigenSettings.model_fields} <= flags


@pytest.mark.parametrize(
    "keys",
    [
        {"matrix": "$a_$.dat"},
        {"potential_file": "well.dat", "states": 8},
        {"potential": "two-electron", "omega": 0.25, "extrapolate": True},
        {"n": 2},
    ],
)
def test_every_kind_of_result_is_printed_and_drawn(keys, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "$a_$.dat").write_text("1 1\n1 1\n")
    (tmp_path / "well.dat").write_text("0 0\n1 0\n")
    levels = solve_levels(EigenSettings(**keys))
    print_levels(levels.summary())
    rows = capsys.readouterr().out.splitlines()[3 : 3 + len(levels.eigenvalues)]
    assert [float(row.split()[1]) for row in rows] == pytest.approx(levels.eigenvalues, abs=1e-6)
    level_file, vector_file, figure = save_levels(levels, tmp_path)
    assert np.array_equal(np.loadtxt(level_file, ndmin=2)[:, 1], levels.eigenvalues)
    assert np.array_equal(np.loadtxt(vector_file, ndmin=2)[:, -1], levels.vectors[-1])
    assert figure.read_bytes().startswith(b"\x89PNG")
