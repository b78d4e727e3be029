"""What `qmcrun run` and `qmcrun resume` do, for Python programs."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qmcrun.common.errors import InputError

if TYPE_CHECKING:
    import numpy as np

    from qmcrun.jobs.job import Options, Outcome

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Result:
    """`summary` is the content of summary.toml; `tables["density"]["r"]` is a column of a file."""

    summary: dict[str, Any]
    tables: "dict[str, dict[str, np.ndarray]]" = field(repr=False)

    def _best(self) -> dict[str, Any]:
        if "vmc" not in self.summary:
            raise AttributeError('this run had only an [eigen] table: see summary["eigenvalues"]')
        from qmcrun.output.best import best_energy

        return best_energy(self.summary)

    @property
    def energy(self) -> float:
        """The DMC energy if there is one, and otherwise the VMC energy of the ground state."""
        return self._best()["energy"]

    @property
    def error(self) -> float:
        """The standard error of `energy`."""
        return self._best()["error"]


def _options(threads: int | None, plots: bool) -> "Options":
    from qmcrun.jobs.job import Options

    if threads is not None and not (isinstance(threads, Integral) and threads >= 1):
        raise InputError(f"threads = {threads!r} will not do: it must be 1 or more, or None.")
    return Options(threads, plots)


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
    from qmcrun.config.loading import load_config
    from qmcrun.jobs import job

    directory = None if out is None else Path(out)
    options = _options(threads, plots)
    return _result(job.start(load_config(config, overrides or {}), directory, force, options))


def resume(
    directory: PathLike,
    overrides: Mapping[str, Any] | None = None,
    *,
    threads: int | None = None,
    plots: bool = True,
) -> Result:
    """Continue the run in `directory`; `overrides` may lengthen it."""
    from qmcrun.jobs import job

    return _result(job.resume(Path(directory), overrides or {}, _options(threads, plots)))
