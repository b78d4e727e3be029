"""The stages of a Monte Carlo run, and what they found."""

import math
from typing import Any

import numpy as np

from qmcrun.common.seeds import Purpose
from qmcrun.config.registry import OBSERVABLES
from qmcrun.config.schema import MonteCarlo
from qmcrun.config.sizes import optimisation_cycles
from qmcrun.models.fragments import Breakup
from qmcrun.montecarlo.checks.bounds import upper_bounds
from qmcrun.montecarlo.checks.cluster import binding_summary, coming_apart, not_bound
from qmcrun.montecarlo.checks.probe import Probe
from qmcrun.montecarlo.checks.verdicts import Verdicts
from qmcrun.montecarlo.dmc.extrapolation import Extrapolation
from qmcrun.montecarlo.dmc.projection import Projection
from qmcrun.montecarlo.dmc.scales import Plan
from qmcrun.montecarlo.dmc.settings import TIME_STEPS
from qmcrun.montecarlo.levels.sizes import level_sizes
from qmcrun.montecarlo.observables.base import Cube
from qmcrun.montecarlo.observables.densities import (
    Table,
    density_tables,
    mean_radii,
    range_warnings,
)
from qmcrun.montecarlo.observables.exact_density import exact_density
from qmcrun.montecarlo.observables.pilot import PilotSample
from qmcrun.montecarlo.observables.tally import Tally
from qmcrun.montecarlo.optimizers.base import IterativeOptimizer
from qmcrun.montecarlo.optimizers.minimisation import Minimisation
from qmcrun.montecarlo.optimizers.pretraining import pretraining
from qmcrun.montecarlo.optimizers.starts import Starts
from qmcrun.montecarlo.optimizers.training import Training
from qmcrun.montecarlo.stage import Stage
from qmcrun.montecarlo.vmc.engine import Engine
from qmcrun.montecarlo.vmc.equilibration import Equilibration, farthest
from qmcrun.montecarlo.vmc.production import Production
from qmcrun.montecarlo.vmc.starting import Placement, starting_positions
from qmcrun.montecarlo.vmc.walkers import Chain, configurations
from qmcrun.output.best import best_energy
from qmcrun.output.checkpoint import Arrays, flatten, restore
from qmcrun.parallel.team import Team
from qmcrun.simd import WIDTH, seeded_streams

# Parts of an array's name in earlier checkpoints, and what they are called now.
RENAMED = {"reference": "trial_energy", "survivors": "effective_size", "survey": "pilot"}


def _renamed(path: str) -> str:
    return "/".join(RENAMED.get(part, part) for part in path.split("/"))


