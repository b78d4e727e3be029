"""The variables that launchers set. test_real_launchers.py starts the launchers themselves."""

import os
import signal
import sys

import pytest

from qmcrun.parallel import joining
from qmcrun.parallel.launchers import Launch, find_launch

ONE_TASK = "SLURM_STEP_NUM_TASKS=1 SLURM_PROCID=0 PMI_SIZE=1 PMI_RANK=0"
TERMINAL = "SLURM_STEP_NUM_TASKS=2 SLURM_PTY_PORT=4000 SLURM_TASK_PID=100"


def launch_with(monkeypatch, variables):
    monkeypatch.setattr(os, "environ", dict(pair.split("=") for pair in variables.split()))
    launch = find_launch()
    return launch.rank, launch.size, launch.size_is_known


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ("", (0, 1, True)),
        ("SLURM_NTASKS=8 SLURM_PROCID=0", (0, 1, True)),  # a batch script
        ("PMI_SIZE=many", (0, 1, True)),
        ("SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=3 PMIX_RANK=3", (3, 4, True)),
        (f"{ONE_TASK} OMPI_COMM_WORLD_SIZE=2 OMPI_COMM_WORLD_RANK=1", (1, 2, True)),
        (f"{ONE_TASK} MV2_COMM_WORLD_SIZE=2", (0, 2, True)),
        (f"{ONE_TASK} MPI_LOCALNRANKS=2 PMI_PORT=localhost:1 PMI_ID=0", (0, 2, False)),
        ("MPI_LOCALNRANKS=1 PMI_PORT=localhost:1 PMI_ID=5", (5, 6, False)),
        ("SLURM_STEP_NUM_TASKS=2 MPI_LOCALNRANKS=4 PMI_SIZE=8 PMI_RANK=6", (6, 8, True)),
        ("PMIX_RANK=0", (0, 1, False)),
    ],
)
def test_the_innermost_launcher_counts(monkeypatch, variables, expected):
    assert launch_with(monkeypatch, variables) == expected


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX sessions")
@pytest.mark.parametrize(
    ("variables", "session", "group", "size"),
    [
        (TERMINAL, 100, 123, 1),  # typed into the shell
        (f"{TERMINAL} PMI_SIZE=2", 100, 123, 1),
        (TERMINAL, 100, 100, 2),  # the task itself
        (TERMINAL, 50, 123, 2),  # in a task of an srun that was typed into the shell
        (f"{TERMINAL} MPI_LOCALNRANKS=3 PMI_SIZE=3", 100, 123, 3),
    ],
)
def test_a_command_in_an_interactive_step_is_alone(monkeypatch, variables, session, group, size):
    monkeypatch.setattr(os, "getsid", lambda process: session)
    monkeypatch.setattr(os, "getpgrp", lambda: group)
    assert launch_with(monkeypatch, variables)[1] == size


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ranks_that_join_hear_nothing_and_keep_their_handler(capfd):
    before = signal.getsignal(signal.SIGINT)
    with joining._waiting_for_ranks(Launch(size=2)):
        assert signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    assert signal.getsignal(signal.SIGINT) is before
    assert capfd.readouterr().err == ""
