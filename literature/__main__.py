"""Compute the tables in results/. Stop it at any time; the same command continues."""

import argparse
import csv
import sys

import qmcrun
from literature import methods
from literature.cases import ROOT, TABLES
from literature.running import row_of

NAMES = [*TABLES, "methods"]


def write_table(name: str, threads: int | None) -> None:
    computed = (
        (row_of(case, threads) for case in TABLES[name]())
        if name in TABLES
        else methods.rows(threads)
    )
    rows = []
    for row in computed:
        print(name, *(f"{key}={value}" for key, value in row.items() if value), flush=True)
        rows.append(row)
    with (ROOT / "results" / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, rows[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m literature", description=__doc__)
    parser.add_argument(
        "tables", nargs="*", metavar="TABLE", help=f"{', '.join(NAMES)} (default: all)"
    )
    parser.add_argument("--threads", type=int, help="default: every usable core")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(NAMES):
        parser.error(f"no table called {unknown.pop()}. Choose from {', '.join(NAMES)}.")
    try:
        for name in arguments.tables or NAMES:
            write_table(name, arguments.threads)
    except (qmcrun.Interrupted, KeyboardInterrupt) as stop:
        print("Stopped. The same command continues.", file=sys.stderr)
        sys.exit(getattr(stop, "exit_status", 130))
    except qmcrun.QmcrunError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)


main()
