"""`run`, `check` and `init`, as typed in a shell."""

import contextlib
import json
import os
import subprocess
import sys
import tomllib

import pytest

QMCRUN = [sys.executable, "-m", "qmcrun"]
SHORT = """
seed = 1
system = {kind = "dot", particles = 2}
optimizer.iterations = 5
cycles = {optimization = 1000, production = 20_000}
"""
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX pipes and file names")


@pytest.fixture
def short(tmp_path):
    (tmp_path / "short.toml").write_text(SHORT)
    return "short.toml"


def test_init_check_and_run(qmcrun, tmp_path):
    assert "Six electrons" in qmcrun("init").stdout
    qmcrun("init", "DOT")
    resolved = qmcrun("check", "dot.toml", "--set", "seed=4").stdout
    done = qmcrun("run", "dot.toml", "--set", "seed=4", "--no-plots")
    assert (tmp_path / "results/dot/config.toml").read_text() == resolved
    assert "VMC energy" in done.stdout and "20.1" in done.stdout and "results/dot" in done.stdout
    assert "Sampling ..." in done.stderr and "\x1b" not in done.stderr
    assert json.loads(qmcrun("check", "-", "--json", input=resolved).stdout) == tomllib.loads(
        resolved
    )


def test_init_replaces_nothing_unasked(qmcrun, tmp_path):
    (tmp_path / "dot.toml").write_text("mine")
    assert "--force" in qmcrun("init", "dot", status=2).stderr
    assert (tmp_path / "dot.toml").read_text() == "mine"
    qmcrun("init", "dot", "--force")
    assert (tmp_path / "dot.toml").read_text() == qmcrun("init", "dot", "--out", "-").stdout
    assert "Did you mean dot?" in qmcrun("init", "dott", status=2).stderr
    assert "no folder" in qmcrun("init", "dot", "--out", "absent/a.toml", status=2).stderr


def test_json_is_the_summary(qmcrun, short, tmp_path):
    done = qmcrun("run", short, "--json", "--quiet", "--no-plots")
    summary = tomllib.loads((tmp_path / "results/short/summary.toml").read_text())
    assert json.loads(done.stdout) == summary
    assert done.stderr.splitlines() == [f"warning: {text}" for text in summary["warnings"]]
    assert qmcrun("resume", "results/short", "--json", "--no-plots").stdout == done.stdout


def test_an_eigen_table_runs_as_the_eigen_command_does(qmcrun, tmp_path):
    table = "[eigen]\nrmax = 8\nn = 500\nstates = 3"
    assert "results/stdin" in qmcrun("run", "-", "--no-plots", input=table).stdout
    summary = tomllib.loads((tmp_path / "results/stdin/summary.toml").read_text())
    direct = json.loads(qmcrun("eigen", "--rmax", 8, "--n", 500, "--states", 3, "--json").stdout)
    assert summary["eigenvalues"] == direct["eigenvalues"]
    assert summary["eigenvalues"] == pytest.approx([3, 7, 11], rel=1e-3)


@pytest.mark.parametrize(
    "arguments",
    [
        ("absent.toml",),
        ("short.toml", "--set", "system.particles=1e9"),
        ("short.toml", "--set", "basis.kind=hartree_fock", "--set", "basis.shells=200"),
        ("short.toml", "--set", "eigen.n=1e12"),
        ("short.toml", "--max-time", "soon"),
    ],
)
def test_bad_input_is_refused_before_llvmlite_loads(qmcrun, short, tmp_path, arguments):
    done = qmcrun("run", *arguments, status=2, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert "qmcrun.common.errors" in done.stderr and "llvmlite" not in done.stderr
    assert done.stdout == "" and not (tmp_path / "results").exists()


@posix
def test_closed_pipes_cost_no_results(short, tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    run = [*QMCRUN, "run", short, "--no-plots"]
    assert subprocess.run(run, cwd=tmp_path, stdout=writing, stderr=writing).returncode == 141
    assert (tmp_path / "results/short/summary.toml").exists()
    check = [*QMCRUN, "check", short]
    done = subprocess.run(check, cwd=tmp_path, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")
    closed = ["sh", "-c", '"$@" 2>&-', "sh", *run, "--json"]
    assert json.loads(subprocess.check_output(closed, cwd=tmp_path))["seed"] == 1


@posix
def test_bars_and_hostile_names_in_a_terminal(tmp_path):
    name = "[red]$(x)\x1b]0;title\x07"
    (tmp_path / f"{name}.toml").write_text(SHORT)
    empty_cache = {"QMCRUN_CACHE_DIR": str(tmp_path / "cache")}
    screen, terminal = os.openpty()
    process = subprocess.Popen(
        [*QMCRUN, "run", f"{name}.toml", "--no-plots"],
        cwd=tmp_path,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "100", "PYTHONUTF8": "1"} | empty_cache,
        stdout=terminal,
        stderr=terminal,
    )
    os.close(terminal)
    shown = b""
    with contextlib.suppress(OSError):  # how Linux reports the end
        while chunk := os.read(screen, 65536):
            shown += chunk
    os.close(screen)
    text = shown.decode()
    assert process.wait() == 0
    assert all(word in text for word in ("Compiling", "Optimising", "Sampling", "━", "100%"))
    assert text.rindex("\x1b[?25h") > text.rindex("\x1b[?25l")  # the cursor is back
    assert r"results/[red]$(x)\x1b]0;title\x07" in text and "\x07" not in text


def test_hostile_text_in_a_config_stays_text(qmcrun):
    text = '"\\u001b[2J[/bold]" = 1\n[system]\nkind = "\\u202e\\u009b{0}%s"'
    for config in (text, "\x1b[2J = = ["):
        message = qmcrun("check", "-", input=config, status=2).stderr
        assert r"\x1b[2J" in message
        assert all(line.isprintable() for line in message.split("\n"))
