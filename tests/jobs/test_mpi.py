"""Real MPI ranks, all on this machine."""

import json
import os
import shutil
import sys
from pathlib import Path

import pytest
from jobs.runs import EVERY_STEP, SEED, execute, numbers, tripped

import qmcrun as package

MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent)
QMCRUN = (sys.executable, "-m", "qmcrun")
needs_mpi = pytest.mark.skipif(not MPIEXEC, reason="needs the mpiexec of the test extra")


def ranks(count):
    return MPIEXEC, "-n", count


@needs_mpi
@pytest.mark.parametrize(("count", "threads"), [(1, 2), (2, 2), (3, 1)])
def test_ranks_give_the_same_numbers(config, reference, tmp_path, count, threads):
    done = execute(
        *ranks(count), *QMCRUN, "run", config, "--threads", threads, "--json", cwd=tmp_path
    )
    assert json.loads(done.stdout)["seed"] == SEED
    assert done.stderr.count("Sampling") == 1
    assert [path.name for path in (tmp_path / "results").iterdir()] == ["dot"]
    assert numbers(tmp_path / "results/dot") == numbers(reference)


@needs_mpi
def test_more_ranks_than_blocks_share_a_drawn_seed(config, tmp_path):
    text = config.read_text().replace(f"seed = {SEED}", "[eigen]").replace("320_000", "5000")
    few = ("--set", "sampler.walkers=8", "--set", "dmc.walkers=8")
    done = execute(*ranks(2), *QMCRUN, "run", "-", *few, "--out", tmp_path / "a", input=text)
    assert done.stderr.count("note: sampler.walkers = 8 keeps only 1 of") == 1
    package.run(tmp_path / "a/config.toml", out=tmp_path / "b", plots=False)
    assert numbers(tmp_path / "a") == numbers(tmp_path / "b")


@needs_mpi
def test_ranks_that_are_not_told_their_number_share_one_run(tmp_path):
    (tmp_path / "levels.toml").write_text("[eigen]")
    by_port = (MPIEXEC, "-pmi-port", "-localhost", "127.0.0.1", "-n", 2)
    execute(*by_port, *QMCRUN, "run", "levels.toml", cwd=tmp_path)
    assert [path.name for path in (tmp_path / "results").iterdir()] == ["levels"]


@needs_mpi
@pytest.mark.slow
def test_a_large_machine_is_optimised_alike_on_any_team(tmp_path):
    config = tmp_path / "rbm.toml"
    config.write_text(
        'seed = 3\nsystem = {kind = "dot", particles = 2}\n'
        'wavefunction = [{kind = "rbm", hidden = 100}, {kind = "pade_jastrow"}]\n'
        "optimizer.iterations = 6\ncycles = {optimization = 4000, production = 10_000}\n"
    )
    result = package.run(config, out=tmp_path / "0", threads=1, plots=False)
    assert sum(map(len, result.summary["parameters"]["rbm"]["w"])) >= 400
    for count in (1, 2, 3):
        out = tmp_path / str(count)
        execute(*ranks(count), *QMCRUN, "run", config, "--out", out, "--threads", 2)
        assert numbers(out) == numbers(tmp_path / "0")


@needs_mpi
def test_a_signal_to_one_rank_stops_all_and_other_ranks_resume(config, reference, tmp_path):
    command = [*tripped("dmc", 10, "SIGTERM", rank=1), "run", config, "--out", tmp_path]
    done = execute(*ranks(2), *command, status=143)
    assert done.stderr.count("qmcrun resume") == 1
    execute(*ranks(3), *QMCRUN, "resume", tmp_path)
    assert numbers(tmp_path) == numbers(reference)


@needs_mpi
@pytest.mark.parametrize("action", ["raise", "SIGKILL"])
def test_a_failure_on_one_rank_ends_all(config, reference, tmp_path, action):
    command = [*tripped("production", 2, action, rank=1), "run", config, "--out", tmp_path]
    done = execute(*ranks(2), *command, *EVERY_STEP, status=None)
    assert done.returncode != 0
    assert ("out of memory" in done.stderr) == (action == "raise")
    assert not (tmp_path / "summary.toml").exists()
    package.resume(tmp_path, plots=False)
    assert numbers(tmp_path) == numbers(reference)


@needs_mpi
def test_bad_input_is_reported_once(config, tmp_path):
    command = [*QMCRUN, "run", config, "--set", "system.omgea=1"]
    done = execute(*ranks(2), *command, status=2, cwd=tmp_path)
    assert done.stderr.count("Did you mean omega?") == 1
    assert not list(tmp_path.iterdir())


@needs_mpi
def test_without_mpi4py_ranks_refuse_unless_told_to_be_independent(tmp_path):
    (tmp_path / "mpi4py.py").write_text("raise ImportError")
    (tmp_path / "levels.toml").write_text("[eigen]")
    command = [*ranks(2), *QMCRUN, "run", "levels.toml"]
    hidden = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    assert "mpi4py does not load" in execute(*command, status=2, cwd=tmp_path, env=hidden).stderr
    assert not (tmp_path / "results").exists()
    execute(*command, cwd=tmp_path, env=hidden | {"QMCRUN_NO_MPI": "1"})
    assert len(list(tmp_path.glob("results/*/summary.toml"))) == 2


@needs_mpi
def test_the_launcher_of_another_mpi_is_refused(qmcrun, config):
    done = qmcrun("run", config, status=2, env=os.environ | {"OMPI_COMM_WORLD_SIZE": "4"})
    assert "started 4 ranks, but MPI sees 1" in done.stderr
