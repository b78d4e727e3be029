"""The files of an eigenvalue calculation."""

from pathlib import Path
from typing import Any

import numpy as np

from qmcrun.common.files import write_columns
from qmcrun.eigen.levels import Levels


def write_levels(levels: Levels, directory: Path) -> list[Path]:
    """Write the levels and the eigenvectors into an existing directory."""
    level_file, vector_file = directory / "eigen_levels.dat", directory / "eigen_vectors.dat"
    summary = levels.summary()
    inputs = (f"{key} = {summary[key]}" for key, _ in levels.settings if key in summary)
    notes = ["qmcrun eigen: " + ", ".join(inputs)]
    notes += [f"warning: {warning}" for warning in levels.warnings]
    write_columns(level_file, _level_columns(summary), notes)
    normalisation = "unit length" if levels.grid is None else "integral of u^2 dx = 1"
    write_columns(vector_file, _vector_columns(levels), [*notes, normalisation])
    return [level_file, vector_file]


def _level_columns(summary: dict[str, Any]) -> dict[str, Any]:
    states = summary["states"]
    columns = {"state": range(states), "eigenvalue": summary["eigenvalues"]}
    for key in ("exact", "errors", "unextrapolated", "last_correction"):
        if key in summary:
            columns[key.removesuffix("s")] = summary[key] + [np.nan] * (states - len(summary[key]))
    return columns


def _vector_columns(levels: Levels) -> dict[str, Any]:
    if levels.equation is None or levels.grid is None:
        rows = range(1, levels.vectors.shape[1] + 1)
        return {"row": rows} | {f"v{k}": vector for k, vector in enumerate(levels.vectors)}
    points = levels.grid.points
    return {
        "x" if levels.equation.dimensions == 1 else "r": points,
        "potential": levels.equation.effective_potential(points),
    } | {f"u{k}": vector for k, vector in enumerate(levels.vectors)}
