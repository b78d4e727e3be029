"""Whatever defines the trial function is computed once, shared, and stored with the run."""

import json
import os
import shutil
import tomllib
from pathlib import Path

import pytest
from jobs.runs import execute, numbers
from jobs.test_mpi import QMCRUN, needs_mpi, ranks
from problems import atom, config, dot, double_dot, element

import qmcrun as package
from qmcrun.config.loading import load_config
from qmcrun.jobs.job import Options
from qmcrun.jobs.scan.plan import make_plan
from qmcrun.jobs.scan.running import run_scan
from qmcrun.models.bases.double_well import DoubleWellBasis
from qmcrun.models.bases.hartree_fock import HartreeFockBasis
from qmcrun.models.wavefunctions import trial
from qmcrun.output.checkpoint import write_checkpoint
from qmcrun.output.directory import read_summary
from qmcrun.output.toml_files import write_toml

SHORT = {
    "optimizer": {"iterations": 2},
    "cycles": {"equilibration": 20, "optimization": 640, "production": 6400},
}
OPEN_SHELL = config(dot(4, 0.28), basis={"kind": "hartree_fock", "shells": 4}, **SHORT)
OLD_DISKS = Path(__file__).with_name("format1_disks")


def toml(path):
    return tomllib.loads(path.read_text())


@pytest.mark.parametrize(
    ("document", "basis"),
    [(OPEN_SHELL, HartreeFockBasis), (config(double_dot(3), **SHORT), DoubleWellBasis)],
)
def test_orbitals_are_solved_for_once(document, basis, tmp_path, monkeypatch):
    first = package.run(document, out=tmp_path, plots=False)
    monkeypatch.setattr(basis, "solve", None)
    assert package.run(tmp_path / "config.toml").energy == first.energy
    assert toml(tmp_path / "optimized.toml")["basis"] == toml(tmp_path / "config.toml")["basis"]
    package.run(tmp_path / "optimized.toml")
    longer = package.resume(tmp_path, {"cycles.production": 12_800}, plots=False)
    assert longer.summary["vmc"]["cycles"] == 12_800


def test_stored_orbitals_serve_only_their_own_system(tmp_path, qmcrun):
    package.run(OPEN_SHELL, out=tmp_path, plots=False)
    stored = tmp_path / "optimized.toml"
    assert load_config(stored).monte_carlo.basis.orbitals
    for change in ("system.omega=0.5", "system.particles=6", "basis.shells=5"):
        assert load_config(stored, [change]).monte_carlo.basis.orbitals is None
    with pytest.raises(package.InputError, match="does not have the shape"):
        load_config(stored, ["basis.orbitals.up=[[1.0]]"])
    assert json.loads(qmcrun("check", stored, "--json").stdout)["basis"]["orbitals"].endswith(
        "values"
    )


@needs_mpi
def test_a_rank_that_would_find_other_orbitals_takes_those_of_the_root(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import os\n"
        "if os.environ.get('PMI_RANK') == '1':\n"
        "    from qmcrun.models.bases.hartree_fock import HartreeFockBasis\n"
        "    HartreeFockBasis.solve = None\n"
    )
    write_toml(file := tmp_path / "open.toml", OPEN_SHELL)
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    command = [*ranks(2), *QMCRUN, "run", file, "--out", tmp_path / "two"]
    execute(*command, env=os.environ | {"PYTHONPATH": path})
    package.run(file, out=tmp_path / "one", plots=False)
    assert numbers(tmp_path / "two") == numbers(tmp_path / "one")


def test_fixed_random_parameters_outlast_a_change_of_generator(tmp_path, monkeypatch):
    document = config(dot(2), [element("rbm", fixed=["w"]), "pade_jastrow"], **SHORT)
    before = package.run(document, out=tmp_path, plots=False).summary["parameters"]
    original = trial.generator
    monkeypatch.setattr(trial, "generator", lambda seed, *key: original(seed + 1, *key))
    assert package.resume(tmp_path, plots=False).summary["parameters"] == before


