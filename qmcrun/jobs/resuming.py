"""Reading an earlier run back, with the changes that may extend it."""

import tomllib
from pathlib import Path
from typing import Any

from qmcrun.common.errors import InputError
from qmcrun.config.loading import load_config
from qmcrun.config.overrides import Overrides, parse_overrides
from qmcrun.config.schema import Config
from qmcrun.output import directory as files
from qmcrun.output.checkpoint import Arrays, damaged, read_checkpoint

# The key that sets a stage's length, by its table. Changing it, or the table's `target_error`,
# keeps everything that a checkpoint holds valid.
LENGTHS = {"cycles": "production", "dmc": "duration"}
EXTENDABLE = [f"{table}.{key}" for table in LENGTHS for key in (LENGTHS[table], "target_error")]


def stored_run(directory: Path, overrides: Overrides) -> tuple[Config, Arrays]:
    """The config to go on with, and the state to go on from, if any was saved."""
    config_file, checkpoint = directory / files.CONFIG, directory / files.CHECKPOINT
    config = load_config(config_file, stored=True)
    if config.seed is None:
        raise InputError(
            f"{config_file} has no seed, so qmcrun did not write it. Use `qmcrun run`."
        )
    if changes := parse_overrides(overrides):
        extension = _extension(directory, config.document(), changes)
        config = load_config(config_file, extension, stored=True)
    if not checkpoint.exists():
        return config, {}
    config_text, arrays = read_checkpoint(checkpoint)
    try:
        stored = load_config(tomllib.loads(config_text), stored=True)
    except ValueError as error:
        raise damaged(checkpoint, "the config in it cannot be read") from error
    if not _continues(config, stored):
        raise InputError(
            f"{config_file} no longer matches {checkpoint}. Undo the edit: a resumed run can "
            f"change only {', '.join(EXTENDABLE)}."
        )
    return config, arrays


def _extension(directory: Path, document: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """The overrides to apply. A new target lifts the old length, which would stop it at once."""
    changes = dict(given)
    for key, value in given.items():
        table, _, name = key.partition(".")
        advice = f"For more, start a new run from {directory / files.OPTIMIZED}."
        if key not in EXTENDABLE:
            allowed = ", ".join(EXTENDABLE)
            raise InputError(f"--set {key}: a resumed run can change only {allowed}. {advice}")
        if table not in document:
            raise InputError(f"--set {key}: this run has no [{table}] table. {advice}")
        if name == "target_error" and value != document[table].get(name):
            changes.setdefault(f"{table}.{LENGTHS[table]}", None)
    return changes


def targets_in_the_way(config: Config, overrides: Overrides) -> list[str]:
    """Warnings for a finished run, to which a new length adds nothing if it has met its target."""
    given, document = parse_overrides(overrides), config.document()
    return [
        f"nothing was added: the run has reached {table}.{length} or {table}.target_error = "
        f"{target:g}. To go on, lower that target."
        for table, length in LENGTHS.items()
        if f"{table}.{length}" in given and (target := document[table].get("target_error"))
    ]


def _continues(config: Config, stored: Config) -> bool:
    now, before = config.document(), stored.document()
    # A checkpoint of format 1 has no orbitals. They join its config before they join it.
    unsolved = ["basis.orbitals"] * ("orbitals" not in before.get("basis", {}))
    for key in EXTENDABLE + unsolved:
        table, name = key.split(".")
        for document in (now, before):
            document.get(table, {}).pop(name, None)
    return now == before
