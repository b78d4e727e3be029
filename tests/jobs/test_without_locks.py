"""A results directory on a file system that refuses `flock`."""

import errno
import os
import subprocess
import sys

import pytest
from jobs.runs import contents

import qmcrun as package
from qmcrun.output import locking

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs flock")

HOLDER = """
import errno, fcntl, pathlib, sys
from qmcrun.output.locking import locked

def flock(*arguments):
    raise OSError(errno.ENOSYS, "no locks here")

fcntl.flock = flock
with locked(pathlib.Path(sys.argv[1])):
    print("holding", flush=True)
    input()
"""


@pytest.fixture(autouse=True)
def no_locks(monkeypatch):
    def flock(*arguments):
        raise OSError(errno.ENOLCK, "no locks here")

    monkeypatch.setattr("fcntl.flock", flock)
    monkeypatch.setattr(locking, "LOCK_PATIENCE", 0.0)


def test_a_second_run_is_refused_until_the_first_is_dead(finished):
    names = contents(finished).keys()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER, finished], **pipes) as holder:
        assert holder.stdout.readline() == b"holding\n"
        before = contents(finished)
        with pytest.raises(package.InputError, match=f"another run.*process {holder.pid}"):
            package.resume(finished, plots=False)
        assert contents(finished) == before
        holder.kill()
    package.resume(finished, plots=False)
    assert contents(finished).keys() == names


@pytest.mark.parametrize("this_node_has_locks", [False, True])
def test_a_claim_from_another_host_stands_until_it_is_deleted(
    tmp_path, monkeypatch, this_node_has_locks
):
    if this_node_has_locks:
        monkeypatch.setattr("fcntl.flock", lambda *arguments: None)
    claim = tmp_path / f"{locking.LOCK}.node7.example.999999999"
    claim.touch()
    with pytest.raises(package.InputError, match=r"on node7\.example was killed") as refusal:
        package.run({"eigen": {}}, out=tmp_path, plots=False)
    assert f"delete {claim}" in str(refusal.value)
    claim.unlink()
    assert package.run({"eigen": {}}, out=tmp_path, plots=False).summary["eigenvalues"]


def test_one_process_cannot_enter_twice(tmp_path):
    with locking.locked(tmp_path):
        with pytest.raises(package.InputError, match="another run"), locking.locked(tmp_path):
            pass
        assert len(list(tmp_path.glob(f"*.{os.getpid()}"))) == 1
