"""Arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ConfigPath = Annotated[
    Path, typer.Argument(metavar="CONFIG", help="A TOML config file; - reads standard input.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Override a config key, as in system.omega=0.5."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Results directory.")]
Force = Annotated[bool, typer.Option("--force", help="Replace the files of an earlier run.")]
NoPlots = Annotated[bool, typer.Option("--no-plots", help="Draw no figures.")]
Threads = Annotated[
    int | None,
    typer.Option(min=1, max=4096, metavar="N", help="Threads (default: every usable core)."),
]
MaxTime = Annotated[
    str | None,
    typer.Option(
        metavar="TIME",
        help="Stop with a checkpoint after this long: 90 (seconds), 30m, 12h or 11:45:00.",
    ),
]
CheckpointEvery = Annotated[
    str, typer.Option(metavar="TIME", help="Time between checkpoints, written as for --max-time.")
]
