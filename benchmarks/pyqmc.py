"""Atoms beside PyQMC, by time per move."""

import math
import time
from statistics import median

from benchmarks.cases import atom
from benchmarks.harness import BenchmarkError, Effort, interleaved, median_ratio, one_core
from benchmarks.product import Sampling, optimised
from benchmarks.report import figure, paragraph, row, table, versions

WALKERS = {"He": 8000, "Ne": 4000}  # more are no faster
# The Gaussian basis, and the sizes of the Jastrow factor beyond its cusp terms.
TRIAL_FUNCTIONS = {
    "STO-3G, cusp terms only": ("sto-3g", {"na": 0, "nb": 0}),
    "cc-pVDZ, default Jastrow": ("cc-pvdz", {}),
}


class PyqmcAtom:
    def __init__(self, element: str, basis: str, jastrow: dict[str, int]) -> None:
        import pyqmc.api as pyqmc
        from pyscf import gto, scf

        molecule = gto.M(atom=f"{element} 0 0 0", basis=basis, verbose=0)
        self.electrons, self.walkers = molecule.nelectron, WALKERS[element]
        self.trial, _ = pyqmc.generate_wf(molecule, scf.RHF(molecule).run(), jastrow_kws=jastrow)
        self.positions = pyqmc.initial_guess(molecule, self.walkers, r=0.5)
        self.accumulators = {"energy": pyqmc.EnergyAccumulator(molecule)}
        self.vmc = pyqmc.vmc
        self.seconds_per_cycle(1)

    def seconds_per_cycle(self, steps: int) -> float:
        """A block starts by rebuilding the wave function. A long one hides that, so drop it."""
        started = time.process_time()
        self.trial.recompute(self.positions)
        rebuilding = time.process_time() - started
        started = time.process_time()
        found, self.positions = self.vmc(
            self.trial,
            self.positions,
            tstep=0.1,
            nblocks=1,
            nsteps_per_block=steps,
            accumulators=self.accumulators,
        )
        seconds = time.process_time() - started - rebuilding
        if not math.isfinite(found["energytotal"][0]):
            raise BenchmarkError("PyQMC's energy is not finite.")
        return seconds / (steps * self.walkers)


def compare(element: str, effort: Effort) -> None:
    ours = Sampling(optimised(atom(element), effort))
    peers = [PyqmcAtom(element, *trial) for trial in TRIAL_FUNCTIONS.values()]
    electrons = peers[0].electrons
    steps = max(1, round(20 * effort.length / electrons))
    our_times, *peer_times = interleaved(
        [
            lambda: ours.seconds_per_cycle(0.2 * effort.length),
            *(lambda peer=peer: peer.seconds_per_cycle(steps) for peer in peers),
        ],
        effort.repeats,
    )
    for name, their_times in zip(TRIAL_FUNCTIONS, peer_times, strict=True):
        row(
            element,
            f"{name}, {WALKERS[element]} walkers",
            *(figure(1e9 * median(times) / electrons) for times in (our_times, their_times)),
            figure(median_ratio(their_times, our_times)),
        )


def report(effort: Effort) -> None:
    paragraph(
        f"{versions('pyqmc', 'pyscf')}. CPU time on one core for a drift-diffusion move of one "
        "electron, with a local energy after each sweep. qmcrun has hydrogen-like orbitals and a "
        "Padé factor. PyQMC has Hartree-Fock orbitals from PySCF, first with a minimal "
        "Slater-Jastrow function, the nearest to qmcrun's in size, then with a usual one. The "
        "trial functions differ, so energies and errors are not compared."
    )
    table("atom", "PyQMC's setup", "qmcrun ns/move", "PyQMC ns/move", "ratio")
    with one_core():
        for element in WALKERS:
            compare(element, effort)
