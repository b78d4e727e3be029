"""The compile cache, tried on a tiny kernel whose callee and constant are in other files."""

import os
import subprocess
import sys
import tempfile

import pytest

import qmcrun
from qmcrun.simd import cache, sqrt

FILES = {
    "constants.py": "OFFSET = 1.0\n",
    "callee.py": """
from constants import OFFSET
from qmcrun.simd import inline

@inline
def scaled(x):
    return 2.0 * x + OFFSET
""",
    "caller.py": """
from callee import scaled
from qmcrun.simd import kernel

@kernel
def tiny(x):
    return scaled(x)
""",
}
CALL = "print(caller.tiny(10.0), 'compiled' if 'qmcrun.simd.compiler' in sys.modules else 'loaded')"


@pytest.fixture
def project(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def launch(project, before="", **variables):
    return subprocess.Popen(
        [sys.executable, "-B", "-c", f"import sys, pathlib, caller\n{before}\n{CALL}"],
        cwd=project,
        env=os.environ | {"QMCRUN_CACHE_DIR": str(project / "cache")} | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def output(process):
    return process.communicate(timeout=300)[0].strip()


def test_jobs_starting_together_and_a_damaged_entry(project):
    jobs = [launch(project) for _ in range(4)]
    assert {output(job) for job in jobs} <= {"21.0 compiled", "21.0 loaded"}
    (entry,) = (project / "cache").iterdir()
    entry.write_bytes(entry.read_bytes()[:-100] + bytes(100))
    assert output(launch(project)) == "21.0 compiled"
    assert output(launch(project)) == "21.0 loaded"
    # Nothing is written beside the sources, so an install may be read-only.
    assert {path.name for path in project.iterdir()} == {*FILES, "cache"}


def test_an_edit_elsewhere_is_never_served_stale(project):
    edit = "p = pathlib.Path('callee.py'); p.write_text(p.read_text().replace('2.0', '3.0'))"
    assert output(launch(project, before=edit)) == "21.0 compiled"  # edited after its import
    assert output(launch(project)) == "31.0 compiled"
    (project / "constants.py").write_text("OFFSET = 5.0\n")
    assert output(launch(project)) == "35.0 compiled"


def test_numba_settings_get_entries_of_their_own(project):
    assert output(launch(project, NUMBA_OPT="1")) == "21.0 compiled"
    assert output(launch(project)) == "21.0 compiled"
    assert output(launch(project, NUMBA_NUM_THREADS="7")) == "21.0 loaded"


@pytest.mark.parametrize(
    "setting", ["OPT=0", "BOUNDSCHECK=1", "DEBUGINFO=1", "LOOP_VECTORIZE=0", "SLP_VECTORIZE=1"]
)
def test_a_setting_changes_the_name_even_after_numba_has_loaded(monkeypatch, setting):
    def name():
        return cache._entry_path(sqrt, ())

    name_of_setting, value = setting.split("=")
    monkeypatch.delenv(f"NUMBA_{name_of_setting}", raising=False)
    usual = name()
    with monkeypatch.context() as patch:
        patch.setenv(f"NUMBA_{name_of_setting}", value)
        assert name() != usual
    assert name() == usual


def test_a_disabled_compiler_is_refused_before_anything_is_removed(tmp_path, monkeypatch):
    (tmp_path / "summary.toml").write_text("earlier")
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    with pytest.raises(qmcrun.InputError, match="NUMBA_DISABLE_JIT"):
        qmcrun.run({"system": {"kind": "dot", "particles": 2}}, out=tmp_path, force=True)
    assert (tmp_path / "summary.toml").read_text() == "earlier"
    with pytest.raises(qmcrun.InputError, match="NUMBA_DISABLE_JIT"):
        cache.load_or_compile(sqrt, ())


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
def test_an_entry_that_others_could_have_written_is_not_loaded(project, monkeypatch):
    assert output(launch(project, before="import os; os.umask(0o002)")) == "21.0 compiled"
    (entry,) = (project / "cache").iterdir()
    monkeypatch.syspath_prepend(project)
    assert cache._load(entry)(10.0) == 21.0
    entry.chmod(0o660)
    assert cache._load(entry) is None
    entry.chmod(0o600)
    monkeypatch.setattr(os, "getuid", lambda: entry.stat().st_uid + 1)
    assert cache._load(entry) is None


def test_kernels_run_without_any_cache(project):
    nowhere = "from qmcrun.simd import cache; cache._candidate_folders = lambda: []"
    assert output(launch(project, before=nowhere)) == "21.0 compiled"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
@pytest.mark.parametrize("mode", [0o707, 0o770, 0o1777])
def test_unusable_folders_are_passed_over(tmp_path, monkeypatch, mode):
    find = cache.cache_folder.__wrapped__
    (tmp_path / "file").touch()
    (tmp_path / "public").mkdir()
    (tmp_path / "public").chmod(mode)
    monkeypatch.setenv("QMCRUN_CACHE_DIR", str(tmp_path / "public"))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert find() == tmp_path / ".cache/qmcrun"
    monkeypatch.setenv("HOME", str(tmp_path / "file"))
    assert find() == tmp_path / f"qmcrun-cache-{os.getuid()}"
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "file"))
    assert find() is None