class Simulation:
    """Equilibrate, optimise, equilibrate again, sample, and project at each DMC time step."""

    def __init__(self, config: MonteCarlo, seed: int, team: Team) -> None:
        system, sampler, cycles = config.system, config.sampler, config.cycles
        assert sampler.walkers and cycles.optimization and cycles.production
        assert cycles.equilibration is not None
        self.config, self.trial = config, config.trial_function(seed)
        engine = Engine(self.trial, sampler, team, cycles.production + optimisation_cycles(config))
        holders = config.basis, *config.wavefunction
        positions = starting_positions(system, sampler.start, seed, sampler.walkers, *holders)
        self.chain = chain = Chain(
            parameters=self.trial.start,
            step=sampler.first_step(system),
            energy=0.0,
            reach=farthest(positions, system),
            positions=positions,
            streams=seeded_streams(seed, (Purpose.VMC,), sampler.walkers // WIDTH),
        )

        self.placement = Placement(engine, chain)
        self.stages: list[Stage] = [self.placement] * (
            engine.has_long_moves and len(engine.wells) > 1
        )
        self.optimisation = None
        optimizer = config.optimizer
        if (
            isinstance(optimizer, IterativeOptimizer)
            and optimizer.iterations
            and len(chain.parameters)
        ):
            stage = Training if optimizer.trains else Minimisation
            self.optimisation = stage(engine, chain, optimizer, cycles.optimization)
            warm_up = Equilibration("warm_up", engine, chain, cycles.equilibration)
            if system.takes_species and any(e.is_untrained for e in config.wavefunction):
                self.stages += pretraining(self.optimisation, cycles.equilibration)
            elif len(starts := self.trial.starts()) > 1:
                self.stages.append(Starts(self.optimisation, starts, cycles.equilibration))
            self.stages += [warm_up, self.optimisation]

        density = config.density
        pilot = PilotSample(
            engine, chain, seed, is_thorough=bool(density.conditional or density.matrix)
        )
        self.probe = Probe(pilot, seed, cycles.production)
        self.checks: list[Stage] = [pilot, self.probe]
        wanted = (kind for kind in OBSERVABLES if kind.is_wanted(density, self.trial.context))
        self.observables = [kind(density, pilot, seed) for kind in wanted]
        tally = Tally(density, system, team, self.observables)
        self.production = Production(engine, chain, tally, cycles.production, cycles.target_error)
        self.stages += [
            Equilibration("equilibration", engine, chain, cycles.equilibration),
            *self.checks,
            self.production,
            *(each for each in self.observables if isinstance(each, Stage)),
        ]

        self.levels = None
        if config.levels:
            from qmcrun.montecarlo.levels.fitting import LevelFit  # they load SciPy
            from qmcrun.montecarlo.levels.measuring import LevelMeasurement

            fit = LevelFit(pilot, level_sizes(system, config.levels, cycles.production), seed)
            self.levels = LevelMeasurement(fit, density, cycles.target_error)
            self.stages += [fit, self.levels]

        self.projections: list[Projection] = []
        if dmc := config.dmc:
            plan = Plan(self.production, pilot, dmc, seed, config.measures_scales)
            self.stages += [plan] * plan.measures
            counted = [each for each in self.observables if each.is_counted_in_dmc]
            radial = Tally(density.radial_only(), system, team, counted)
            self.projections = [
                Projection(plan, radial, index, seed)
                for index in range(len(dmc.time_steps or TIME_STEPS))
            ]
        self.stages += self.projections

    def states(self) -> dict[str, Any]:
        """Everything that changes during the run."""
        stages = {stage.key: stage.state for stage in self.stages}
        return {"chain": self.chain, "start": self.trial.state} | stages

    def restore(self, arrays: Arrays) -> None:
        """Go on from a checkpoint. Raises ValueError if it does not fit."""
        # Format 1 did not keep the start, and the seed has drawn it again.
        earlier: dict[str, Any] = {"start": self.trial.state}
        # Formats 1 and 2 placed no walkers, and have their checks still to come.
        earlier |= {stage.key: stage.state for stage in self.checks}
        earlier |= {self.placement.key: {"cycles": self.placement.cycles}}
        earlier |= {run.key: {"clipped": 0.0, "clipped_moment": 0.0} for run in self.projections}
        # They also kept only the optimiser's last good point.
        for stage in self.stages:
            if isinstance(stage, Minimisation):
                names = "kept_parameters", "kept_positions"
                earlier[stage.key] = {name: getattr(stage.state, name)[:0] for name in names}
        arrays = dict(flatten(earlier)) | {_renamed(path): array for path, array in arrays.items()}
        for key, state in self.states().items():
            restore(state, arrays, f"{key}/")

    def results(
        self, breakup: Breakup | None = None
    ) -> tuple[dict[str, Any], dict[str, Table], dict[str, Cube]]:
        """The summary of a finished run, and its tables and cubes by file name.

        `breakup` is the threshold of a cluster whose fragments have been solved.
        """
        system, counts = self.config.system, self.production.state.histograms
        series, walkers = self.production.state.series, self.production.walkers
        warnings = [warning for stage in self.stages for warning in stage.warnings()]
        warnings += range_warnings(counts)
        summary: dict[str, Any] = {"system": system.describe(), "warnings": warnings}
        if (exact := system.exact_energy()) is not None:
            summary["exact_energy"] = exact
        basis = self.config.basis
        if basis and (mean_field := basis.mean_field_energy()) is not None:
            summary["mean_field_energy"] = mean_field
        summary["vmc"] = self.production.summary() | mean_radii(counts, system)
        values = self.trial.values(self.chain.parameters)
        summary["parameters"] = {
            element.kind: element.abridged({name: value.tolist() for name, value in table.items()})
            for element, table in zip(self.trial.elements, values, strict=True)
            if table
        }

        note = (
            f"The local energy, averaged over {walkers} walkers and {series.stride} cycle(s) a row."
        )
        tables = {"energies.dat": Table({"energy": series.rows[:, 0]}, [note])}
        tables |= density_tables(counts, system)
        if exact_table := exact_density(system, counts.rmax, self.config.density.bins):
            tables["exact_density.dat"] = exact_table
        cubes: dict[str, Cube] = {}
        for found in (observable.findings(counts) for observable in self.observables):
            for name, keys in found.summary.items():
                summary.setdefault(name, {}).update(keys)
            tables, cubes = tables | found.tables, cubes | found.cubes
            warnings += found.warnings

        if self.optimisation:
            summary["optimization"] = self.optimisation.summary()
            history = self.optimisation.state.history
            columns = {"iteration": np.arange(1, len(history) + 1)}
            columns |= zip(self.optimisation.columns, history.T, strict=True)
            note = "Each row is measured at its parameters, before the step is taken."
            tables["optimization.dat"] = Table(columns, [note])

        fit = None
        if self.config.dmc:
            fit = Extrapolation(self.projections, summary["vmc"]["variance"])
            warnings += fit.warnings()
            summary["dmc"] = fit.summary(counts)
            for observable in self.observables:
                summary["dmc"] |= observable.extrapolated(counts, fit.finest.state.histograms)
            tables |= fit.tables(counts)
            for run in self.projections:
                note = f"{run.title}. Analyse it with `qmcrun blocking --weights weight`."
                tables[f"{run.key}.dat"] = Table(run.columns(), [note])
        self._check(summary, fit)
        if self.levels:
            tables |= self._add_levels(summary, breakup)
        if system.takes_species:
            summary["units"] = dict(
                zip(("energy", "length"), system.medium.units or (), strict=True)
            )
            self._check_cluster(summary, breakup)
        if system.reports_mev:
            for table in (summary[key] for key in ("vmc", "dmc") if key in summary):
                table |= {f"{k}_mev": system.medium.in_mev(table[k]) for k in ("energy", "error")}
            for level in summary.get("levels", ()):
                names = "energy", "error", "gap", "gap_error"
                level |= {f"{key}_mev": system.medium.in_mev(level[key]) for key in names}
        return summary, tables, cubes

    def _add_levels(self, summary: dict[str, Any], breakup: Breakup | None) -> dict[str, Table]:
        """Add the levels and their warnings to the summary, and give their tables."""
        from qmcrun.montecarlo.levels.spectrum import Spectrum
        from qmcrun.montecarlo.levels.threshold import find_threshold

        levels = self.levels
        assert levels
        threshold = levels.fit.team.cluster.from_root(lambda: find_threshold(levels.fit, breakup))
        spectrum = Spectrum(levels, summary["vmc"], threshold)
        summary["levels"] = spectrum.summary()
        summary["warnings"] += spectrum.warnings()
        return spectrum.tables()

    def _check(self, summary: dict[str, Any], fit: Extrapolation | None) -> None:
        """Mark the energies that fail a check of the physics, and put the reasons first."""
        config, vmc, is_optimised = self.config, summary["vmc"], bool(self.optimisation)
        from_root = self.probe.engine.team.cluster.from_root
        if bounds := from_root(lambda: upper_bounds(config.system, config.basis)):
            summary["upper_bound"] = bounds[0].energy
        verdicts = Verdicts(self.probe, bounds, summary)
        astray = (
            from_root(lambda: verdicts.binding() or verdicts.orbital_range()) or verdicts.reach()
        )
        high = verdicts.vmc_bound() or verdicts.vmc_contact()
        reasons, moot = [astray, high], []
        # At parameters that the user has fixed, VMC's energy is the one that was asked for.
        vmc["reliable"] &= not (astray or (high and is_optimised))
        if fit:
            above = verdicts.dmc_bound(fit)
            reasons.append(above or verdicts.dmc_resolution(fit))
            summary["dmc"]["reliable"] &= not (astray or reasons[-1])
            if above:  # advice on the statistics would only make a wrong energy more precise
                stages = [self.production] * bool(high and is_optimised) + self.projections
                moot = [warning for part in (*stages, fit) for warning in part.warnings()]
        others = [warning for warning in summary["warnings"] if warning not in moot]
        summary["warnings"] = [*filter(None, reasons), *others]

    def _check_cluster(self, summary: dict[str, Any], breakup: Breakup | None) -> None:
        """Add the binding energy, and mark the energies of a cluster that comes apart."""
        system, best = self.config.system, best_energy(summary)
        if breakup and breakup.energy < math.inf:
            summary["binding"] = binding_summary(system, breakup, best)
            reason = not_bound(system, summary["binding"], "dmc" in summary)
        else:
            last = [self.chain.positions, *(run.state.positions for run in self.projections)]
            reason = coming_apart(system, list(map(configurations, last)), best)
        if reason:  # advice on anything else would only make that energy more precise
            summary["warnings"] = [reason]
            for table in (summary["vmc"], summary.get("dmc", {}), *summary.get("levels", ())):
                table["reliable"] = False
