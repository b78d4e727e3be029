"""`--set KEY=VALUE`."""

import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from qmcrun.common.errors import InputError
from qmcrun.common.settings import normalise_word, plain
from qmcrun.config.presets import default_preset, is_preset, tables_for
from qmcrun.config.registry import ELEMENTS
from qmcrun.config.system import read_system
from qmcrun.config.tables import Problems, suggestion

Overrides = Iterable[str] | Mapping[str, Any]


def parse_value(text: str) -> Any:
    """A TOML value; or a number as people type it, such as .5; or else a word."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        try:
            return float(text)
        except ValueError:
            return {"true": True, "false": False}.get(text.strip().lower(), text.strip())


def parse_overrides(overrides: Overrides) -> dict[str, Any]:
    """The value of each dotted key, from `KEY=VALUE` texts or from a mapping."""
    if isinstance(overrides, Mapping):
        return {str(key): value for key, value in overrides.items()}
    parsed = {}
    for override in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, text = override.partition("=")
        if not equals or not all(key.strip().split(".")):
            raise InputError(f"--set {override}: write KEY=VALUE, as in --set system.omega=0.5.")
        parsed[key.strip()] = parse_value(text)
    return parsed


def apply_overrides(document: dict[str, Any], overrides: Overrides, source: str) -> dict[str, Any]:
    """A copy with the overrides. Elements come last, as their defaults depend on the system."""
    document = plain(document)
    changes = parse_overrides(overrides)
    named = {normalise_word(k.split(".")[1]) for k in changes if k.startswith("wavefunction.")}
    for key in sorted(changes, key=lambda key: key.startswith("wavefunction.")):
        *path, name = key.split(".")
        table: Any = document
        if key.startswith("wavefunction."):
            if len(path) < 2:
                raise InputError(
                    f"--set {key}: name the element, as in wavefunction.gaussian.alpha."
                )
            table, path = _element(document, key, path[1], named, source), path[2:]
        for part in path:
            table = table.setdefault(part, {})
            if not isinstance(table, dict):
                raise InputError(f"--set {key}: {part} in {source} is not a table.")
        table[name] = plain(changes[key])
    return document


def _element(
    document: dict[str, Any], key: str, kind: str, named: set[str], source: str
) -> dict[str, Any]:
    """The table of this kind. `named` holds the kinds that any override names."""
    if "wavefunction" not in document or is_preset(document["wavefunction"]):
        problems = Problems(source)
        system = read_system(document, problems)
        problems.raise_any()
        assert system is not None
        preset = document.get("wavefunction", default_preset(system, document))
        document["wavefunction"] = tables_for(preset, system, document.get("basis"))
        for table in document["wavefunction"]:  # naming a fixed form chooses it
            if (fixed_form := ELEMENTS[table["kind"]].replaces) in named:
                table["kind"] = fixed_form
    listed = document["wavefunction"] if isinstance(document["wavefunction"], list) else []
    tables = {str(normalise_word(t.get("kind"))): t for t in listed if isinstance(t, dict)}
    if normalise_word(kind) not in tables:
        advice = suggestion(kind, tables) if tables else "Write each as a [[wavefunction]] table."
        raise InputError(f"--set {key}: the wave function of {source} has no {kind}. {advice}")
    return tables[normalise_word(kind)]
