import json
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from qmcrun.cli.app import app
from qmcrun.common.errors import CalculationError, InputError, Interrupted
from qmcrun.config.loading import load_config
from qmcrun.jobs import job
from qmcrun.parallel.stopping import Stopper

DOT = """
[system]
kind = "dot"
particles = 6
[optimizer]
iterations = 3
[cycles]
equilibration = 50
optimization = 1000
production = 6400
"""
OMEGAS = ("--vary", "system.omega=0.5,1")


@pytest.fixture(autouse=True)
def configs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("dot.toml").write_text(DOT)
    Path("eigen.toml").write_text("[eigen]\nstates = 2\n")


@pytest.fixture
def computed(monkeypatch):
    """The names of the points that were started or resumed."""
    calls = []
    start, resume = job.start, job.resume
    monkeypatch.setattr(job, "start", lambda *a: calls.append(a[1].name) or start(*a))
    monkeypatch.setattr(job, "resume", lambda *a: calls.append(f"resume {a[0].name}") or resume(*a))
    return calls


def scan(*arguments):
    command = ["scan", *arguments, "--json", "--no-plots", "--threads", "1"]
    return json.loads(CliRunner().invoke(app, command, catch_exceptions=False).stdout)


def energies(result):
    return [point["energy"] for point in result["points"]]


def table(directory):
    path = Path(directory, "scan.dat")
    names = [line for line in path.read_text().splitlines() if line[0] == "#"][-1].split()[1:]
    return dict(zip(names, np.loadtxt(path, ndmin=2).T, strict=True))


def test_a_point_is_the_run_with_the_same_settings():
    result = scan("dot.toml", *OMEGAS, "--set", "seed=5")
    config = load_config("dot.toml", ["seed=5", "system.omega=0.5"])
    vmc = job.start(config, None, False, job.Options(threads=1)).summary["vmc"]
    first, columns = result["points"][0], table("results/dot-scan")
    assert (first["system.omega"], first["energy"]) == (0.5, vmc["energy"])
    assert list(columns)[:3] == ["system.omega", "energy", "error"]
    assert columns["energy"].tolist() == energies(result) and columns["error"][0] == vmc["error"]


def test_repeating_and_extending_compute_only_what_is_new(computed):
    first = scan("dot.toml", *OMEGAS)
    computed.clear()
    assert scan("dot.toml", *OMEGAS) == first and computed == []
    wider = scan("dot.toml", "--vary", "system.omega=0.25,0.5,1.0")
    assert computed == ["system.omega=0.25"] and energies(wider)[1:] == energies(first)
    assert [path.name for path in Path("results").iterdir()] == ["dot-scan"]


def test_another_config_never_reuses_a_point():
    first = scan("dot.toml", *OMEGAS)
    changed = ("--set", "cycles.production=3200")
    assert scan("dot.toml", *OMEGAS, *changed)["directory"].endswith("dot-scan-2")
    assert scan("dot.toml", *OMEGAS) == first
    out = ("--out", first["directory"])
    for other, reason in [
        ((*OMEGAS, *changed), "cycles.production differs"),
        ((*OMEGAS, "--set", "seed=4294967296"), "seed differs"),
        ((*OMEGAS, "--independent-seeds"), "without --independent-seeds"),
        (("--vary", "seed=1,2"), "it varies system.omega"),
        (("--vary", "system.omega=2"), "no point in common"),
    ]:
        with pytest.raises(InputError, match=reason):
            scan("dot.toml", *other, *out)
    assert table(out[1])["energy"].tolist() == energies(first)


def test_force_starts_over_and_spares_other_files(computed):
    scan("dot.toml", "--vary", "system.omega=0.5,1,2", "--out", "s")
    assert "loses 1" in scan("dot.toml", *OMEGAS, "--out", "s")["warnings"][0]
    Path("s/system.omega=1/notes.txt").write_text("mine")
    computed.clear()
    scan("dot.toml", "--vary", "system.omega=0.5", "--out", "s", "--force")
    assert computed == ["system.omega=0.5"] and not Path("s/system.omega=2").exists()
    assert [path.name for path in Path("s/system.omega=1").iterdir()] == ["notes.txt"]


def test_a_directory_with_other_files_is_refused():
    with pytest.raises(InputError, match="already holds files"):
        scan("dot.toml", *OMEGAS, "--out", ".")
    Path("scan.toml").write_text(DOT)
    with pytest.raises(InputError, match="not the record of a scan"):
        scan("scan.toml", *OMEGAS, "--out", ".", "--force")
    assert Path("scan.toml").read_text() == DOT


