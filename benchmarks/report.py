"""Markdown output."""

import contextlib
import platform
import textwrap
from importlib.metadata import version
from pathlib import Path

from qmcrun import __version__
from qmcrun.common.resources import usable_cores


def versions(*packages: str) -> str:
    return ", ".join(f"{package} {version(package)}" for package in packages)


def describe_machine() -> str:
    processor = platform.processor() or platform.machine()
    with contextlib.suppress(OSError, KeyError):
        lines = (line.partition(":") for line in Path("/proc/cpuinfo").read_text().splitlines())
        facts = {key.strip(): value.strip() for key, _, value in lines}
        vectors = [flag for flag in ("avx2", "avx512f") if flag in facts["flags"].split()]
        processor = ", ".join([facts["model name"], f"{float(facts['cpu MHz']):.0f} MHz", *vectors])
    return (
        f"{processor}; {usable_cores()} cores; {platform.system()}.\n"
        f"qmcrun {__version__}, Python {platform.python_version()}, "
        f"{versions('llvmlite', 'numpy', 'scipy')}."
    )


def paragraph(text: str) -> None:
    print(f"\n{textwrap.fill(text, 100)}", flush=True)


def table(*columns: str) -> None:
    print()
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def figure(value: float) -> str:
    """Three significant digits."""
    return f"{value:.3g}" if value >= 1e5 else f"{float(f'{value:.3g}'):g}"


def uncertain(value: float, relative_error: float) -> str:
    return f"{figure(value)} ± {100 * relative_error:.{int(relative_error < 0.01)}f} %"
