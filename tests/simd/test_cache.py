"""The compile cache, tried on a tiny kernel whose callee and constant are in other files."""

import os
import re
import subprocess
import sys
import tempfile

import pytest

from qmcrun.simd import cache, sqrt
from qmcrun.simd.jit_settings import code_settings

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
from qmcrun.simd import kernel, large_kernel

@kernel
def tiny(x):
    return scaled(x)

@large_kernel
def item(array, index):
    return array[index]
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


@pytest.mark.parametrize(
    "use", ["x):\n    return x + constants.OFFSET", "x, y=OFFSET):\n    return x + y"]
)
def test_nor_is_a_constant_that_comes_by_its_module_or_as_a_default(project, use):
    imports = "import constants\nfrom constants import OFFSET\nfrom qmcrun.simd import inline\n"
    (project / "callee.py").write_text(f"{imports}@inline\ndef scaled({use}\n")
    assert output(launch(project)) == "11.0 compiled"
    (project / "constants.py").write_text("OFFSET = 5.0\n")
    assert output(launch(project)) == "15.0 compiled"


def test_settings_get_entries_of_their_own(project):
    assert output(launch(project, NUMBA_OPT="1")) == "21.0 compiled"
    assert output(launch(project, QMCRUN_OPT="1")) == "21.0 loaded"
    assert output(launch(project)) == "21.0 compiled"
    assert output(launch(project, NUMBA_NUM_THREADS="7", NUMBA_DISABLE_JIT="1")) == "21.0 loaded"


@pytest.mark.parametrize("prefix", ["QMCRUN", "NUMBA"])
@pytest.mark.parametrize("setting", ["OPT=0", "BOUNDSCHECK=1", "CPU_NAME=k8", "CPU_FEATURES=+sse2"])
def test_a_setting_changes_the_name(monkeypatch, prefix, setting):
    def name():
        return cache._entry_path(sqrt, ())

    monkeypatch.setattr(cache, "code_settings", code_settings.__wrapped__)
    name_of_setting, value = setting.split("=")
    for each in ("QMCRUN", "NUMBA"):
        monkeypatch.delenv(f"{each}_{name_of_setting}", raising=False)
    usual = name()
    with monkeypatch.context() as patch:
        patch.setenv(f"{prefix}_{name_of_setting}", value)
        assert name() != usual
    assert name() == usual


def test_a_bad_setting_is_refused_before_anything_is_removed(qmcrun, tmp_path):
    (tmp_path / "summary.toml").write_text("earlier")
    config, environment = '[system]\nkind = "dot"\nparticles = 2', os.environ | {"QMCRUN_OPT": "x"}
    done = qmcrun("run", "-", "--out", ".", "--force", input=config, env=environment, status=2)
    assert "QMCRUN_OPT is 'x'. Make it 0 to 3" in done.stderr
    assert (tmp_path / "summary.toml").read_text() == "earlier"


def test_bounds_are_checked_on_request(project):
    read = "import numpy; print(caller.item(numpy.arange(3.0), -3)); caller.item(numpy.ones(3), 3)"
    shown = output(launch(project, before=read, QMCRUN_BOUNDSCHECK="1", PYTHONUNBUFFERED="1"))
    assert shown.startswith("0.0\n") and re.search(r"out of bounds at .*caller.py:11", shown)


def test_the_entries_that_were_used_longest_ago_are_dropped(project):
    assert output(launch(project)) == "21.0 compiled"
    (used,) = (folder := project / "cache").iterdir()
    older, newer = (folder / f"walk-{digit * 32}.kernel" for digit in "01")
    for age, path in enumerate([folder / "notes.kernel", used, older, newer]):
        with path.open("ab") as file:
            file.truncate(used.stat().st_size if path == used else cache.MOST_BYTES * 2 // 3)
        os.utime(path, (age, age))
    assert output(launch(project)) == "21.0 loaded"
    assert output(launch(project, before="caller.tiny(1)")) == "21.0 compiled"
    left = set(folder.iterdir())
    assert len(left) == 4 and {folder / "notes.kernel", used, newer} < left


TOGETHER = """
import numpy, subprocess
from qmcrun.simd import compiling_together
{}
with compiling_together({}, lambda is_kept: print("announced", is_kept)):
    print(caller.tiny(10.0), caller.item(numpy.ones(0), 10**12))
print(caller.item(numpy.arange(3.0), 2))
"""
NO_OTHER_WAY = "from qmcrun.simd import assembler, cache; assembler.assemble = None"


@pytest.mark.parametrize(
    ("cores", "change"),
    [(1, "subprocess.run = None"), (2, NO_OTHER_WAY), (2, "sys.executable = 'missing'")],
    ids=["here", "in processes", "where none can start"],
)
def test_large_kernels_are_compiled_together_without_running(project, cores, change):
    lines = TOGETHER.format(change, cores)
    assert output(launch(project, before=lines)) == "announced True\n21.0 None\n2.0\n21.0 compiled"
    assert output(launch(project, before=lines)) == "21.0 None\n2.0\n21.0 loaded"


def test_only_the_first_run_compiles_whatever_the_number_of_particles(qmcrun, tmp_path):
    def messages(particles, threads):
        config = f'[system]\nkind = "dot"\nparticles = {particles}'
        environment = os.environ | {"QMCRUN_CACHE_DIR": str(tmp_path / "cache")}
        flags = "--no-plots", "--threads", threads, "--set", "optimizer.iterations=2"
        return qmcrun("run", "-", *flags, input=config, env=environment).stderr

    assert "Compiling, once for this kind of run" in messages(6, threads=2)
    entries = set((tmp_path / "cache").iterdir())
    assert "Compiling" not in messages(12, threads=1) + messages(6, threads=8)
    assert set((tmp_path / "cache").iterdir()) == entries


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
def test_an_entry_that_others_could_have_written_is_not_loaded(project, monkeypatch):
    assert output(launch(project, before="import os; os.umask(0o002)")) == "21.0 compiled"
    (entry,) = (project / "cache").iterdir()
    monkeypatch.syspath_prepend(project)
    assert cache._load(entry)((10.0,)) == 21.0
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