def test_an_interrupted_scan_resumes_to_the_same_numbers(computed, monkeypatch):
    second = Path("results/dot-scan/system.omega=1/config.toml")
    with monkeypatch.context() as patch, pytest.raises(Interrupted, match="1 of 2 points"):
        patch.setattr(Stopper, "requested", lambda self: 15 * second.exists())
        scan("dot.toml", *OMEGAS)
    assert np.isnan(table("results/dot-scan")["energy"]).tolist() == [False, True]
    computed.clear()
    resumed = scan("dot.toml", *OMEGAS)
    assert computed == ["resume system.omega=1"]
    whole = scan("dot.toml", *OMEGAS, "--set", f"seed={resumed['seed']}", "--out", "whole")
    assert energies(resumed) == energies(whole)


def test_a_varied_parameter_is_held_while_the_others_are_optimised():
    alphas = ("--vary", "wavefunction.Gaussian.alpha=0.8,1.1")
    held = scan("dot.toml", *alphas, "--set", "wavefunction.pade_jastrow.beta=0.3")
    assert held["held"] == ["wavefunction.gaussian.alpha"]
    assert [point["gaussian.alpha"] for point in held["points"]] == [0.8, 1.1]
    assert all(point["pade_jastrow.beta"] != 0.3 for point in held["points"])
    free = scan("dot.toml", *alphas, "--no-hold")
    assert all(0.85 < point["gaussian.alpha"] < 1.0 for point in free["points"])


def test_independent_seeds_differ_and_repeat():
    def seeds(*arguments):
        result = scan("dot.toml", *arguments, "--set", "seed=5", "--independent-seeds")
        folders = [Path(result["directory"], point["directory"]) for point in result["points"]]
        return [tomllib.loads((path / "config.toml").read_text())["seed"] for path in folders]

    first = seeds(*OMEGAS)
    assert first[0] != first[1] and seeds("--vary", "system.omega=1", "--out", "b") == first[1:]


def test_every_point_is_validated_before_any_runs():
    for arguments, message in [
        (("--vary", "system.omega=1,-1"), "at system.omega = -1"),
        (("--vary", "system.omgea=1,2"), "Did you mean omega"),
        (("--vary", "wavefunction.gausian.alpha=1"), "--vary wavefunction.gausian"),
        ((*OMEGAS, "--set", "system.omega=2"), "both --set and --vary"),
    ]:
        with pytest.raises(InputError, match=message):
            scan("dot.toml", *arguments)
    assert not Path("results").exists()


def test_eigenvalues_over_words_and_integers():
    scan("eigen.toml", "--vary", "eigen.solver=lapack,bisection", "--vary", "eigen.l=0:2:3")
    columns = table("results/eigen-scan")
    assert columns["eigen.solver"].tolist() == [1, 1, 1, 2, 2, 2]
    assert "1 = lapack, 2 = bisection" in Path("results/eigen-scan/scan.dat").read_text()
    assert columns["energy"] == pytest.approx(3 + 2 * columns["eigen.l"], abs=1e-3)
    assert columns["eigenvalue_1"] == pytest.approx(7 + 2 * columns["eigen.l"], abs=1e-3)


def test_a_failed_point_keeps_the_rest_and_a_changed_file_is_noticed(qmcrun):
    Path("bad").write_text("1 2\n3 4\n")
    Path("good").write_text("2 1\n1 2\n")
    arguments = ("eigen.toml", "--vary", "eigen.matrix=bad,good", "--out", "s")
    done = qmcrun("scan", *arguments, "--json", status=1)
    assert energies(json.loads(done.stdout)) == [None, pytest.approx(1)]
    assert "at eigen.matrix = bad" in done.stderr and "not symmetric" in done.stderr
    assert Path("s/scan.png").exists()
    Path("bad").write_text("5 0\n0 6\n")  # nothing was computed from this file
    assert energies(scan(*arguments)) == pytest.approx([5, 1])
    Path("good").write_text("3 1\n1 3\n")
    with pytest.raises(InputError, match="good has changed"):
        scan(*arguments)


def test_a_failed_calculation_is_tried_again(monkeypatch):
    start = job.start

    def failing(config, *rest):
        if config.monte_carlo.system.omega == 0.5:
            raise CalculationError("it broke.")
        return start(config, *rest)

    with monkeypatch.context() as patch, pytest.raises(CalculationError, match="1 of 2 points"):
        patch.setattr(job, "start", failing)
        scan("dot.toml", *OMEGAS)
    kept = table("results/dot-scan")["energy"][1]
    again = energies(scan("dot.toml", *OMEGAS))
    assert again[1] == kept and again[0] < kept


def test_two_ranks_give_the_same_table():
    pytest.importorskip("mpi4py")
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    if not mpiexec:
        pytest.skip("no mpiexec")
    alone = scan("dot.toml", *OMEGAS, "--out", "alone")
    command = [mpiexec, "-n", "2", sys.executable, "-m", "qmcrun", "scan", "dot.toml", *OMEGAS]
    command += ["--set", f"seed={alone['seed']}", "--json", "--no-plots"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=True)
    for ranks, one in zip(json.loads(done.stdout)["points"], alone["points"], strict=True):
        assert ranks == one | {"seconds_per_cycle": ranks["seconds_per_cycle"]}