def test_disks_of_format_1_go_on_with_the_factor_that_they_began_with(tmp_path):
    point = shutil.copytree(OLD_DISKS / "system.omega=1", tmp_path / "point")
    old = read_summary(point)["vmc"]
    summary = package.resume(point, {"cycles.production": 128_000}, plots=False).summary
    assert toml(point / "optimized.toml")["wavefunction"][1]["form"] == "spheres"
    assert summary["vmc"]["energy"] == pytest.approx(old["energy"], abs=0.15)
    assert summary["vmc"]["energy"] > 2.95  # the factor of disks gives 2.80
    assert any("misses part of DMC's bias" in warning for warning in summary["warnings"])


def test_the_optimised_config_of_format_1_keeps_its_factor():
    stored = load_config(OLD_DISKS / "system.omega=1/optimized.toml")
    assert stored.monte_carlo.wavefunction[1].form == "spheres"
    assert load_config(OLD_DISKS / "disks.toml").monte_carlo.wavefunction[1].form == "disks"


def test_a_scan_of_format_1_goes_on_although_defaults_have_changed(tmp_path, qmcrun):
    scan = shutil.copytree(OLD_DISKS, tmp_path / "scan")
    arguments = "scan", scan / "disks.toml", "--vary", "system.omega=1,2", "--out", scan
    record = json.loads(qmcrun(*arguments, "--json", "--no-plots").stdout)
    assert "keeps the earlier default of dmc.time_steps" in record["warnings"][0]
    old, new = record["points"]
    assert old["energy"] == read_summary(OLD_DISKS / "system.omega=1")["dmc"]["energy"]
    added = toml(scan / new["directory"] / "config.toml")
    assert added["wavefunction"][1]["form"] == "spheres"
    assert added["dmc"]["time_steps"] == [0.02, 0.01, 0.005]
    assert (
        "time_steps differs" in qmcrun(*arguments, "--set", "dmc.time_steps=[0.1]", status=2).stderr
    )


def test_a_later_scan_or_config_gets_no_defaults_of_format_1(tmp_path):
    def scan(form):
        overrides = {"wavefunction.hard_core.form": form}
        plan = make_plan(OLD_DISKS / "disks.toml", overrides, {"system.omega": [1]})
        run_scan(plan, tmp_path / "scan", False, Options(plots=False))

    scan("spheres")
    with pytest.raises(package.InputError, match=r"hard_core\.form differs"):
        scan("disks")

    write_checkpoint(tmp_path / "checkpoint.npz", "", {})
    write_toml(file := tmp_path / "optimized.toml", config(atom("He"), dmc={}))
    assert load_config(file).monte_carlo.dmc.nuclear_moves


def test_a_molecule_resumes_without_pyscf_or_its_files(tmp_path, qmcrun):
    gto, scf, molden = (pytest.importorskip(f"pyscf.{m}") for m in ("gto", "scf", "tools.molden"))
    field = scf.RHF(gto.M(atom="H 0 0 0; H 0 0 0.74", basis="cc-pvdz", verbose=0)).run()
    molden.from_scf(field, file := tmp_path / "h2.molden")
    basis = {"kind": "molden", "file": str(file)}
    document = config({"kind": "molecule"}, ["slater"], basis=basis, **SHORT)
    summary = package.run(document, out=tmp_path / "run", plots=False).summary
    assert summary["mean_field_energy"] == pytest.approx(field.e_tot, abs=1e-8)

    file.unlink()
    (tmp_path / "pyscf.py").write_text("raise ImportError")  # the working folder comes first
    longer = qmcrun("resume", "run", "--set", "cycles.production=12800", "--json", "--no-plots")
    assert json.loads(longer.stdout)["vmc"]["cycles"] == 12_800


def test_a_scan_notices_that_its_orbitals_have_changed(tmp_path):
    gto, scf, molden = (pytest.importorskip(f"pyscf.{m}") for m in ("gto", "scf", "tools.molden"))
    basis = {"kind": "molden", "file": "h2.molden"}
    write_toml(
        file := tmp_path / "h2.toml", config({"kind": "molecule"}, ["slater"], basis=basis, **SHORT)
    )

    def scan(name):
        field = scf.RHF(gto.M(atom="H 0 0 0; H 0 0 0.74", basis=name, verbose=0)).run()
        molden.from_scf(field, tmp_path / "h2.molden")
        plan = make_plan(file, (), {"seed": [1]})
        run_scan(plan, tmp_path / "scan", False, Options(plots=False))

    scan("cc-pvdz")
    with pytest.raises(package.InputError, match=r"h2\.molden has changed"):
        scan("6-31g")
