"""Limits on cores and memory, from made-up control groups and from a real ulimit."""

import math
import subprocess
import sys

import pytest

from qmcrun import InputError
from qmcrun.common import cgroups, resources

V2 = "42 32 0:39 {top} {root}/unified rw shared:9 - cgroup2 cgroup2 rw,nsdelegate\n"
V1 = (
    "35 32 0:32 {top} {root}/cpuset rw - cgroup cgroup rw,cpuset\n"
    "33 32 0:30 {top} {root}/cpu rw - cgroup cgroup rw,cpu,cpuacct\n"
    "36 32 0:33 {top} {root}/memory rw - cgroup cgroup rw,memory\n"
)
# The groups, the mounts, the group at the top of the mounts, and the files. Each allows 2.5 cores
# and 50 MB.
LAYOUTS = {
    "a Slurm task in v2": (
        "0::/slurm/job_7/step_0/task_0",
        V2,
        "/",
        {
            "unified/slurm/job_7/memory.max": "50000000",
            "unified/slurm/job_7/step_0/memory.max": "60000000",
            "unified/slurm/job_7/step_0/task_0/memory.max": "max",
            "unified/slurm/job_7/step_0/task_0/cpu.max": "max 100000",
            "unified/slurm/job_7/step_0/cpu.max": "250000 100000",
            "unified/slurm/job_8/memory.max": "1",
        },
    ),
    "a Slurm task in v1": (
        "4:memory:/job_7/step_0\n3:cpuset:/job_8\n2:cpu,cpuacct:/job_7\n0::/",
        V1 + V2,
        "/",
        {
            "memory/memory.limit_in_bytes": "9223372036854771712",
            "memory/job_7/memory.limit_in_bytes": "50000000",
            "cpu/cpu.cfs_quota_us": "-1",
            "cpu/cpu.cfs_period_us": "100000",
            "cpu/job_7/cpu.cfs_quota_us": "125000",
            "cpu/job_7/cpu.cfs_period_us": "50000",
            "cpu/job_8/cpu.cfs_quota_us": "1",
            "cpu/job_8/cpu.cfs_period_us": "50000",
        },
    ),
    "a container in v2": (
        "0::/",
        V2,
        "/",
        {"unified/memory.max": "50000000", "unified/cpu.max": "250000 100000"},
    ),
    "a container in v1": (
        "4:memory:/docker/1f/inner\n2:cpu,cpuacct:/elsewhere",
        V1,
        "/docker/1f",
        {
            "memory/inner/memory.limit_in_bytes": "50000000",
            "cpu/cpu.cfs_quota_us": "250000",
            "cpu/cpu.cfs_period_us": "100000",
        },
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_tightest_group_above_the_process_counts(tmp_path, monkeypatch, layout):
    groups, mounts, top, files = LAYOUTS[layout]
    root = tmp_path / "control groups"
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text + "\n")
    (tmp_path / "cgroup").write_text(groups + "\n")
    (tmp_path / "mountinfo").write_text(
        mounts.format(top=top, root=str(root).replace(" ", r"\040"))
    )
    monkeypatch.setattr(cgroups, "PROCESS", tmp_path)
    monkeypatch.setattr(resources, "affinity", lambda: set(range(64)))
    assert (resources.usable_cores(), resources.usable_memory()) == (3, 5e7)
    with pytest.raises(InputError, match=r"job or container is limited to 0\.05 GB"):
        resources.require_memory(6e7, "this", "")


def test_without_control_groups_the_machine_is_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(cgroups, "PROCESS", tmp_path)
    assert cgroups.memory_limit() == cgroups.cpu_limit() == math.inf
    assert resources.usable_cores() == len(resources.affinity())


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's ulimit")
@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_a_run_beyond_a_ulimit_is_refused(tmp_path, flag):
    limited = f'ulimit {flag} 1500000; OPENBLAS_NUM_THREADS=1 exec "$0" -m qmcrun run -'
    config = 'system = {kind = "dot", particles = 2}\ncycles.optimization = 10_000_000'
    done = subprocess.run(
        ["sh", "-c", limited, sys.executable],
        input=config,
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2
    assert f"`ulimit {flag}` leaves 1." in done.stderr
    assert not list(tmp_path.iterdir())
