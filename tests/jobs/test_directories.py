"""Who gets a results directory, and what is in it."""

import json
import signal
import tomllib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from jobs.runs import CONFIG, SEED, Trigger, contents, numbers

import qmcrun as package
from qmcrun import InputError
from qmcrun.config.loading import load_config
from qmcrun.jobs import job
from qmcrun.output.directory import LOCK, OWN_FILE, new_directory


def test_default_directories_are_never_shared(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with ThreadPoolExecutor(8) as pool:
        names = {path.name for path in pool.map(new_directory, ["dot"] * 40)}
    assert names == {"dot", *(f"dot-{number}" for number in range(2, 41))}


def test_a_directory_in_use_is_refused(qmcrun, config, reference, tmp_path):
    refusals = []

    def intrude():
        refusals.append(qmcrun("run", config, "--out", "busy", "--force", status=2).stderr)
        refusals.append(qmcrun("resume", "busy", status=2).stderr)

    options = job.Options(plots=False, progress=Trigger("Sampling", intrude))
    job.start(load_config(config), tmp_path / "busy", False, options)
    assert ["another run is using busy" in text for text in refusals] == [True, True]
    assert numbers(tmp_path / "busy") == numbers(reference)


def test_a_directory_with_files_and_a_file_are_refused(config, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="--force"):
        package.run(config, out=tmp_path)
    for force in (False, True):
        with pytest.raises(InputError, match="cannot write to"):
            package.run(config, out=tmp_path / "notes.txt", force=force)
    assert contents(tmp_path) == {"notes.txt": b"mine"}


def test_force_replaces_our_files_and_only_ours(finished):
    assert all(OWN_FILE.fullmatch(name) for name in contents(finished).keys() - {LOCK})
    theirs = dict.fromkeys(["notes.txt", "my.toml", "density.dat.bak", "dmc_2024.dat"], b"mine")
    for name, text in theirs.items():
        (finished / name).write_bytes(text)
    package.run({"eigen": {}}, out=finished, force=True, plots=False)
    ours = {LOCK, "config.toml", "summary.toml", "eigen_levels.dat", "eigen_vectors.dat"}
    assert {name: text for name, text in contents(finished).items() if name not in ours} == theirs


def test_force_keeps_its_own_input_when_interrupted(finished):
    source = finished / "optimized.toml"
    text = source.read_text()
    trigger = Trigger("Sampling", lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(package.Interrupted):
        job.start(load_config(source, ["seed=5"]), finished, True, job.Options(progress=trigger))
    assert source.read_text() == text
    assert contents(finished).keys() == {LOCK, "config.toml", "optimized.toml", "checkpoint.npz"}


def test_config_toml_repeats_a_run_whose_seed_was_drawn(tmp_path):
    document = tomllib.loads(CONFIG)
    del document["seed"]
    first = package.run(document, out=tmp_path / "a", threads=2, plots=False)
    package.run(tmp_path / "a/config.toml", out=tmp_path / "b", threads=1, plots=False)
    assert numbers(tmp_path / "a") == numbers(tmp_path / "b")
    assert package.run(document).energy != first.energy


def test_optimized_toml_holds_the_parameters(reference):
    summary = package.run(reference / "optimized.toml").summary
    assert "optimization" not in summary
    stored = tomllib.loads((reference / "summary.toml").read_text())
    assert summary["parameters"] == stored["parameters"]


def test_blocking_gives_the_energies_of_the_summary(qmcrun, reference):
    summary = tomllib.loads((reference / "summary.toml").read_text())
    for arguments, table in [
        ([reference / "energies.dat"], summary["vmc"]),
        ([reference / "dmc_2.dat", "--weights", "weight"], summary["dmc"]["steps"][1]),
    ]:
        found = json.loads(qmcrun("blocking", *arguments, "--json").stdout)
        assert found["mean"] == pytest.approx(table["energy"], rel=1e-13)
        assert found["error"] == pytest.approx(table["error"], rel=1e-9)


def test_the_python_api_returns_the_files_and_writes_none(config, reference, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = package.run(str(config), {"seed": np.int64(SEED), "dmc.time_steps": (0.04, 0.02)})
    assert not list(tmp_path.iterdir())
    dmc = tomllib.loads((reference / "summary.toml").read_text())["dmc"]
    assert (result.energy, result.error) == (dmc["energy"], dmc["error"])
    assert result.tables.keys() == {path.stem for path in reference.glob("*.dat")}
    for name, columns in result.tables.items():
        stored = np.loadtxt(reference / f"{name}.dat", ndmin=2)
        np.testing.assert_array_equal(stored, np.column_stack(list(columns.values())))
    with pytest.raises(InputError, match="threads"):
        package.run(config, threads=-1)
