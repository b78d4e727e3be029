"""What `qmcrun run` and `qmcrun resume` do, for Python programs."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np

    from qmcrun.job import Outcome

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Result:
    """`summary` is the content of summary.toml; `tables["density"]["r"]` is a column of a file."""

    summary: dict[str, Any]
    tables: "dict[str, dict[str, np.ndarray]]"

    def _best(self) -> dict[str, Any]:
        return self.summary.get("dmc") or self.summary["vmc"]

    @property
    def energy(self) -> float:
        """The DMC energy if there is one, and otherwise the VMC energy."""
        return self._best()["energy"]

    @property
    def error(self) -> float:
        """The standard error of `energy`."""
        return self._best()["error"]


def _result(outcome: "Outcome") -> Result:
    tables = {name.removesuffix(".dat"): table.columns for name, table in outcome.tables.items()}
    return Result(outcome.summary, tables)


def run(
    config: PathLike | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    *,
    out: PathLike | None = None,
    force: bool = False,
    threads: int | None = None,
    plots: bool = True,
) -> Result:
    """Run a TOML file, or a dictionary of the same shape. Files are written only into `out`.

    `overrides` maps dotted keys to values, as `--set` does.
    """
    from qmcrun import job
    from qmcrun.config.loading import load_config

    directory = None if out is None else Path(out)
    options = job.Options(threads, plots)
    return _result(job.start(load_config(config, overrides or {}), directory, force, options))


def resume(
    directory: PathLike,
    overrides: Mapping[str, Any] | None = None,
    *,
    threads: int | None = None,
    plots: bool = True,
) -> Result:
    """Continue the run in `directory`; `overrides` may lengthen it."""
    from qmcrun import job

    return _result(job.resume(Path(directory), overrides or {}, job.Options(threads, plots)))
