"""Basis-set and Monte Carlo energies of the same dots, side by side."""

import json
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

from literature import cases
from literature.running import row_of

DOTS = [(2, 1.0), (2, 0.1), (6, 1.0), (6, 0.28), (12, 1.0), (20, 1.0)]
SHELLS = 10
FCI_SHELLS = {2: SHELLS, 6: 4}  # beyond these the determinants are too many


def solve(particles: int, omega: float, method: str, shells: int) -> str:
    config = cases.ROOT / "configs" / "literature" / "pade.toml"
    command = [sys.executable, "-m", "qmcrun", "solve", str(config), "--json", "--quiet"]
    command += ["--set", f"system.particles={particles}", "--set", f"system.omega={omega}"]
    command += ["--method", method, "--shells", str(shells)]
    done = subprocess.run(command, stdout=subprocess.PIPE, check=False)
    if done.returncode:  # it has said why
        raise SystemExit(done.returncode)
    return f"{json.loads(done.stdout)['energy']:.6f}"


def rows(threads: int | None) -> Iterator[dict[str, Any]]:
    for particles, omega in DOTS:
        row: dict[str, Any] = {"dimensions": 2, "particles": particles, "omega": omega}
        sampled = {
            name: row_of(next(case for case in cases.TABLES[name]() if case.labels == row), threads)
            for name in ("pade", "flexible", "dmc")
        }
        row |= {method: solve(particles, omega, method, SHELLS) for method in ("rhf", "ccsd")}
        shells = FCI_SHELLS.get(particles)
        row |= {
            "fci": solve(particles, omega, "fci", shells) if shells else "",
            "fci_shells": shells,
        }
        yield row | {name: result["qmcrun"] for name, result in sampled.items()}
