import compileall
import gc
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import core, settings
from seeds import SHIFT, shift_numpy

from qmcrun.cli.app import YOUNG_OBJECTS
from qmcrun.common.resources import usable_cores

settings.register_profile("seeded", derandomize=not SHIFT, deadline=None, database=None)
settings.load_profile("seeded")
if SHIFT:
    shift_numpy()
    core.global_force_seed = SHIFT

# MPICH's ranks poll while they wait. Here they outnumber the free cores, so let them sleep.
os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "1")
os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT", "100")


def pytest_sessionstart():
    """Many processes import the package. Under PYTHONDONTWRITEBYTECODE each would parse it."""
    compileall.compile_dir(Path(__file__).parents[1] / "qmcrun", quiet=2)


def pytest_configure(config):
    """Workers inherit this. Each has one core, so more threads of BLAS or PySCF would only spin."""
    if config.getoption("numprocesses", None):
        os.environ.setdefault("OMP_NUM_THREADS", "1")
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_finish():
    """As the command line does, spare the collector a search through all that was imported."""
    gc.freeze()
    gc.set_threshold(YOUNG_OBJECTS)


IS_TIDY = pytest.StashKey[bool]()


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_protocol(item):
    """PySCF leaves open files in reference cycles, whose warnings must not fail a stricter test."""
    is_strict = item.get_closest_marker("filterwarnings") is not None
    if is_strict and not item.session.stash.get(IS_TIDY, False):
        gc.collect()
    item.session.stash[IS_TIDY] = is_strict
    return (yield)


@pytest.fixture(autouse=True)
def own_share_of_the_cores(request, monkeypatch):
    """Threads that outnumber the cores mostly wait for each other, so pytest's workers share them.

    This sets only the default of a run in this process. The tests of jobs keep every core, since
    they compare such runs with one on a single thread.
    """
    workers = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", "1"))
    if workers > 1 and request.path.parent.name != "jobs":
        share = max(1, usable_cores() // workers)
        monkeypatch.setattr("qmcrun.parallel.cluster.usable_cores", lambda: share)


@pytest.fixture
def qmcrun(tmp_path):
    """Run the command line in a scratch folder, as a user would, and check its exit status."""

    def call(*arguments, status=0, **options):
        done = subprocess.run(
            [sys.executable, "-m", "qmcrun", *map(str, arguments)],
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=600,
            **options,
        )
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stderr
        return done

    return call
