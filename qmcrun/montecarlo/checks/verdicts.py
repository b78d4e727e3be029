"""From the evidence of the checks to warnings that say what to change."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from qmcrun.montecarlo.checks.bounds import Bound, Method
from qmcrun.montecarlo.checks.contact import Contact
from qmcrun.montecarlo.checks.probe import Probe
from qmcrun.montecarlo.checks.resolution import shorter_steps, unresolved
from qmcrun.montecarlo.dmc.extrapolation import Extrapolation
from qmcrun.stats import format_with_error

SIGNIFICANT = 4.0  # errors
UNREACHED = 0.02  # of ψ²; it takes more than four redraws that agree
OUTGROWN = 0.01  # of the walkers' particles
STRONG = 1.0  # of `Contact.strength`
PEAK = 10.0  # times the fastest frequency: a local energy that no smooth feature explains


class Verdicts:
    """Each check gives a warning, or an empty string if it finds nothing."""

    def __init__(self, probe: Probe, bounds: Sequence[Bound], summary: dict[str, Any]) -> None:
        """`bounds` has the lowest first, and `summary` is the run's."""
        self.probe, self.bounds, self.vmc = probe, bounds, summary["vmc"]
        self.is_optimised = "optimization" in summary
        self.has_converged = not self.is_optimised or summary["optimization"]["converged"]
        self.trial, self.system = probe.engine.trial, probe.engine.system
        self.contact = Contact(probe.state, self.system, self.vmc["energy"])
        self.pair_remedy = _first(e.contact_remedy(self.trial.context) for e in self.trial.elements)
        self.one_body_remedy = _first(
            e.mean_field_remedy(self.trial.context) for e in self.trial.elements
        )

    def reach(self) -> str:
        """Warn if ψ² has weight in a region that no walker reached."""
        if self.probe.state.unreached <= UNREACHED:
            return ""
        advice = "Run with --set sampler.long_moves=true."
        if self.probe.engine.has_long_moves:
            advice = "Make cycles.equilibration ten times as long."
        return f"the trial function has weight in a region that no walker reached. {advice}"

    def orbital_range(self) -> str:
        """Warn if the particles have spread to where their solved orbitals end."""
        walkers, context = self.probe.pilot.state.points, self.trial.context
        points = walkers.reshape(-1, walkers.shape[2])
        if max(e.outgrown_share(context, points) for e in self.trial.elements) <= OUTGROWN:
            return ""
        return (
            "the particles have pushed each other out to where their orbitals end, which acts as "
            "a wall and raises the energy. This interaction is too strong for the solved orbitals."
        )

    def binding(self) -> str:
        """Warn if the mean field loses a particle. For two, `Method.ESCAPE` is the sharper test."""
        if self.system.particles == 2 and any(each.method is Method.ESCAPE for each in self.bounds):
            return ""
        if not any(element.loses_a_particle(self.trial.context) for element in self.trial.elements):
            return ""
        return (
            "the well does not seem to hold all the particles: in the mean field of the others, "
            "the last is not bound. Deepen the well, or lower system.particles."
        )

    def vmc_bound(self) -> str:
        """Warn if VMC lies well above an independent upper bound."""
        floor = self._floor(self.vmc["energy"], self.vmc["error"])
        if not (broken := [each for each in self.bounds if floor > each.energy + each.allowance]):
            return ""
        advice = self._advice(broken)
        if not self.is_optimised and len(self.trial.start):
            advice = "To lower it, let the optimiser vary its parameters."
        return f"the VMC energy is well above {_described(broken[0])} {advice}"

    def vmc_contact(self) -> str:
        """Warn of a poor pair factor, if it has a remedy. A cusp may be left out on purpose."""
        if not (self.pair_remedy and self._fails_at_contact):
            return ""
        return (
            "the trial function does not follow the interaction of a close pair, so the VMC energy "
            f"may be well above the ground state's. Run with {self.pair_remedy}."
        )

    def dmc_bound(self, fit: Extrapolation) -> str:
        """Warn if DMC lies above an independent upper bound, or above VMC."""
        floor = self._floor(fit.energy, fit.error)
        if broken := [bound for bound in self.bounds if floor > bound.energy]:
            advice = self._advice(broken, bool(self.contact.strength(fit.finest.cutoff)))
            return f"the DMC energy is above {_described(broken[0])} {advice}"
        error = math.hypot(fit.error, self.vmc["error"])
        if self._floor(fit.energy, error) > self.vmc["energy"]:
            gap = format_with_error(fit.energy - self.vmc["energy"], error)
            return f"DMC lies {gap} above VMC, which is an upper bound. {self._finer(fit)}"
        return ""

    def dmc_resolution(self, fit: Extrapolation) -> str:
        """Warn if DMC's time steps or its cut-off do not resolve the trial function."""
        fault = unresolved(fit, self.contact)
        return fault and f"{fault} {self._finer(fit)}"

    @property
    def _fails_at_contact(self) -> bool:
        return self.contact.strength(PEAK * self.system.scales.fastest_frequency) > STRONG

    def _floor(self, energy: float, error: float) -> float:
        """The lowest energy that agrees with the one that was found."""
        return energy - SIGNIFICANT * error - 1e-8 * (abs(energy) + self.system.scales.frequency)

    def _finer(self, fit: Extrapolation) -> str:
        if self.pair_remedy and self.contact.strength(fit.finest.cutoff):
            return f"Run with {self.pair_remedy}."
        if self.one_body_remedy:  # solved orbitals follow a steep rim
            return f"Run with {self.one_body_remedy}."
        return f"Run with {shorter_steps(fit, self.vmc['kinetic'])}."

    def _advice(self, broken: Sequence[Bound], peaks_at_contact: bool = False) -> str:
        """What to change, as a sentence. The kinds of bound that are broken show what ψ lacks."""
        methods, one_body = {bound.method for bound in broken}, self.one_body_remedy
        if broken[0].method is Method.ESCAPE:
            return (
                "A particle is not bound, or too weakly for this trial function to show it. "
                "Deepen the well, or lower system.particles."
            )
        if Method.UNRESTRICTED in methods:
            return "A bond is broken. Run with --set basis.unrestricted=true."
        pairs = peaks_at_contact or self._fails_at_contact or broken[0].method is Method.CLUSTER
        if self.pair_remedy and (pairs or not one_body):
            return f"The pair factor does not suit this interaction. Run with {self.pair_remedy}."
        if one_body:
            return f"The trial function does not suit this potential. Run with {one_body}."
        if not self.has_converged:
            return "Let the optimiser converge first."
        if self.trial.has_network:
            return "Train the network for longer: raise optimizer.iterations."
        return "Run with a better trial function: --set wavefunction=neural."


def _first(flags: Iterable[str]) -> str:
    return next(filter(None, flags), "")


def _described(bound: Bound) -> str:
    return f"an upper bound on the ground state: {bound.energy:.7g}, from {bound.method.value}."
