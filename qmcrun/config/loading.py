"""From a file, or a dictionary, to a validated config."""

import os
import re
import sys
import tomllib
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from qmcrun.common.errors import InputError
from qmcrun.common.settings import Settings, normalise_word, plain
from qmcrun.config.overrides import Overrides, apply_overrides, parse_overrides
from qmcrun.config.presets import PRESETS, default_preset, is_preset, tables_for
from qmcrun.config.registry import BASES, ELEMENTS, OPTIMIZERS, SAMPLERS, SYSTEM_CLASSES
from qmcrun.config.resolving import resolve
from qmcrun.config.schema import BindingTable, Config, Cycles, MonteCarlo, TopLevel
from qmcrun.config.starting import start_problems, started
from qmcrun.config.stored import OPTIMIZED, is_of_format_1, migrated
from qmcrun.config.system import read_system
from qmcrun.config.tables import Problems, shown, suggestion
from qmcrun.eigen.settings import EigenSettings
from qmcrun.models.systems.base import System
from qmcrun.montecarlo.dmc.settings import Dmc
from qmcrun.montecarlo.observables.tally import Density
from qmcrun.montecarlo.optimizers.base import NoOptimizer
from qmcrun.montecarlo.samplers.importance import Importance
from qmcrun.readers.text import decode

Source = str | os.PathLike[str] | Mapping[str, Any]

MONTE_CARLO_TABLES = tuple(MonteCarlo.__annotations__)
TOP_LEVEL = tuple(dict.fromkeys([*TopLevel.model_fields, *MONTE_CARLO_TABLES, "eigen"]))
STANDARD_INPUT = Path("-")
MOST_ELEMENTS = 100
FILE_KEYS = ("matrix", "potential_file")  # of [eigen]
LARGEST_FILE = 100_000_000  # bytes; far more than the largest RBM's weights take


def _keys(*classes: type[Settings]) -> set[str]:
    return {key for cls in classes for key in cls.model_fields}


_BARE_KEYS = {*_keys(TopLevel), "wavefunction"}  # the top-level keys that name no table
# Where a key that is in the wrong place belongs.
HOMES = {
    "at the top of the file, above every table": _BARE_KEYS,
    "in a table of its own, or at the top of the file": set(TOP_LEVEL) - _BARE_KEYS,
    "in [system]": _keys(*SYSTEM_CLASSES),
    "in [basis]": _keys(*BASES.values()),
    "in [[wavefunction]]": _keys(*ELEMENTS.values()),
    "in [sampler]": _keys(*SAMPLERS.values()),
    "in [optimizer]": _keys(*OPTIMIZERS.values()),
    "in [cycles]": _keys(Cycles),
    "in [density]": _keys(Density),
    "in [dmc]": _keys(Dmc),
}


def read_document(path: Path) -> dict[str, Any]:
    """Read a TOML file, or standard input for `-`. Raises InputError with advice."""
    try:
        with nullcontext(sys.stdin.buffer) if path == STANDARD_INPUT else path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        meant = f"{path}.toml"
        found = os.path.isfile(meant)  # noqa: PTH113 (never raises)
        advice = f"Did you mean {meant}?" if found else "`qmcrun init` writes a config."
        raise InputError(f"cannot read {path}: {reason}. {advice}") from error
    if len(data) > LARGEST_FILE:
        raise InputError(f"{path} is too large to be a config. Check the name.")
    text = decode(data, str(path)).removesuffix("\x1a")  # the end-of-file mark of DOS
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        number = int(place[1]) if place else text.rstrip().count("\n") + 1
        line = text.split("\n", number)[number - 1]
        advice = 'Write key = value, with words in straight "quotes" and numbers like 0.5 or 1e6.'
        if "Cannot overwrite" in str(error):
            advice = "This table has that key already. Remove one, or add the missing heading."
        raise InputError(
            f"{path} is not valid TOML: {error}\n  {line.strip()[:100]}\n{advice}"
        ) from error


def _read(
    source: Source, overrides: Overrides, stored: bool = False
) -> tuple[dict[str, Any], Problems]:
    if isinstance(source, Mapping):
        name, document = "the config", dict(source)
    else:
        name, document = str(source), read_document(Path(source))
        _anchor_paths(document, Path(source).parent)
        stored = stored or is_of_format_1(Path(source))
    changes = parse_overrides(overrides)
    try:
        document = apply_overrides(migrated(plain(document)) if stored else document, changes, name)
    except RecursionError:
        raise InputError(f"{name} nests its tables or lists too deeply. Flatten them.") from None
    problems = Problems(name, overridden=changes, homes=HOMES)
    _anchor_paths(document, Path())
    for key in document:
        if key not in TOP_LEVEL:
            problems.add(str(key), [f"unknown table or key. {problems.advice(key, TOP_LEVEL)}"])
    return document, problems


def _anchor_paths(document: dict[str, Any], folder: Path) -> None:
    """Make file names absolute, so that the resolved config runs from anywhere."""
    places = [("system", "xyz"), ("basis", "file"), *(("eigen", key) for key in FILE_KEYS)]
    for table, key in [(document, "start"), *((document.get(name), key) for name, key in places)]:
        if (
            isinstance(table, dict)
            and isinstance(table.get(key), str)
            and table[key] not in ("", "-")
        ):
            table[key] = str((folder / table[key]).absolute())


