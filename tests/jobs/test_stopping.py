"""However a run is stopped, resuming it gives the numbers of an undisturbed one."""

import os
import signal
import sys
import threading
import tomllib

import pytest
from jobs.runs import CONFIG, EVERY_STEP, Trigger, execute, numbers, tripped, untimed

import qmcrun as package
from qmcrun.cli.session import parse_duration
from qmcrun.config.loading import load_config
from qmcrun.jobs import job
from qmcrun.output.checkpoint import read_checkpoint
from qmcrun.parallel import team
from qmcrun.parallel.stopping import Stopper

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


@pytest.mark.parametrize(
    ("place", "count", "counter", "end"),
    [
        ("optimization", 5, "optimization/history", 8),
        ("production", 2, "production/series/rows", 10_000),
        ("dmc", 60, "dmc_2/series/rows", 100),
        ("checkpoint", 9, "optimization/history", 8),
    ],
)
def test_sigkill_then_resume_on_other_threads(
    config, reference, tmp_path, place, count, counter, end
):
    killed = tripped(place, count, "SIGKILL")
    execute(*killed, "run", config, "--out", tmp_path, "--threads", 2, *EVERY_STEP, status=-9)
    assert 0 < len(read_checkpoint(tmp_path / "checkpoint.npz")[1][counter]) < end
    assert not (tmp_path / "summary.toml").exists()
    package.resume(tmp_path, threads=3, plots=False)
    assert numbers(tmp_path) == numbers(reference)
    assert sorted(os.listdir(tmp_path)) == sorted(os.listdir(reference))  # noqa: PTH208


@pytest.mark.parametrize(
    ("place", "count", "name"),
    [
        ("orbitals", 1, "SIGTERM"),
        ("compiling", 1, "SIGINT"),
        ("compiling", 2, "SIGTERM"),
        ("equilibration", 3, "SIGHUP"),
        ("optimization", 3, "SIGUSR1"),
        ("production", 2, "SIGTERM"),
        ("production", 1, "SIGUSR2"),
        ("dmc", 10, "SIGINT"),
        ("results", 2, "SIGTERM"),
    ],
)
def test_a_signal_leaves_a_resumable_directory(config, reference, tmp_path, place, count, name):
    if signal.getsignal(signal.Signals[name]) == signal.SIG_IGN and name == "SIGHUP":
        pytest.skip("running under nohup")
    out, status = tmp_path / "my run", 128 + signal.Signals[name]
    done = execute(*tripped(place, count, name), "run", config, "--out", out, status=status)
    assert f"interrupted by {name}. Continue with `qmcrun resume '{out}'`." in done.stderr
    assert done.stdout == ""
    package.resume(out, plots=False)
    assert numbers(out) == numbers(reference)


def test_a_signal_ends_an_eigenvalue_calculation(tmp_path):
    command = [*tripped("eigen", 1, "SIGTERM"), "run", "-", "--out", tmp_path]
    execute(*command, input="[eigen]", status=143)
    assert not (tmp_path / "eigen_levels.dat").exists()
    assert package.resume(tmp_path, plots=False).summary["eigenvalues"][0] > 0


def test_the_time_limit(qmcrun, config, tmp_path):
    endless = ("--set", "cycles.production=1e15")
    done = qmcrun("run", config, *endless, "--max-time", "1s", "--json", status=142)
    assert "time limit was reached. Continue with `qmcrun resume results/dot`" in done.stderr
    assert done.stdout == ""
    assert "time limit" in qmcrun("resume", "results/dot", "--max-time", ".1", status=142).stderr


def test_stopping_after_every_step_changes_nothing(config, reference, tmp_path):
    def options():
        stopper = Stopper()
        expire = Trigger("", lambda: setattr(stopper, "deadline", 0.0))
        return job.Options(plots=False, checkpoint_every=0, progress=expire, stopper=stopper)

    with pytest.raises(package.Interrupted):
        job.start(load_config(config), tmp_path, False, options())
    stops = 0
    while not (tmp_path / "summary.toml").exists():
        try:
            job.resume(tmp_path, (), options())
        except package.Interrupted:
            stops += 1
    assert stops > 20
    assert numbers(tmp_path) == numbers(reference)


@pytest.mark.parametrize("kind", ["gd", "sgd", "adam", "bfgs", "cg", "newton"])
def test_every_optimiser_resumes_with_its_memory(tmp_path, kind):
    document = tomllib.loads(CONFIG)
    del document["dmc"]
    overrides = {"optimizer.kind": kind, "cycles.production": 2000}

    class Halfway(Trigger):
        def update(self, completed, status=""):
            if completed >= 0.5:
                super().update(completed)

    trigger = Halfway("Optimising", lambda: signal.raise_signal(signal.SIGINT))
    options = job.Options(plots=False, checkpoint_every=0, progress=trigger)
    with pytest.raises(package.Interrupted):
        job.start(load_config(document, overrides), tmp_path, False, options)
    resumed = package.resume(tmp_path, plots=False)
    assert untimed(resumed.summary) == untimed(package.run(document, overrides).summary)


def test_a_long_call_is_cut_short_and_its_pieces_change_nothing(config, reference, monkeypatch):
    monkeypatch.setattr(team, "SECONDS_PER_PIECE", 0.0)
    seen = []

    def task(thread, part):
        seen.append(part.start)
        if part.start == 2:
            one.stopper.signal_number = signal.SIGINT

    with team.Team(1) as one, pytest.raises(package.Interrupted):
        one.run(task, 100)
    assert seen == [0, 1, 2]
    summary = tomllib.loads((reference / "summary.toml").read_text())
    assert untimed(package.run(config, threads=2).summary) == untimed(summary)


def test_handlers_are_restored_and_other_threads_can_run(config):
    before, results = signal.getsignal(signal.SIGINT), []
    package.run(config)
    assert signal.getsignal(signal.SIGINT) is before
    thread = threading.Thread(target=lambda: results.append(package.run(config)))
    thread.start()
    thread.join()
    assert results


@pytest.mark.parametrize("name", ["SIGUSR1", "SIGUSR2", "SIGXCPU"])
def test_a_warning_signal_is_taken_unless_the_caller_handles_it(name):
    number, stopper, heard = signal.Signals[name], Stopper(), []
    before = signal.signal(number, lambda *arguments: heard.append(name))
    try:
        with stopper.catching_signals():
            signal.raise_signal(number)
        assert (heard, stopper.requested()) == ([name], 0)
        signal.signal(number, signal.SIG_DFL)
        with stopper.catching_signals():
            assert signal.getsignal(number) != signal.SIG_DFL
            signal.raise_signal(number)
        assert stopper.requested() == number
    finally:
        signal.signal(number, before)


def test_the_help_gives_the_unit_of_a_bare_time(qmcrun):
    assert "90 (seconds)" in " ".join(qmcrun("run", "--help").stdout.split())


def test_durations():
    typed = ["90", "1.5m", "2 H", "1d", "11:45:00", "2-00:00:01"]
    assert [parse_duration(t, "") for t in typed] == [90, 90, 7200, 86400, 42300, 172801]
    for text in ("", "0", "-5", "soon", "10:00", "nan"):
        with pytest.raises(package.InputError, match="--max-time"):
            parse_duration(text, "--max-time")
