"""The results directory: claiming it, and the files in it."""

import contextlib
import itertools
import os
import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from qmcrun.common.errors import InputError
from qmcrun.common.files import PARTIAL_SUFFIX, explaining_failure, replacing
from qmcrun.config import stored
from qmcrun.output.locking import LOCK
from qmcrun.output.locking import locked as locked
from qmcrun.output.toml_files import toml_text
from qmcrun.readers.text import decode

FORMAT = 3
CONFIG, OPTIMIZED, CHECKPOINT = stored.CONFIG, stored.OPTIMIZED, stored.CHECKPOINT
SUMMARY = "summary.toml"
FIGURE_FORMATS = ("png", "pdf", "svg")

# Every name that a run can write. Nothing else in a directory is ever touched.
_TABLES_WITH_FIGURES = (
    "optimization|density|pair_density|pair_distance|density_map|dmc|dmc_density"
    "|density_profile|spin_density|spin_map|conditional_density|occupations"
    "|species_density|species_distance|levels|level_density|level_map"
)
FIGURE = re.compile(rf"(blocking|eigen|{_TABLES_WITH_FIGURES})\.({'|'.join(FIGURE_FORMATS)})")
PARTIAL = re.compile(rf"\.\w+{re.escape(PARTIAL_SUFFIX)}")
OWN_FILE = re.compile(
    rf"(summary|config|optimized)\.toml|checkpoint\.npz|{FIGURE.pattern}|{PARTIAL.pattern}"
    rf"|(energies|dmc_\d{{1,2}}|eigen_levels|eigen_vectors|{_TABLES_WITH_FIGURES})\.dat"
    r"|(nuclei|potential|natural_orbitals|exact_density)\.dat|(spin_)?density\.cube"
)


def new_directory(name: str) -> Path:
    """Create `results/<name>`, or the first of `<name>-2`, `<name>-3`, ... that is free."""
    for number in itertools.count(1):
        path = Path("results") / (name if number == 1 else f"{name}-{number}")
        with explaining_failure(path):
            path.parent.mkdir(exist_ok=True)
            with contextlib.suppress(FileExistsError):
                path.mkdir()  # atomic, so two runs cannot both get it
                break
    return path


def require_empty(path: Path) -> None:
    """Refuse a directory that holds any file besides a lock."""
    with explaining_failure(path):
        taken = path.exists() and any(not file.name.startswith(LOCK) for file in path.iterdir())
    if taken:
        raise InputError(
            f"{path} already holds files. Choose another --out, continue that run with "
            "`qmcrun resume`, or add --force to replace qmcrun's files there."
        )


def remove_files(path: Path, pattern: re.Pattern[str], keep: Collection[str] = ()) -> None:
    """Delete the files in a directory whose names match `pattern`, except those in `keep`."""
    with explaining_failure(path):
        for file in list(path.iterdir()):
            if pattern.fullmatch(file.name) and file.name not in keep:
                file.unlink()


def begin_run(path: Path, config: dict[str, Any], source: Path | None) -> None:
    """Replace an earlier run's files by this config. The file that it came from is spared."""
    _replace_config(path, config, outdated=(SUMMARY, CHECKPOINT))
    inside = source is not None and source.parent == path.resolve()
    remove_files(path, OWN_FILE, keep=(CONFIG, source.name) if source and inside else (CONFIG,))


def reopen_run(path: Path, config: dict[str, Any]) -> None:
    """Mark the run as unfinished: a directory that has a summary is complete and current."""
    _replace_config(path, config, outdated=(SUMMARY,))
    remove_files(path, FIGURE)


def _replace_config(path: Path, config: dict[str, Any], outdated: tuple[str, ...]) -> None:
    """Write the config. The `outdated` files go once it is on disk, but before it shows."""
    with replacing(path / CONFIG) as file:
        file.write(toml_text(config).encode(errors="replace"))
        file.flush()
        os.fsync(file.fileno())  # a network disk may report a full quota only now
        for name in outdated:
            (path / name).unlink(missing_ok=True)


def read_summary(path: Path) -> dict[str, Any]:
    """The summary of the finished run in this directory."""
    file = path / SUMMARY
    try:
        summary = tomllib.loads(decode(file.read_bytes(), str(file)))
    except OSError as error:
        unfinished = (path / CONFIG).is_file()
        advice = "Finish it with `qmcrun resume`." if unfinished else "Check the name."
        raise InputError(f"{path} holds no finished run. {advice}") from error
    except ValueError as error:
        raise InputError(f"{file} is damaged: {error}. `qmcrun resume` writes it again.") from error
    if summary.get("format") not in range(1, FORMAT + 1):
        raise InputError(f"{file} is not in a format that this qmcrun knows. Upgrade to read it.")
    return summary