def _monte_carlo(document: dict[str, Any], problems: Problems) -> MonteCarlo | None:
    """Every table, each valid on its own, or None if the wave function cannot be judged.

    Defaults stand in for the other tables that are invalid, so that all problems come at once.
    """
    system = read_system(document, problems)
    listed = document.get("wavefunction", default_preset(system, document) if system else [])
    if is_preset(listed):
        listed = tables_for(listed, system, document.get("basis")) if system else []
    elif isinstance(listed, str):
        problems.add("wavefunction", [_no_preset(listed, system)])
        listed = []
    elif not isinstance(listed, list) or (system and not listed) or any(map(is_preset, listed)):
        tables = "write each element as a table headed [[wavefunction]]"
        problems.add("wavefunction", [f"{tables}, or one word of {', '.join(PRESETS)}."])
        listed = []
    elif len(listed) > MOST_ELEMENTS:
        problems.add("wavefunction", [f"it has {len(listed):,} elements. List each kind once."])
        listed = []
    elements = [problems.kind_of_table("wavefunction", ELEMENTS, keys) for keys in listed]

    basis = dmc = binding = None
    default_basis = system.default_basis([e.kind for e in elements if e]) if system else None
    has_orbitals = any(element and element.kind == "slater" for element in elements)
    if needs_basis := "basis" in document or bool(default_basis and has_orbitals):
        keys = document.get("basis", {})
        basis = problems.kind_of_table("basis", BASES, keys, default_basis or "hartree_fock")
    network = any(element and element.is_network for element in elements)
    moves, steps = ("langevin", "spring") if network else ("importance", "sr")
    sampler = problems.kind_of_table("sampler", SAMPLERS, document.get("sampler", {}), moves)
    optimizer = problems.kind_of_table(
        "optimizer", OPTIMIZERS, document.get("optimizer", {}), steps
    )
    problems.context = system.medium if system else None
    cycles = problems.table("cycles", Cycles, document.get("cycles", {}))
    density = problems.table("density", Density, document.get("density", {}))
    if "dmc" in document:
        dmc = problems.table("dmc", Dmc, document["dmc"])
    if "binding" in document:
        binding = problems.table("binding", BindingTable, document["binding"])

    valid = [element for element in elements if element]
    if not (system and valid) or len(valid) < len(elements) or (needs_basis and not basis):
        return None
    return MonteCarlo(
        system,
        basis,
        valid,
        sampler or Importance(),
        optimizer or NoOptimizer(),
        cycles or Cycles(),
        density or Density(),
        dmc,
        binding,
    )


def _no_preset(word: str, system: System | None) -> str:
    """The message for a value of `wavefunction` that names no preset."""
    if (kind := normalise_word(word)) not in ELEMENTS or not system:
        return f"{shown(word)} is not known. {suggestion(word, PRESETS)}"
    kinds = system.default_elements()
    # An RBM brings its own envelope.
    rest = kinds[kinds[0] != "slater" :] if kind.endswith("rbm") else kinds
    tables = ", ".join(f'{{kind = "{each}"}}' for each in dict.fromkeys([kind, *rest]))
    return f"{kind} is one factor of a wave function. List them all: wavefunction = [{tables}]"


def _eigen(keys: Any, problems: Problems) -> EigenSettings | None:
    """The `[eigen]` table, with what can be refused before a results directory is touched."""
    settings = problems.table("eigen", EigenSettings, keys)
    for key in FILE_KEYS:
        name = getattr(settings, key, None)
        if name and not os.path.isfile(name):  # noqa: PTH113 (never raises)
            problems.add(f"eigen.{key}", [f"there is no file {name}. Check the name."])
    if settings and settings.n:
        from qmcrun.eigen.grid import finer_steps
        from qmcrun.eigen.solvers import require_room

        steps = finer_steps(settings.n)[-1] if settings.extrapolate else settings.n
        try:
            require_room(settings.solver, steps - 1, settings.states or 1, tridiagonal=True)
        except InputError as error:
            problems.add("eigen", [str(error)])
    return settings


def _started(given: MonteCarlo | None, start: Path, problems: Problems) -> MonteCarlo | None:
    file = start if os.path.isfile(start) else start / OPTIMIZED  # noqa: PTH113 (never raises)
    if not given:
        problems.add("start", ["unused without a [system] table. Remove it."])
    elif not os.path.isfile(file):  # noqa: PTH113
        problems.add("start", [f"there is no {file}. Name the directory of a finished run."])
    else:
        earlier = load_config(read_document(file) | {"start": None}).monte_carlo
        problems.add("start", start_problems(given, earlier))
        if earlier and not problems.found:
            return started(given, resolve(given, problems)[0], earlier)
    return given


def load_config(source: Source, overrides: Overrides = (), stored: bool = False) -> Config:
    """Validate and resolve a config. InputError lists everything that is wrong with it.

    A `stored` one belongs to a run that has begun, perhaps under an earlier release.
    """
    document, problems = _read(source, overrides, stored)
    top = problems.table("", TopLevel, {key: document.get(key) for key in TopLevel.model_fields})
    eigen = _eigen(document["eigen"], problems) if "eigen" in document else None
    monte_carlo = None
    warnings: list[str] = []
    if "eigen" not in document or any(name in document for name in MONTE_CARLO_TABLES):
        monte_carlo = _monte_carlo(document, problems)
    if monte_carlo and top:
        monte_carlo = replace(monte_carlo, levels=top.levels)
    if top and top.start is not None and not problems.found:
        monte_carlo = _started(monte_carlo, Path(top.start), problems)
    if monte_carlo:
        monte_carlo, warnings = resolve(monte_carlo, problems)
    problems.raise_any()
    assert top is not None
    file = None if isinstance(source, Mapping) else Path(source).resolve()
    return Config(top.seed, monte_carlo, eigen, (*problems.warnings, *warnings), file)


def load_system(source: Source, overrides: Overrides = ()) -> System:
    """The `[system]` table alone. The others must be valid, but need not suit it."""
    document, problems = _read(source, overrides)
    tables = _monte_carlo(document, problems)
    problems.raise_any()
    assert tables is not None
    return tables.system
