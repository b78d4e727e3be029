"""What is said about cores without work, and how many the libraries take."""

import os
import subprocess
import sys
import threading
import tomllib

import pytest
from jobs.runs import CONFIG, numbers

from qmcrun.cli import advice
from qmcrun.config.loading import load_config
from qmcrun.jobs import job
from qmcrun.jobs.idle_cores import idle_core_advice
from qmcrun.parallel import cluster
from qmcrun.parallel.launchers import Launch


@pytest.fixture
def machine(monkeypatch):
    def build(cores, bound_to=None):
        monkeypatch.setattr(cluster, "affinity", lambda: set(range(bound_to or cores)))
        monkeypatch.setattr(cluster, "usable_cores", lambda: bound_to or cores)
        monkeypatch.setattr(cluster, "launcher_cores", lambda: set(range(cores)))
        monkeypatch.setattr(cluster, "within_quota", len)
        return cluster.Cluster(Launch(unbinding="--bind-to none") if bound_to else None)

    return build


@pytest.mark.parametrize(
    ("walkers", "cores", "bound_to", "threads", "expected"),
    [
        ((64, 1024), 8, None, None, ""),
        ((64, 1024), 32, None, None, "sampler.walkers = 64 keeps only 8 of 32 cores busy"),
        ((64, 1024), 32, None, 8, ""),
        ((64, 1024), 2, None, 32, ""),
        ((64, 72), 8, None, None, "dmc.walkers = 72 keeps only 4.5 of 8 cores busy"),
        ((64, 1024), 8, 1, None, "leaves 7 cores of this node idle. Give it --bind-to none"),
        ((64, 1024), 8, 1, 8, "leaves 7 cores"),
        ((64, 1024), 8, 1, 1, ""),
        ((64, 1024), 8, 8, None, ""),
        ((8, 8), 8, 1, None, ""),
    ],
)
def test_advice_comes_only_where_it_helps(machine, walkers, cores, bound_to, threads, expected):
    sizes = dict(zip(("sampler.walkers", "dmc.walkers"), walkers, strict=True))
    config = load_config(tomllib.loads(CONFIG), sizes).monte_carlo
    found = idle_core_advice(config, machine(cores, bound_to), threads)
    assert [expected in text for text in found] == [True] * bool(expected)


def test_advice_changes_no_file(machine, config, reference, tmp_path):
    heard = []
    options = job.Options(plots=False, cluster=machine(16), advise=heard.append)
    job.start(load_config(config), tmp_path, False, options)
    assert ["multiple of 128" in text for text in heard] == [True, True]
    assert numbers(tmp_path) == numbers(reference)


def test_unasked_advice_waits_for_a_long_run_and_comes_once(monkeypatch):
    shown, spoke = [], threading.Event()
    monkeypatch.setattr(advice, "note", lambda text: (shown.append(text), spoke.set()))
    with advice.advising(at_once=False) as advise:
        advise("short")
    monkeypatch.setattr(advice, "LONG_RUN", 0.0)
    with advice.advising(at_once=False) as advise:
        advise("long")
        spoke.wait(300)
    with advice.advising(at_once=True) as advise:
        advise("asked")
        advise("asked")
    assert shown == ["note: long", "note: asked"]


WATCHING_BLAS = """
import sys, threadpoolctl, qmcrun

def watch(frame, event, argument):
    if event == "call" and frame.f_code.co_name == "lowest_eigenpairs":
        print(*(library["num_threads"] for library in threadpoolctl.threadpool_info()))

sys.settrace(watch)
qmcrun.run({"eigen": {"n": 50}}, threads=1)
"""


@pytest.mark.skipif(sys.platform == "darwin", reason="Accelerate has no thread count")
def test_every_blas_has_one_thread_in_an_eigen_run():
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    counts = subprocess.check_output([sys.executable, "-c", WATCHING_BLAS], env=environment)
    assert set(counts.split()) == {b"1"}
