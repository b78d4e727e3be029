"""`qmcrun scan`."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from qmcrun.cli import options
from qmcrun.cli.session import session
from qmcrun.cli.terminal import note, print_json, print_table, say, warn
from qmcrun.common.errors import CalculationError

MOST_MESSAGES = 10
MOST_LEVELS = 5


def scan(
    config: options.ConfigPath,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUES",
            help="A key and its values: 0.1,0.5,1 or start:stop:count[:log]. Repeat for a grid.",
        ),
    ] = None,
    overrides: options.Overrides = None,
    out: options.Out = None,
    force: Annotated[bool, typer.Option("--force", help="Start over: reuse no point.")] = False,
    independent_seeds: Annotated[
        bool,
        typer.Option("--independent-seeds", help="Give each point its own seed, as fits need."),
    ] = False,
    no_hold: Annotated[
        bool,
        typer.Option("--no-hold", help="Optimise a varied parameter: its values are only starts."),
    ] = False,
    threads: options.Threads = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
    no_plots: options.NoPlots = False,
    max_time: options.MaxTime = None,
    checkpoint_every: options.CheckpointEvery = "60s",
) -> None:
    """Run a grid of configs, and collect their energies in one table and figure.

    The same command again skips the finished points and resumes the rest.
    """
    with session(threads, quiet, no_plots, max_time, checkpoint_every) as how:
        from qmcrun.config.grid import parse_grid
        from qmcrun.jobs.scan.directory import default_directory
        from qmcrun.jobs.scan.plan import make_plan
        from qmcrun.jobs.scan.running import run_scan

        grid, cluster = parse_grid(vary or ()), how.cluster
        plan = cluster.from_root(
            lambda: make_plan(config, overrides or (), grid, not no_hold, independent_seeds)
        )
        name = "stdin" if str(config) == "-" else config.stem
        directory, warnings = cluster.from_root(
            lambda: (out, []) if out else default_directory(name, plan)
        )
        warnings += dict.fromkeys(w for point in plan.points for w in point.config.warnings)
        if cluster.is_root:
            warn(warnings[:MOST_MESSAGES])
            for key in plan.held:
                note(f"note: {key} is held fixed at each value; --no-hold would optimise it.")
        record = run_scan(plan, directory, force, how)
    if cluster.is_root:
        _report(record, directory, as_json, warnings[:MOST_MESSAGES])


def _report(record: dict[str, Any], directory: Path, as_json: bool, shown: list[str]) -> None:
    from qmcrun.output.scan_record import FAILED, RECORD

    rows = record["points"]
    found = [(w, row) for row in rows for w in row.get("warnings", ()) if w not in shown]
    warn([*record["warnings"], *_grouped(found, record, directory / RECORD)])
    if as_json:
        print_json(record | {"directory": str(directory)})
    else:
        _print_points(record)
        say(f"Results are in {directory}")
    if failures := [(row["reason"], row) for row in rows if row["status"] == FAILED]:
        heading = f"{len(failures)} of {len(rows)} points failed:"
        raise CalculationError(
            "\n  ".join([heading, *_grouped(failures, record, directory / RECORD)])
        )


def _grouped(
    messages: list[tuple[str, dict[str, Any]]], record: dict[str, Any], path: Path
) -> Iterator[str]:
    """Each message once, with the points that gave it."""
    from qmcrun.config.grid import describe

    rows = defaultdict(list)
    for message, row in messages:
        rows[message].append(row)
    for message, (first, *others) in list(rows.items())[:MOST_MESSAGES]:
        where = describe({key: first[key] for key in record["grid"]})
        yield f"at {where}{f' and {len(others)} more' * bool(others)}: {message}"
    if len(rows) > MOST_MESSAGES:
        yield f"{len(rows) - MOST_MESSAGES} more are in {path}."


def _print_points(record: dict[str, Any]) -> None:
    from qmcrun.config.grid import spelled
    from qmcrun.stats import format_with_error

    def cells(row: dict[str, Any]) -> dict[str, str]:
        found = {key: spelled(row[key]) for key in record["grid"]}
        if "variance" in row:
            energy = format_with_error(row["energy"], row["error"])
            found[f"{row['method'].upper()} energy"] = energy + " (unreliable)" * (
                not row["reliable"]
            )
            if "vmc_energy" in row:
                found["VMC energy"] = format_with_error(row["vmc_energy"], row["vmc_error"])
            found["variance"] = f"{row['variance']:.3g}"
        levels = row.get("eigenvalues", ())[:MOST_LEVELS]
        return found | {f"level {k}": f"{value:.9g}" for k, value in enumerate(levels)}

    lines = [cells(row) for row in record["points"]]
    header = list(dict.fromkeys(name for line in lines for name in line))
    if len(header) == len(record["grid"]):
        header.append("energy")
    for line, row in zip(lines, record["points"], strict=True):
        if "reason" in row:
            line[header[len(record["grid"])]] = row["status"]
    print_table(([line.get(name, "") for name in header] for line in lines), header)
