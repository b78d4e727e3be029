import json
import subprocess
import sys

import pytest


@pytest.fixture(autouse=True)
def config(tmp_path):
    (tmp_path / "dot.toml").write_text('[system]\nkind = "dot"\nparticles = 6\n')


def test_json_holds_the_energy_and_nothing_else_is_printed(qmcrun):
    done = qmcrun("solve", "dot.toml", "--shells", 6, "--set", "system.omega=0.5", "--json", "-q")
    result = json.loads(done.stdout)
    assert result["energy"] == pytest.approx(12.271499, abs=2e-6)
    assert (result["converged"], result["method"], result["orbitals"]) == (True, "rhf", 21)
    assert done.stderr == ""


def test_table_of_a_correlated_method(qmcrun):
    pytest.importorskip("pyscf")
    lines = qmcrun("solve", "dot.toml", "--method", "CCSD(T)", "--shells", 6).stdout.splitlines()
    assert lines[0] == "CCSD(T) in 6 shells (21 orbitals)"
    energy, reference, _, triples = (float(line.split()[-1]) for line in lines[1:])
    assert (reference, energy - triples) == pytest.approx((20.720257, 20.273247), abs=2e-5)


def test_no_number_without_convergence(qmcrun):
    done = qmcrun("solve", "dot.toml", "--iterations", 1, "--json", status=1)
    assert done.stdout == ""
    assert "did not converge" in done.stderr


def test_bosons_are_refused(qmcrun):
    done = qmcrun("solve", "dot.toml", "--set", "system.kind=bosons", status=2)
    assert "dot.toml" in done.stderr
    assert "qmcrun run" in done.stderr


def test_fcidump_replaces_a_file_only_with_force(qmcrun, tmp_path):
    (tmp_path / "out").write_text("precious")
    command = ("solve", "dot.toml", "--shells", 3, "--fcidump")
    assert "--force" in qmcrun(*command, "out", status=2).stderr
    assert (tmp_path / "out").read_text() == "precious"
    assert "config itself" in qmcrun(*command, "dot.toml", "--force", status=2).stderr
    assert "folder" in qmcrun(*command, "missing/out", status=2).stderr
    qmcrun(*command, "out", "--force")
    assert (tmp_path / "out").read_text().startswith(" &FCI NORB=6,NELEC=6,MS2=0,")


@pytest.mark.parametrize(("method", "status"), [("uhf", 0), ("ccsd", 2)])
def test_without_pyscf(tmp_path, method, status):
    code = "import sys; sys.modules['pyscf'] = None; from qmcrun.cli.app import main; main()"
    arguments = ["solve", "dot.toml", "--method", method, "--shells", "3", "--fcidump", "out"]
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == status, done.stderr
    assert ('pip install ".[chem]"' in done.stderr) == bool(status)
    assert (tmp_path / "out").exists() != bool(status)
