"""Differences of energies, from summaries with known numbers and from a stored run."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from qmcrun import InputError
from qmcrun.cli.app import app
from qmcrun.output.best import best_energy
from qmcrun.output.directory import FORMAT
from qmcrun.output.toml_files import write_toml

EV = 27.211386246


@pytest.fixture
def finished(tmp_path):
    def write(name, energy, error, kind="slater", method="vmc", units=None, seed=None, **keys):
        found = {"energy": energy, "error": error, "variance": 1.0, "reliable": True} | keys
        summary = {"format": FORMAT, "seed": seed or ord(name), "vmc": found | {"energy": 9.0}}
        (folder := tmp_path / name).mkdir()
        write_toml(
            folder / "summary.toml", summary | {method: found} | ({"units": units} if units else {})
        )
        write_toml(folder / "config.toml", {"wavefunction": [{"kind": kind}]})
        return folder

    return write


def difference(*words):
    done = CliRunner().invoke(
        app, ["difference", *map(str, words), "--json"], catch_exceptions=False
    )
    return json.loads(done.stdout)


def test_errors_add_in_quadrature_but_those_of_one_run_add_up(finished):
    molecule, atom = (
        finished("a", -1.17, 3e-3, method="dmc"),
        finished("b", -0.5, 2e-3, method="dmc"),
    )
    found = difference(molecule, atom, atom, "--unit", "ev")
    assert (found["energy"], found["error"]) == pytest.approx((-0.17 * EV, 5e-3 * EV))
    assert (found["unit"], found["warnings"]) == ("eV", [])


@pytest.mark.parametrize(
    ("unit", "size"),
    [("kcal/mol", 627.5095), ("kJ/mol", 2625.4996), ("K", 315775.02), ("1/cm", 219474.63)],
)
def test_the_units(finished, unit, size):
    found = difference(finished("a", 2.0, 0.0), finished("b", 1.0, 0.0), "--unit", unit)
    assert found["energy"] == pytest.approx(size, rel=1e-6)


def test_each_run_counts_in_its_own_unit(finished):
    dot = finished("a", 3.0, 0.1, energy_mev=35.0, error_mev=1.2)
    found = difference(dot, finished("b", 0.03, 5e-4, units={"energy": "eV"}))
    assert (found["energy"], found["error"], found["unit"]) == (
        pytest.approx(5),
        pytest.approx(1.3),
        "meV",
    )


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"method": "dmc"}, "methods differ"),
        ({"kind": "neural"}, "methods differ"),
        ({"reliable": False}, "unreliable"),
        ({"seed": ord("a")}, "share their seed"),
        ({"kind": "neural", "variance": 0.0}, None),
        ({"bias": 0.4}, "even its sign may be wrong"),
        ({"bias": 0.2}, None),
    ],
)
def test_runs_that_do_not_go_together_are_warned_of(finished, keys, warning):
    found = difference(finished("a", 2.0, 0.1), finished("b", 1.0, 0.1, **keys))
    assert [warning in text for text in found["warnings"]] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("energy", "variance", "counts"), [(0.9, 0.1, True), (0.9, 0.8, False), (2.0, 0.1, False)]
)
def test_the_lowest_level_counts_only_if_it_is_better_than_vmc(energy, variance, counts):
    vmc = {"energy": 1.0, "error": 0.01, "variance": 1.0}
    level = {"energy": energy, "error": 0.01, "variance": variance}
    assert best_energy({"vmc": vmc, "levels": [level]}) == (level if counts else vmc)


def test_released_runs_are_read():
    first, second = (Path(__file__).parents[1] / "jobs" / f"format{n}" / "finished" for n in (1, 2))
    assert difference(first, second)["energy"] == -difference(second, first)["energy"] != 0


def test_bad_input_is_refused(finished, tmp_path):
    run, damaged = finished("a", 2.0, 0.1), finished("b", "x", 0.1)
    for words, message in [
        ([run], "two results"),
        ([run, run, "--unit", "erg"], "choose from"),
        ([run, tmp_path], "no finished run"),
        ([run, damaged], "damaged"),
    ]:
        with pytest.raises(InputError, match=message):
            difference(*words)
