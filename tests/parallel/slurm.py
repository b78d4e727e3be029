"""A Slurm of two nodes, in namespaces of its own.

Its only network is its own loopback, and its daemons and jobs end with its first process.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin", "/sbin"])
PROGRAMS = ("slurmctld", "slurmd", "sbatch", "munged", "unshare", "nsenter", "ip", "script")
PATIENCE = 300  # seconds after which something counts as hung
NAMESPACES = ("--net", "--uts", "--ipc", "--pid", "--mount")

# MpiDefault is left at Slurm's default. A requeued job waits for `cred_expire` seconds.
CONFIG = """
ClusterName=test
SlurmctldHost=first
SlurmUser=root
AuthInfo=socket={home}/munge.socket,cred_expire=5
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/%n
SlurmctldPidFile={home}/controller.pid
SlurmdPidFile={home}/%n.pid
SlurmctldLogFile={home}/controller.log
SlurmdLogFile={home}/%n.log
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName=first Port=17001 CPUs=64
NodeName=second Port=17002 CPUs=64
PartitionName=all Nodes=first,second Default=YES
"""
# The resolver ignores a machine whose only address is 127.0.0.1.
BOOT = """
set -e
hostname first
echo "127.0.0.1 localhost first second" > hosts
mount --bind hosts /etc/hosts
ip link set lo up
ip address add 127.0.0.2/8 dev lo
munged --force --key-file=munge.key --socket=$PWD/munge.socket --pid-file=$PWD/munge.pid \
    --log-file=$PWD/munge.log --seed-file=$PWD/munge.seed
slurmctld
slurmd -N first
slurmd -N second
echo up
read until_the_tests_end
"""


def wait_until(condition, explain=str):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, explain()
        time.sleep(0.5)


class Slurm:
    def __init__(self, first_process, environment):
        self.first_process, self.environment = first_process, environment

    def start(self, *command, cwd="/", env=(), **options):
        enter = ["nsenter", "--target", self.first_process, *NAMESPACES, f"--wd={cwd}"]
        options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE} | options
        return subprocess.Popen(
            list(map(str, [*enter, "timeout", "--foreground", "-k", 5, PATIENCE, *command])),
            env=self.environment | dict(env),
            stderr=subprocess.STDOUT,
            text=True,
            **options,
        )

    def run(self, *command, status=0, **options):
        """What the command printed, on both streams."""
        process = self.start(*command, **options)
        output = process.communicate()[0]
        assert "Traceback" not in output and process.returncode == status, output
        return output


@contextmanager
def private_slurm():
    if missing := [name for name in PROGRAMS if not shutil.which(name, path=PATH)]:
        pytest.skip(f"needs {', '.join(missing)}; Debian has Slurm in slurm-wlm and munge")
    unshare = [
        "unshare",
        *NAMESPACES,
        "--propagation=private",
        "--fork",
        "--kill-child",
        "--mount-proc",
    ]
    if subprocess.run([*unshare, "true"], capture_output=True).returncode:
        pytest.skip("needs root, to give Slurm a network of its own")

    with tempfile.TemporaryDirectory(prefix="slurm") as folder:  # a socket's path must be short
        home = Path(folder)
        (home / "slurm.conf").write_text(CONFIG.format(home=home))
        (home / "munge.key").write_bytes(os.urandom(128))
        (home / "munge.key").chmod(0o600)
        environment = {k: v for k, v in os.environ.items() if not k.startswith(("SLURM", "PMI"))}
        environment |= {"PATH": PATH, "SLURM_CONF": str(home / "slurm.conf")}
        environment["MPIR_CVAR_CH4_NETMOD"] = "ofi"  # as the manual says for the mpich wheel
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(
            [*unshare, "bash", "-c", BOOT], cwd=home, env=environment, **pipes
        ) as boot:
            assert boot.stdout.readline() == "up\n"
            first = Path(f"/proc/{boot.pid}/task/{boot.pid}/children").read_text().strip()
            slurm = Slurm(first, environment)
            wait_until(
                lambda: slurm.run("sinfo", "-h", "-o", "%D %t").split() == ["2", "idle"],
                lambda: "".join(log.read_text() for log in home.glob("*.log")),
            )
            yield slurm
