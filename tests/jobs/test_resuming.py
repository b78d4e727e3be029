"""Extending a run, and what `resume` refuses."""

import errno
import io
import os
import signal
import sys
import tomllib

import numpy as np
import pytest
from jobs.runs import Trigger, contents, execute, numbers, untimed

import qmcrun as package
from qmcrun import InputError
from qmcrun.jobs import job
from qmcrun.output.checkpoint import read_checkpoint
from qmcrun.output.directory import FORMAT


def summary_of(directory):
    return tomllib.loads((directory / "summary.toml").read_text())


def test_resuming_a_finished_run_changes_no_file(finished):
    before = contents(finished)
    package.resume(finished, plots=False)
    assert contents(finished) == before


def test_extending_vmc_keeps_its_samples_and_the_dmc(finished, reference):
    (finished / "density.png").write_bytes(b"of the shorter run")
    new = package.resume(finished, {"cycles.production": 1.92e6}, plots=False).summary
    old = summary_of(reference)
    assert new["vmc"]["cycles"] == 1_920_000
    assert new["vmc"]["error"] < 0.6 * old["vmc"]["error"]
    assert abs(new["vmc"]["energy"] - old["vmc"]["energy"]) < 4 * old["vmc"]["error"]
    assert (new["parameters"], new["dmc"]["steps"]) == (old["parameters"], old["dmc"]["steps"])
    first = np.loadtxt(reference / "energies.dat")
    assert np.array_equal(np.loadtxt(finished / "energies.dat")[: len(first)], first)
    assert "production = 1920000" in (finished / "config.toml").read_text()
    assert not (finished / "density.png").exists()


def test_extending_dmc(finished, reference):
    new = package.resume(finished, {"dmc.duration": 60}, plots=False).summary
    assert [step["duration"] for step in new["dmc"]["steps"]] == pytest.approx([60, 60])
    assert new["vmc"] == summary_of(reference)["vmc"]


def test_a_new_target_lifts_the_old_length_unless_one_is_given(finished):
    target = summary_of(finished)["vmc"]["error"] / 2
    capped = {"cycles.target_error": 0.9 * target, "cycles.production": 352_000}
    assert package.resume(finished, capped, plots=False).summary["vmc"]["cycles"] == 352_000
    result = package.resume(finished, {"cycles.target_error": target}, plots=False)
    assert 0.7 * target < result.summary["vmc"]["error"] <= target
    longer = package.resume(finished, {"cycles.production": 1e9}, plots=False).summary
    assert longer["vmc"]["cycles"] == result.summary["vmc"]["cycles"]
    assert any("nothing was added" in warning for warning in longer["warnings"])


def test_an_interrupted_extension_has_no_summary_and_goes_on(finished, reference, tmp_path):
    trigger = Trigger("Sampling", lambda: signal.raise_signal(signal.SIGTERM))
    with pytest.raises(package.Interrupted):
        job.resume(finished, ["cycles.production=640000"], job.Options(progress=trigger))
    assert not (finished / "summary.toml").exists()
    assert package.resume(finished, plots=False).summary["vmc"]["cycles"] == 640_000


def test_a_lower_length_finishes_with_what_there_is(finished, reference):
    package.resume(finished, {"cycles.production": 1}, plots=False)
    assert untimed(summary_of(finished)) == untimed(summary_of(reference))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"system.omega": 2}, "can change only"),
        ({"cycles.production": -1}, r"cycles.production \(overridden\)"),
    ],
)
def test_other_changes_are_refused(finished, overrides, message):
    before = contents(finished)
    with pytest.raises(InputError, match=message):
        package.resume(finished, overrides)
    assert contents(finished) == before


def test_an_edited_config_a_missing_table_and_a_wrong_directory(finished, tmp_path):
    file = finished / "config.toml"
    file.write_text(file.read_text().partition("[dmc]")[0])
    with pytest.raises(InputError, match="no longer matches"):
        package.resume(finished)
    with pytest.raises(InputError, match=r"no \[dmc\] table"):
        package.resume(finished, {"dmc.duration": 5})
    with pytest.raises(InputError, match="not a results directory"):
        package.resume(tmp_path / "nowhere")
    assert not (tmp_path / "nowhere").exists()


def rewritten(data, **changes):
    arrays, buffer = dict(np.load(io.BytesIO(data))) | changes, io.BytesIO()
    np.savez(buffer, **{key: value for key, value in arrays.items() if value is not None})
    return buffer.getvalue()


DAMAGE = {
    "empty": lambda data: b"",
    "cut": lambda data: data[: len(data) // 2],
    "text": lambda data: b"not an archive",
    "fewer rows": lambda data: data.replace(b"(10000, 3)", b"( 1000, 3)"),
    "missing array": lambda data: rewritten(data, **{"chain/streams": None}),
    "wrong shape": lambda data: rewritten(data, **{"chain/parameters": np.ones(7)}),
    "pickle": lambda data: rewritten(data, **{"chain/step": np.array({}, dtype=object)}),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_checkpoint_is_refused_and_nothing_changes(finished, damage):
    file = finished / "checkpoint.npz"
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    before = contents(finished)
    with pytest.raises(InputError, match=r"checkpoint.npz is damaged.*Nothing was changed"):
        package.resume(finished, {"cycles.production": 1e6})
    assert contents(finished) == before


def test_a_flipped_bit_is_found_or_harmless(finished):
    file, random = finished / "checkpoint.npz", np.random.default_rng(1)
    data, (_, sound) = file.read_bytes(), read_checkpoint(file)
    refused = 0
    for place in [*random.integers(len(data), size=40), *random.integers(-5000, 0, size=40)]:
        changed = bytearray(data)
        changed[place] ^= 1 << random.integers(8)
        file.write_bytes(changed)
        try:
            _, arrays = read_checkpoint(file)
        except InputError:
            refused += 1
        else:
            assert all(array.tobytes() == sound[key].tobytes() for key, array in arrays.items())
    assert refused > 40


def test_a_later_format_is_refused(finished):
    file = finished / "checkpoint.npz"
    file.write_bytes(rewritten(file.read_bytes(), format=np.array(FORMAT + 1)))
    with pytest.raises(InputError, match="Upgrade"):
        package.resume(finished)


def test_without_its_checkpoint_a_run_starts_again(finished, reference):
    (finished / "checkpoint.npz").unlink()
    package.resume(finished, plots=False)
    assert numbers(finished) == numbers(reference)


def test_a_full_disk_spares_the_last_checkpoint(finished):
    resource = pytest.importorskip("resource")
    before = contents(finished)
    done = execute(
        *(sys.executable, "-m", "qmcrun", "resume", finished, "--set", "cycles.production=384000"),
        status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)),
    )
    assert "cannot write" in done.stderr and "checkpoint.npz" in done.stderr
    after = contents(finished)
    assert after.keys() == before.keys() - {"summary.toml"}
    assert [name for name in after if after[name] != before[name]] == ["config.toml"]
    assert package.resume(finished, plots=False).summary["vmc"]["cycles"] == 384_000


def test_a_disk_that_is_full_from_the_start_costs_no_results(config, finished, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    before = contents(finished)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(package.QmcrunError, match="No space left"):
        package.run(config, out=finished, force=True)
    with pytest.raises(package.QmcrunError, match="No space left"):
        package.resume(finished, {"cycles.production": 1e6})
    assert contents(finished) == before
