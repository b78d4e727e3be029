"""A whole job: from a config to the files of its results directory."""

import secrets
import tomllib
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from qmcrun import __version__
from qmcrun.config.loading import load_config
from qmcrun.config.overrides import Overrides, parse_overrides
from qmcrun.config.schema import Config
from qmcrun.errors import InputError, Interrupted
from qmcrun.observables.densities import Table
from qmcrun.optimizers.base import NoOptimizer
from qmcrun.output import directory as files
from qmcrun.output.checkpoint import Arrays, damaged, read_checkpoint, restore, write_checkpoint
from qmcrun.output.files import write_columns
from qmcrun.parallel.cluster import Cluster
from qmcrun.parallel.stopping import Stopper
from qmcrun.parallel.team import Team
from qmcrun.progress import SILENT, Progress
from qmcrun.running import run_stages
from qmcrun.simulation import Simulation

# Changing these keeps everything that a checkpoint holds valid.
EXTENDABLE = ("cycles.production", "cycles.target_error", "dmc.duration", "dmc.target_error")


@dataclass(frozen=True)
class Options:
    """How to run. None of these changes a result."""

    threads: int | None = None
    plots: bool = True
    checkpoint_every: float = 60.0
    progress: Progress = SILENT
    cluster: Cluster = field(default_factory=Cluster)
    stopper: Stopper = field(default_factory=Stopper)


@dataclass(frozen=True)
class Outcome:
    summary: dict[str, Any]
    tables: dict[str, Table]


def start(config: Config, directory: Path | None, force: bool, options: Options) -> Outcome:
    """Run a config from the beginning. Without a directory, nothing is written."""
    if config.seed is None:
        config = replace(config, seed=options.cluster.from_root(lambda: secrets.randbelow(2**32)))
    with ExitStack() as stack:
        if directory and options.cluster.is_root:
            if not force:
                files.require_empty(directory)  # before the lock leaves a file there ...
            stack.enter_context(files.locked(directory))
            if not force:
                files.require_empty(directory)  # ... and after, in case another run was quicker
            files.remove_own_files(directory, keep=(files.CONFIG,))
            files.write_toml(directory / files.CONFIG, config.document())
        return _complete(config, directory, {}, options)


def resume(directory: Path, overrides: Overrides, options: Options) -> Outcome:
    """Continue the run in a directory, or extend it."""
    changes = parse_overrides(overrides)
    for key in changes:
        if key not in EXTENDABLE:
            raise InputError(
                f"--set {key}: a resumed run can change only {', '.join(EXTENDABLE)}. For more, "
                f"start a new run from {directory / files.OPTIMIZED}."
            )
    if not (directory / files.CONFIG).is_file():
        raise InputError(f"{directory} is not a results directory: it has no {files.CONFIG}.")
    with ExitStack() as stack:
        if options.cluster.is_root:
            stack.enter_context(files.locked(directory))
        config, arrays = options.cluster.from_root(lambda: _stored_run(directory, changes))
        return _complete(config, directory, arrays, options)


def _stored_run(directory: Path, changes: dict[str, Any]) -> tuple[Config, Arrays]:
    config_file, checkpoint = directory / files.CONFIG, directory / files.CHECKPOINT
    config = load_config(config_file, changes)
    if config.seed is None:
        raise InputError(
            f"{config_file} has no seed, so qmcrun did not write it. Use `qmcrun run`."
        )
    if not checkpoint.exists():
        return config, {}
    config_text, arrays = read_checkpoint(checkpoint)
    stored = load_config(tomllib.loads(config_text))
    if _without_extendable(stored) != _without_extendable(config):
        raise InputError(
            f"{config_file} no longer matches {checkpoint}. Undo the edit: a resumed run can "
            f"change only {', '.join(EXTENDABLE)}."
        )
    return config, arrays


def _without_extendable(config: Config) -> dict[str, Any]:
    document = config.document()
    for key in EXTENDABLE:
        table, name = key.split(".")
        document.get(table, {}).pop(name, None)
    return document


def _complete(config: Config, directory: Path | None, arrays: Arrays, options: Options) -> Outcome:
    out = directory if options.cluster.is_root else None
    summary: dict[str, Any] = {"format": files.FORMAT, "version": __version__, "seed": config.seed}
    warnings = list(config.warnings)
    tables: dict[str, Table] = {}
    summary["warnings"] = warnings

    if config.eigen and options.cluster.is_root:
        from qmcrun.eigen.levels import solve_levels
        from qmcrun.output.eigen import write_levels

        levels = solve_levels(config.eigen, options.progress)
        warnings += levels.warnings
        summary |= {"eigenvalues": levels.eigenvalues.tolist(), "eigen": levels.summary()}
        if out:
            write_levels(levels, out, options.plots)

    if config.monte_carlo:
        simulation = _simulate(config, directory, arrays, options)
        found, tables = simulation.results()
        warnings += found.pop("warnings")
        summary |= found
        if out:
            elements = simulation.trial.elements_at(simulation.chain.parameters)
            fixed = replace(config.monte_carlo, wavefunction=elements, optimizer=NoOptimizer())
            files.write_toml(out / files.OPTIMIZED, replace(config, monte_carlo=fixed).document())

    if out:
        for name, table in tables.items():
            write_columns(out / name, table.columns, [summary["system"], *table.notes])
        files.write_toml(out / files.SUMMARY, summary)
        if options.plots and tables:
            from qmcrun.output.figures.runs import draw_run

            options.progress.start("Drawing figures")
            draw_run(out)
    return Outcome(summary, tables)


def _simulate(
    config: Config, directory: Path | None, arrays: Arrays, options: Options
) -> Simulation:
    assert config.monte_carlo and config.seed is not None
    out = directory if options.cluster.is_root else None
    config_text = files.toml_text(config.document())

    def save(state: Arrays) -> None:
        assert out is not None
        write_checkpoint(out / files.CHECKPOINT, config_text, state)

    with Team(options.threads, options.cluster, options.stopper) as team:
        simulation = Simulation(config.monte_carlo, config.seed, team)
        if arrays:
            assert directory is not None
            try:
                for key, state in simulation.states().items():
                    restore(state, arrays, f"{key}/")
            except ValueError as error:
                raise damaged(directory / files.CHECKPOINT, error) from error
        if out:
            files.write_toml(out / files.CONFIG, config.document())
        try:
            run_stages(
                simulation, team, options.progress, save if out else None, options.checkpoint_every
            )
        except Interrupted as stop:
            if not out:
                raise
            message = f"{stop}. Continue with `qmcrun resume {out}`."
            raise Interrupted(message, stop.signal_number) from None
    return simulation
