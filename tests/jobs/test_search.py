"""`state = "lowest"`, alone, interrupted and on several ranks."""

import signal

import pytest
from jobs.runs import Trigger, execute, numbers
from jobs.test_mpi import QMCRUN, needs_mpi, ranks
from problems import config, dot, double_dot, optimise, reference

import qmcrun as package
from qmcrun.config.loading import load_config
from qmcrun.jobs import job
from qmcrun.output.directory import read_summary
from qmcrun.output.toml_files import write_toml

SHORT = {"cycles": {"production": 64_000}}
TRIPLET = config(dot(2, 0.5, field=1.0, state="lowest"), **SHORT)


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    out = tmp_path_factory.mktemp("searched")
    package.run(TRIPLET, out=out, threads=1, plots=False)
    return out


def test_a_field_makes_two_electrons_a_triplet(searched):
    state = read_summary(searched)["state"]
    assert (state["spin"], state["angular_momentum"], state["spin_squared"]) == (2, 1, 2)
    rows = [row for row in reference("two_electrons_field") if row["field"] == "1.0"]
    assert len(state["candidates"]) > 1
    for tried in state["candidates"]:
        exact = float(rows[tried["angular_momentum"]]["exact"])
        assert tried["energy"] == pytest.approx(exact, abs=1e-3)


def test_an_interrupted_search_goes_on(searched, tmp_path):
    trigger = Trigger("Searching", lambda: signal.raise_signal(signal.SIGTERM))
    with pytest.raises(package.Interrupted):
        job.start(load_config(TRIPLET), tmp_path, False, job.Options(progress=trigger))
    package.resume(tmp_path, threads=2, plots=False)
    assert numbers(tmp_path) == numbers(searched)


@needs_mpi
def test_ranks_search_alike(searched, tmp_path):
    write_toml(file := tmp_path / "triplet.toml", TRIPLET)
    execute(*ranks(2), *QMCRUN, "run", file, "--out", tmp_path / "two")
    assert numbers(tmp_path / "two") == numbers(searched)


@pytest.mark.slow
def test_crossing_states_are_called_too_close():
    warnings = optimise(dot(2, 0.5, field=0.624004, state="lowest"), **SHORT).summary["warnings"]
    assert any("too close to tell apart" in warning for warning in warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "spin"), [(dot(4, 1.0, 3, state="lowest"), 2), (double_dot(2, state="lowest"), 0)]
)
def test_other_traps_search_the_spin_alone(system, spin):
    state = optimise(system, **SHORT).summary["state"]
    assert state["spin"] == spin
    assert "angular_momentum" not in state
