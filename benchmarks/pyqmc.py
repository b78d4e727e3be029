"""Molecules beside PyQMC, on the same Hartree-Fock orbitals."""

import contextlib
import io
import logging
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.efficiency import Noise, analyse, gain
from benchmarks.harness import BenchmarkError, Effort, one_core
from benchmarks.product import Sampling, diffuse, optimised
from benchmarks.report import figure, paragraph, row, table, versions

MOLECULES = {"LiH": "Li 0 0 0; H 0 0 3.015", "water": "O 0 0 0; H 0 1.43 1.108; H 0 -1.43 1.108"}
BASIS = "cc-pvtz"
TIME_STEP = 0.01  # of DMC
VMC_STEPS = (0.02, 0.06, 0.2)  # PyQMC gets the best of these
# Many walkers make its cycles cheap, and few give a long series. It is granted both at once.
TIMED_WALKERS, SERIES_WALKERS = 2000, 100


class Peer:
    """With its default Jastrow factor, optimised its own way.

    Its nuclear cusp terms are off: on orbitals that mimic the cusps already, they did great harm.
    """

    def __init__(self, geometry: str, effort: Effort) -> None:
        import pyqmc.api as pyqmc
        from pyscf import gto, scf

        np.random.seed(1)  # noqa: NPY002 (PyQMC draws from the global generator)
        self.pyqmc = pyqmc
        self.molecule = molecule = gto.M(atom=geometry, unit="bohr", basis=BASIS, verbose=0)
        field = scf.RHF(molecule).run()
        self.mean_field_energy = field.e_tot
        self.trial, free = pyqmc.generate_wf(molecule, field, jastrow_kws={"ion_cusp": False})
        self.measured = {"accumulators": {"energy": pyqmc.EnergyAccumulator(molecule)}}
        pyqmc.line_minimization(
            self.trial,
            pyqmc.initial_guess(molecule, 500),
            pyqmc.gradient_generator(molecule, self.trial, free),
            max_iterations=2 if effort.quick else 10,
            npts=10,
            vmcoptions={"nblocks": 2, "nsteps_per_block": 8, "tstep": 0.1},
        )
        start = pyqmc.initial_guess(molecule, SERIES_WALKERS)
        self.positions = pyqmc.vmc(self.trial, start, tstep=0.1, nblocks=20)[1]

    def vmc(self, positions: Any, steps: int, step: float, block: int) -> np.ndarray:
        lengths = {"nblocks": steps // block, "nsteps_per_block": block}
        found = self.pyqmc.vmc(self.trial, positions, tstep=step, **lengths, **self.measured)[0]
        return found["energytotal"]

    def dmc(self, positions: Any, steps: int, step: float, block: int) -> np.ndarray:
        lengths = {"nblocks": steps // block, "nsteps_per_block": block, "vmc_warmup": 0}
        found = self.pyqmc.rundmc(self.trial, positions, tstep=step, **lengths, **self.measured)[0]
        return found["energytotal"]

    def noise(self, method: Callable[..., np.ndarray], steps: int, step: float) -> Noise:
        series = method(self.positions.copy(), steps, step, 5)
        kept = series[len(series) // 10 :]
        return analyse(kept, 5 * len(kept) * SERIES_WALKERS)

    def seconds_per_cycle(self, method: Callable[..., np.ndarray], step: float) -> float:
        """From the difference of two runs, which leaves out the cost of starting one."""
        seconds = []
        for steps in (1, 1, 7):
            crowd = self.positions.copy()
            crowd.resample(np.arange(TIMED_WALKERS) % SERIES_WALKERS)
            started = time.process_time()
            method(crowd, steps, step, steps)
            seconds.append(time.process_time() - started)
        return (seconds[2] - seconds[1]) / (6 * TIMED_WALKERS)


def show(name: str, ours: tuple[Noise, float], theirs: tuple[Noise, float]) -> None:
    cells = [cell for n, t in (ours, theirs) for cell in (n.shown_energy(), figure(1e6 * t))]
    speed, diverged = theirs[1] / ours[1], theirs[0].energy < ours[0].energy - 1
    row(
        name,
        *cells,
        figure(speed),
        "PyQMC diverged" if diverged else gain(ours[0], theirs[0], speed),
    )


def compare(name: str, geometry: str, effort: Effort) -> None:
    system = {"kind": "molecule", "geometry": geometry, "unit": "bohr"}
    config = optimised({"system": system, "basis": {"set": BASIS}}, effort)
    with contextlib.redirect_stdout(io.StringIO()):
        ours, peer = Sampling(config), Peer(geometry, effort)
    steps = max(1000, round(1500 * effort.length))

    best = min(VMC_STEPS, key=lambda step: peer.noise(peer.vmc, 400, step).per_cycle)
    theirs = peer.noise(peer.vmc, steps, best)
    if theirs.energy > peer.mean_field_energy + 3 * theirs.error and not effort.quick:
        raise BenchmarkError(f"{name}: PyQMC's optimisation failed, at {theirs.shown_energy()}.")
    show(
        f"{name}, VMC",
        (ours.noise(3 * effort.length), ours.seconds_per_cycle(effort.length)),
        (theirs, peer.seconds_per_cycle(peer.vmc, best)),
    )
    show(
        f"{name}, DMC",
        diffuse(config, TIME_STEP, max(30, 150 * effort.length), 104),
        (
            peer.noise(peer.dmc, 3 * steps // 2, TIME_STEP),
            peer.seconds_per_cycle(peer.dmc, TIME_STEP),
        ),
    )


def report(effort: Effort) -> None:
    paragraph(
        f"{versions('pyqmc', 'pyscf')}, on one core, with RHF orbitals in {BASIS}. Each side "
        f"optimises its own default Jastrow factor, which is not timed. DMC has a time step of "
        f"{TIME_STEP}, whose bias stays in the energies."
    )
    table("work", "qmcrun energy", "µs/cycle", "PyQMC energy", "µs/cycle", "speed", "efficiency")
    logging.disable(logging.WARNING)  # PyQMC remarks on every large weight
    with one_core():
        for name, geometry in MOLECULES.items():
            compare(name, geometry, effort)
