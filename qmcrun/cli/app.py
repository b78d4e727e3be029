"""The `qmcrun` command: its subcommands, and the one place where failures become messages."""

import gc
import os
import sys
from typing import Annotated

import typer

from qmcrun.cli.blocking import blocking
from qmcrun.cli.check import check
from qmcrun.cli.difference import difference
from qmcrun.cli.eigen import eigen
from qmcrun.cli.init import init
from qmcrun.cli.plot import plot
from qmcrun.cli.resume import resume
from qmcrun.cli.run import run
from qmcrun.cli.scan import scan
from qmcrun.cli.solve import solve
from qmcrun.cli.terminal import OUT_OF_MEMORY, note
from qmcrun.cli.usage import Command
from qmcrun.common.errors import Interrupted, QmcrunError
from qmcrun.common.version import __version__

YOUNG_OBJECTS = 50_000  # between two garbage collections

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"qmcrun {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Quantum Monte Carlo for quantum dots, trapped bosons, atoms, small molecules and Hamiltonians
    that you type, with Slater-Jastrow and neural wave functions.

    It also gives the error of any correlated series, the levels of a 1D or radial equation, and
    Hartree-Fock, FCI and coupled-cluster energies.

    Start with `qmcrun init dot`, then `qmcrun run dot.toml`.
    """


for command in (run, resume, scan, difference, plot, init, check, blocking, eigen, solve):
    # A summary that is given is wrapped in the list of commands, and not cut off.
    summary = (command.__doc__ or "").partition("\n")[0]
    app.command(cls=Command, short_help=summary)(command)


def main() -> None:
    """Run the command line, and turn an expected failure into a message and an exit status."""
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # looking for them reads every package
    # Imports make many objects that last, which the collector would search again and again.
    gc.set_threshold(YOUNG_OBJECTS)
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:  # closed by the shell, as in 2>&-
            setattr(sys, name, open(os.devnull, mode))  # noqa: PTH123, SIM115
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="qmcrun")
    except QmcrunError as error:
        note(f"{'stopped' if isinstance(error, Interrupted) else 'error'}: {error}")
        sys.exit(error.exit_status)
    except MemoryError:
        note(OUT_OF_MEMORY)
        sys.exit(1)
    finally:
        gc.freeze()  # which spares Python a last search as it ends
