"""The manual's Slurm script, and launchers inside one another, on a real Slurm."""

import ctypes.util
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from jobs.runs import numbers, tripped
from parallel.slurm import private_slurm, wait_until

import qmcrun as package

pytestmark = pytest.mark.slow

CONFIG = """
seed = 7
system = {kind = "dot", particles = 2}
optimizer.iterations = 3
cycles = {equilibration = 50, optimization = 4096, production = 204_800}
"""
QMCRUN = (sys.executable, "-m", "qmcrun")
RUN = (*QMCRUN, "run", "dot.toml", "--no-plots")
HYDRA = (Path(sys.executable).with_name("mpiexec"), "-launcher", "fork", "-hosts", "localhost")
OPEN_MPI = ("mpirun.openmpi", "--allow-run-as-root", "--mca", "oob_tcp_if_include", "lo")
needs_open_mpi = pytest.mark.skipif(not shutil.which(OPEN_MPI[0]), reason="needs openmpi-bin")

# Stands for `qmcrun` in the script. The first start runs out of time, the second gets a warning
# signal on rank 1, and the third finishes. Task 1 of an array stays in its first start until task
# 2, whose plain job id names the whole array, has been through all that.
STAND_IN = """#!/bin/bash
start=${{SLURM_RESTART_COUNT:-0}}
[ $SLURM_PROCID = 0 ] && echo "$start $1" >> starts$SLURM_ARRAY_TASK_ID
if [ "$SLURM_ARRAY_TASK_ID" = 1 ]; then
    until [ -f results/dot-2/summary.toml ]; do sleep 0.5; done
fi
case $start in
    0) exec {qmcrun} "$@" --no-plots --max-time 0.001 ;;
    1) exec {warned} "$@" --no-plots ;;
    *) exec {qmcrun} "$@" --no-plots ;;
esac
"""


@pytest.fixture(scope="module")
def daemons():
    with private_slurm() as running:
        yield running


@pytest.fixture
def slurm(daemons):
    yield daemons
    daemons.run("scancel", "--partition=all")  # a failed test would hold the nodes


@pytest.fixture(autouse=True)
def config(tmp_path):
    (tmp_path / "dot.toml").write_text(CONFIG)


def open_mpi_library():
    """Makes mpi4py load the system's Open MPI, and not the MPICH of the test extra."""
    return {"MPI4PY_LIBMPI": ctypes.util.find_library("mpi")}


def typed(command):
    return shlex.join(map(str, command))


def undisturbed(folder, overrides):
    package.run(folder / "dot.toml", overrides, out=folder / "plain", force=True, plots=False)
    return numbers(folder / "plain")


def assert_one_run(folder):
    assert [path.name for path in (folder / "results").iterdir()] == ["dot"]
    assert numbers(folder / "results/dot") == undisturbed(folder, {})


@pytest.mark.parametrize("seeds", [{"": 7}, {"1": 1, "2": 2}], ids=["alone", "array"])
def test_the_documented_script_is_stopped_twice_and_finishes(slurm, tmp_path, seeds):
    manual = (Path(__file__).parents[2] / "docs/batch.md").read_text("utf-8")
    (tmp_path / "job.sh").write_text(re.search(r"```sh\n(#!/bin/bash\n.*?)```", manual, re.S)[1])
    stand_in = tmp_path / "qmcrun"
    warned = tripped("production", 1, "SIGUSR1", rank=1)
    stand_in.write_text(STAND_IN.format(qmcrun=typed(QMCRUN), warned=typed(warned)))
    stand_in.chmod(0o755)

    array = ["--array=1-2"] * (len(seeds) > 1)
    path = {"PATH": f"{tmp_path}:{slurm.environment['PATH']}"}
    slurm.run("sbatch", *array, "--output=log%a", "job.sh", cwd=tmp_path, env=path)

    def logs():
        return [log.read_text() for log in tmp_path.glob("log*")]

    wait_until(lambda: not slurm.run("squeue", "--noheader"), logs)
    assert len(logs()) == len(seeds)
    for log in logs():
        events = re.findall("time limit was reached|interrupted by SIG\\w+|Results are in", log)
        assert events == ["time limit was reached", "interrupted by SIGUSR1", "Results are in"], log
    for task, seed in seeds.items():
        starts = (tmp_path / f"starts{task}").read_text().splitlines()
        assert starts == ["0 run", "1 resume", "2 resume"]
        expected = undisturbed(tmp_path, {"seed": seed, "sampler.walkers": 2048})
        assert numbers(tmp_path / "results" / f"dot-{task}".rstrip("-")) == expected


