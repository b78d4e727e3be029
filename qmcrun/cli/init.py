"""`qmcrun init`: write or list the example configs."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from qmcrun.cli.terminal import print_table, say
from qmcrun.common.errors import InputError

SUBJECTS = {
    "Quantum dots": "dot two_electrons dmc double_dot field wigner addition_spectrum",
    "Atoms and molecules": "hydrogen helium h2 neon lih beryllium",
    "Bosons": "bosons",
    "Hamiltonians that you type": "helium_1d elliptical_dot ring tilted_wells contact",
    "Species, and no trap": "mixture trion positronium_molecule helium_cluster alpha_particle",
    "Excited states": "levels exchange",
    "Better wave functions": "flexible neural hartree_fock",
    "Boltzmann machines": "rbm gibbs partly_rbm deep_rbm",
    "Optimisers": "gradient_descent simple_jastrow variance",
    "Without Monte Carlo": "eigen",
}


def examples() -> dict[str, Path]:
    """The example configs by name: inside an installed package, or in a checkout's configs/."""
    package = Path(__file__).parents[1]
    folder = package / "examples" if (package / "examples").is_dir() else package.parent / "configs"
    return dict(sorted((path.stem, path) for path in folder.glob("*.toml")))


def init(
    example: Annotated[
        str | None, typer.Argument(metavar="[EXAMPLE]", help="Leave it out to list the examples.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Where to write (default: EXAMPLE.toml); - prints it."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Write a commented example config, or list the examples."""
    known = examples()
    if example is None:
        say("Write one with `qmcrun init EXAMPLE`. Under each subject, the easiest comes first.")
        width = max(map(len, known))
        for subject, names in SUBJECTS.items():
            first_lines = {
                name: known[name].read_text("utf-8").splitlines()[0] for name in names.split()
            }
            rows = [(name.ljust(width), line[2:]) for name, line in first_lines.items()]
            print_table(rows, title=f"\n{subject}")
        return

    from qmcrun.common.files import replacing
    from qmcrun.common.settings import normalise_word
    from qmcrun.config.tables import suggestion

    name = normalise_word(example).removesuffix(".toml")
    if name not in known:
        raise InputError(f"there is no example called {example}. {suggestion(name, known)}")
    target = out or Path(f"{name}.toml")
    if target == Path("-"):
        say(known[name].read_text("utf-8").rstrip())
        return
    if os.path.isdir(target):  # noqa: PTH112 (never raises)
        target /= f"{name}.toml"
    if os.path.lexists(target) and not force:
        raise InputError(f"{target} exists. Choose another name with --out, or add --force.")
    if not os.path.isdir(target.parent):  # noqa: PTH112
        raise InputError(f"there is no folder {target.parent}. Create it, or change --out.")
    with replacing(target) as file:
        file.write(known[name].read_bytes())
    say(f"Wrote {target}. Run it with `qmcrun run {shlex.quote(str(target))}`.")
