"""Configs that a run has stored, which must go on meaning what they meant then."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qmcrun.config.schema import Config

CONFIG, OPTIMIZED, CHECKPOINT = "config.toml", "optimized.toml", "checkpoint.npz"
FORMAT_1_CORE = "spheres"  # in every dimension


def is_stored(path: Path) -> bool:
    """Whether this is one of the configs that a run wrote, still in its directory."""
    return path.name in (CONFIG, OPTIMIZED) and os.path.isfile(path.with_name(CHECKPOINT))  # noqa: PTH113 (never raises)


def migrated(document: dict[str, Any]) -> dict[str, Any]:
    """Write out, in place, what format 1 left unsaid. Later formats say it themselves."""
    elements = document.get("wavefunction")
    for element in elements if isinstance(elements, list) else ():
        if isinstance(element, dict) and element.get("kind") == "hard_core":
            element.setdefault("form", FORMAT_1_CORE)
    match document:
        case {"system": {"kind": "atom"}, "dmc": dict(dmc)}:
            dmc.setdefault("nuclear_moves", False)
    return document


def changed_defaults(config: "Config") -> dict[str, tuple[Any, Any]]:
    """By dotted key: format 1's default for this config, and today's."""
    from qmcrun.montecarlo.dmc.settings import Dmc, time_steps  # `plot` needs only the names above

    if not (tables := config.monte_carlo):
        return {}
    changes: dict[str, tuple[Any, Any]] = {
        "dmc.time_steps": (time_steps(tables.system), Dmc().resolve(tables.system).time_steps)
    }
    if tables.system.nuclei:
        changes["dmc.nuclear_moves"] = False, True
    for element in tables.wavefunction:
        if element.kind == "hard_core":
            today = type(element)(kind=element.kind).resolve(tables.context)
            changes["wavefunction.hard_core.form"] = FORMAT_1_CORE, today.model_dump()["form"]
    return changes
