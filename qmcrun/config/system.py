"""The `[system]` table of a document, on which the defaults of all others depend."""

from typing import Any

from qmcrun.common.errors import InputError
from qmcrun.common.settings import normalise_word
from qmcrun.config.registry import SYSTEMS
from qmcrun.config.tables import Problems
from qmcrun.models.systems.base import System


def read_system(document: dict[str, Any], problems: Problems) -> System | None:
    if "system" not in document:
        problems.add("system", ["this table is missing. `qmcrun init dot` writes an example."])
        return None
    try:
        keys = _with_molden_geometry(document["system"], document.get("basis"))
    except InputError as error:
        problems.add("basis.file", [str(error)])
        return None
    return problems.kind_of_table("system", SYSTEMS, keys)


def _with_molden_geometry(system: Any, basis: Any) -> Any:
    """A molecule that names no atoms takes those of its Molden file."""
    if not (
        all(isinstance(table, dict) for table in (system, basis))
        and [normalise_word(table.get("kind")) for table in (system, basis)]
        == ["molecule", "molden"]
        and isinstance(basis.get("file"), str)
        and not system.keys() & {"geometry", "xyz"}
    ):
        return system
    from qmcrun.meanfield.chemistry import molden_system

    implied = molden_system(basis["file"])
    return implied | system | {"unit": implied["unit"]}
