"""`qmcrun check`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from qmcrun.cli import options
from qmcrun.cli.terminal import note, print_json, say, warn

if TYPE_CHECKING:
    from qmcrun.config.schema import MonteCarlo


def check(
    config: options.ConfigPath, overrides: options.Overrides = None, as_json: options.Json = False
) -> None:
    """Validate a config and print it with every default filled in."""
    from qmcrun.config.loading import load_config
    from qmcrun.output.toml_files import toml_text

    resolved = read = load_config(config, overrides or ())
    if (tables := resolved.monte_carlo) and tables.basis and tables.basis.kind == "molden":
        read = resolved.solved()  # only its energy shows that the file was understood
    warn(read.warnings)
    remarks = list(_remarks(read.monte_carlo)) if read.monte_carlo else []
    if as_json:
        print_json(resolved.document(abridged=True))
        for remark in remarks:
            note(f"note: {remark}")
    else:
        text = toml_text(resolved.document(abridged=True)).rstrip()
        say("\n".join([text, *[""] * bool(remarks), *(f"# {remark}" for remark in remarks)]))


def _remarks(tables: "MonteCarlo") -> Iterator[str]:
    """Figures by which a user can tell that the input means what was meant."""
    from qmcrun.eigen.units import ENERGY, LENGTH
    from qmcrun.models.systems.materials import FIELD

    system = tables.system
    if system.medium.has_units and not system.nuclei:
        units = {"omega": (ENERGY, "meV"), "field": (FIELD, "T"), "separation": (LENGTH, "nm")}
        for key, (quantity, unit) in units.items():
            if value := getattr(system, key, None):
                yield f"system.{key} is {system.medium.shown(value, quantity, unit)}."
        energy, length = (system.medium.shown(1.0, *units[key]) for key in ("omega", "separation"))
        yield f"Plain numbers are in effective atomic units: {energy} and {length}."
    if tables.basis and (mean_field := tables.basis.mean_field_energy()) is not None:
        yield f"The orbitals have the mean-field energy {mean_field:.6f}."
