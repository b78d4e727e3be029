"""From a file, or a dictionary, to a validated config."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qmcrun.config.overrides import Overrides, apply_overrides
from qmcrun.config.resolving import resolve
from qmcrun.config.schema import Config, Cycles, MonteCarlo, Seed
from qmcrun.config.tables import Problems, suggestion
from qmcrun.dmc.settings import Dmc
from qmcrun.eigen.settings import EigenSettings
from qmcrun.errors import InputError
from qmcrun.observables.tally import Density
from qmcrun.readers.text import decode
from qmcrun.registry import BASES, ELEMENTS, OPTIMIZERS, SAMPLERS, SYSTEMS
from qmcrun.systems.base import System

Source = str | os.PathLike[str] | Mapping[str, Any]

MONTE_CARLO_TABLES = tuple(MonteCarlo.__annotations__)
TOP_LEVEL = ("seed", *MONTE_CARLO_TABLES, "eigen")
LARGEST_FILE = 100_000_000  # bytes; far more than the largest machine's weights take


def read_document(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {path}: {reason}. `qmcrun init` writes a config.") from error
    if len(data) > LARGEST_FILE:
        raise InputError(f"{path} is too large to be a config. Check the name.")
    text = decode(data, str(path))
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().split("\n")[-1]
        raise InputError(
            f"{path} is not valid TOML: {error}\n  {line.strip()[:100]}\n"
            'Write key = value, with words in straight "quotes" and numbers like 0.5 or 1e6.'
        ) from error


def _read(source: Source, overrides: Overrides) -> tuple[dict[str, Any], Problems]:
    if isinstance(source, Mapping):
        name, document = "the config", dict(source)
    else:
        name, document = str(source), read_document(Path(source))
        _anchor_paths(document, Path(source).parent)
    document, problems = apply_overrides(document, overrides, name), Problems(name)
    _anchor_paths(document, Path())
    for key in document:
        if key not in TOP_LEVEL:
            problems.add(str(key), [f"unknown table or key. {suggestion(key, TOP_LEVEL)}"])
    return document, problems


def _anchor_paths(document: dict[str, Any], folder: Path) -> None:
    """Make file names absolute, so that the resolved config runs from anywhere."""
    eigen = document.get("eigen")
    for key in ("matrix", "potential_file"):
        if (
            isinstance(eigen, dict)
            and isinstance(eigen.get(key), str)
            and eigen[key] not in ("", "-")
        ):
            eigen[key] = str((folder / eigen[key]).absolute())


def _system(document: dict[str, Any], problems: Problems) -> System | None:
    if "system" not in document:
        problems.add("system", ["this table is missing. `qmcrun init dot` writes an example."])
        return None
    return problems.kind_of_table("system", SYSTEMS, document["system"])


def _monte_carlo(document: dict[str, Any], problems: Problems) -> MonteCarlo | None:
    """Every table, each valid on its own."""
    system = _system(document, problems)
    defaults = [{"kind": kind} for kind in system.default_elements()] if system else []
    listed = document.get("wavefunction", defaults)
    if not isinstance(listed, list) or (system and not listed):
        problems.add("wavefunction", ["write each element as a table headed [[wavefunction]]."])
        listed = []
    elements = [problems.kind_of_table("wavefunction", ELEMENTS, keys) for keys in listed]

    basis = dmc = None
    default_basis = system.default_basis if system else None
    if "basis" in document or (default_basis and any(e and e.kind == "slater" for e in elements)):
        keys = document.get("basis", {})
        basis = problems.kind_of_table("basis", BASES, keys, default_basis or "hartree_fock")
    sampler = problems.kind_of_table("sampler", SAMPLERS, document.get("sampler", {}), "importance")
    optimizer = problems.kind_of_table("optimizer", OPTIMIZERS, document.get("optimizer", {}), "sr")
    cycles = problems.table("cycles", Cycles, document.get("cycles", {}))
    density = problems.table("density", Density, document.get("density", {}))
    if "dmc" in document:
        dmc = problems.table("dmc", Dmc, document["dmc"])

    if problems.found or not (system and sampler and optimizer and cycles and density):
        return None
    valid = [element for element in elements if element]
    return MonteCarlo(system, basis, valid, sampler, optimizer, cycles, density, dmc)


def load_config(source: Source, overrides: Overrides = ()) -> Config:
    """Validate and resolve a config. InputError lists everything that is wrong with it."""
    document, problems = _read(source, overrides)
    seed = problems.table("", Seed, {"seed": document.get("seed")})
    eigen = (
        problems.table("eigen", EigenSettings, document["eigen"]) if "eigen" in document else None
    )
    monte_carlo = None
    warnings: list[str] = []
    if "eigen" not in document or any(name in document for name in MONTE_CARLO_TABLES):
        monte_carlo = _monte_carlo(document, problems)
    if monte_carlo:
        monte_carlo, warnings = resolve(monte_carlo, problems)
    problems.raise_any()
    assert seed is not None
    return Config(seed.seed, monte_carlo, eigen, tuple(warnings))


def load_system(source: Source, overrides: Overrides = ()) -> System:
    """The `[system]` table alone. The others must be valid, but need not suit it."""
    document, problems = _read(source, overrides)
    tables = _monte_carlo(document, problems)
    problems.raise_any()
    assert tables is not None
    return tables.system
