"""Run sections of the benchmark, and print their tables as Markdown."""

import argparse
import importlib
import importlib.util
import sys
import time

from benchmarks.harness import FULL, QUICK, BenchmarkError
from benchmarks.report import describe_machine
from qmcrun.common.errors import QmcrunError

# Each section is a module with `report(effort)`, listed with the peer that it needs.
SECTIONS = {
    "yardstick": None,
    "release": "numba",
    "accuracy": None,
    "steps": None,
    "formulas": None,
    "netket": "netket",
    "training": "numba",
    "neural": "folx",
    "pyqmc": "pyqmc",
    "pyblock": "pyblock",
    "clusters": None,
    "paths": None,
    "growth": None,
    "scaling": None,
    "startup": None,
    "waiting": "numba",
    "checks": None,
    "estimates": None,
}
ON_REQUEST = {"netket_search": "netket", "deepqmc": "h5py"}


def main() -> int:
    peers = SECTIONS | ON_REQUEST
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "sections",
        nargs="*",
        metavar="SECTION",
        help=f"{', '.join(SECTIONS)} (default: all these), or {', '.join(ON_REQUEST)}",
    )
    lengths = parser.add_mutually_exclusive_group()
    lengths.add_argument("--quick", action="store_true", help="a smoke run, too short to quote")
    lengths.add_argument(
        "--longer", type=float, default=1.0, metavar="FACTOR", help="sample FACTOR times as long"
    )
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.sections if name not in peers]:
        parser.error(f"unknown section {unknown[0]}. Choose from {', '.join(peers)}.")
    if not 0 < arguments.longer <= 1000:
        parser.error("--longer must be above 0 and at most 1000.")
    effort = QUICK if arguments.quick else FULL._replace(length=arguments.longer)

    print(f"# Benchmarks\n\n{describe_machine()}", flush=True)
    if effort.quick:
        print("\nThis is a smoke run: its figures are too rough to quote.")
    failed = False
    for name in arguments.sections or SECTIONS:
        print(f"\n## {name}", flush=True)
        started, peer = time.perf_counter(), peers[name]
        if peer and not importlib.util.find_spec(peer):
            print(f'\nSkipped: {peer} is missing. Install it with `pip install ".[peers]"`.')
            continue
        try:
            importlib.import_module(f"benchmarks.{name}").report(effort)
        except (BenchmarkError, QmcrunError) as error:
            print(f"\n**Failed:** {error}", flush=True)
            failed = True
        print(f"[{name} took {time.perf_counter() - started:.0f} s]", file=sys.stderr)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