def test_a_warning_from_scancel_leaves_a_checkpoint(slurm, tmp_path):
    endless = (*RUN, "--set", "cycles.production=1e15")
    job = slurm.start("srun", "-n2", "--mpi=pmi2", "--job-name=warned", *endless, cwd=tmp_path)
    assert any("Sampling" in line for line in job.stdout)
    slurm.run("scancel", "--signal=USR2", "--name=warned")
    assert "interrupted by SIGUSR2" in job.communicate()[0]
    assert job.returncode == 140
    assert (tmp_path / "results/dot/checkpoint.npz").exists()


def test_srun_without_a_plugin_is_told_of_it(slurm, tmp_path):
    assert "--mpi=pmi2" in slurm.run("srun", "-n2", *RUN, cwd=tmp_path, status=2)
    assert not (tmp_path / "results").exists()


def on_a_terminal(slurm, folder, *command, keys=""):
    srun = typed(["srun", "-n2", "--pty", *command])
    terminal = ("script", "--quiet", "--return", "--command", srun, os.devnull)
    with slurm.start(*terminal, cwd=folder, stdin=subprocess.PIPE) as session:
        print(keys, end="", file=session.stdin, flush=True)
        screen = session.stdout.read()
    assert session.returncode == 0 and "disregarding --pty" not in screen, screen


@pytest.mark.parametrize(
    ("plugin", "launcher"),
    [
        ("none", ()),
        ("pmi2", ()),
        ("pmi2", (*HYDRA, "-n", 2)),
        ("none", ("srun", "--overlap", "--mpi=pmi2", "-n2")),
    ],
)
def test_a_command_in_an_interactive_shell_is_one_run(slurm, tmp_path, plugin, launcher):
    keys = f"{typed([*launcher, *RUN])} </dev/null; exit\n"
    on_a_terminal(slurm, tmp_path, f"--mpi={plugin}", "bash", "--norc", keys=keys)
    assert_one_run(tmp_path)


def test_ranks_that_srun_starts_on_a_terminal_are_one_run(slurm, tmp_path):
    on_a_terminal(slurm, tmp_path, "--mpi=pmi2", *RUN)
    assert_one_run(tmp_path)


def test_a_rank_that_waits_in_vain_says_so(slurm, tmp_path):
    script = f"if [ $SLURM_PROCID = 0 ]; then {typed(RUN)}; else sleep 300; fi"
    command = ("srun", "-n2", "--mpi=pmi2", "--job-name=waiting", "bash", "-c", script)
    job = slurm.start(*command, cwd=tmp_path)
    assert any("still waiting for the other MPI ranks" in line for line in job.stdout)
    slurm.run("scancel", "--name=waiting")
    job.communicate()


@needs_open_mpi
def test_open_mpi_inside_a_step_of_one_task_is_one_run(slurm, tmp_path):
    step = ("srun", "-n1", "-c2", "--mpi=pmi2", "--nodelist=first")  # the host's own name
    command = (*step, *OPEN_MPI, "--oversubscribe", "-n", 2, *RUN)
    slurm.run(*command, cwd=tmp_path, env=open_mpi_library())
    assert_one_run(tmp_path)


@needs_open_mpi
def test_srun_starts_open_mpi_through_pmix(slurm, tmp_path):
    if "pmix" not in slurm.run("srun", "--mpi=list"):
        pytest.skip("needs Slurm's pmix plugin, and so libpmix-dev")
    slurm.run("srun", "-N1", "-n2", "--mpi=pmix", *RUN, cwd=tmp_path, env=open_mpi_library())
    assert_one_run(tmp_path)


@needs_open_mpi
def test_open_mpi_binding_to_one_core_is_reported(slurm, tmp_path):
    if slurm.run(*OPEN_MPI, "-n", 1, "nproc").split()[-1] == str(len(os.sched_getaffinity(0))):
        pytest.skip("needs a second core")
    assert "--bind-to none" in slurm.run(*OPEN_MPI, "-n", 1, *RUN, cwd=tmp_path)
    unbound = (*OPEN_MPI, "--bind-to", "none", "-n", 1, *RUN)
    assert "binding" not in slurm.run(*unbound, cwd=tmp_path)
