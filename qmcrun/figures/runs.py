"""Every figure of one run, or of several on shared axes, from their results directories."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from qmcrun.common.errors import InputError
from qmcrun.figures.blocking import draw_blocking
from qmcrun.figures.convergence import draw_convergence
from qmcrun.figures.densities import (
    draw_density,
    draw_level_density,
    draw_pair_distance,
    draw_profile,
    draw_species_density,
    draw_species_distance,
    draw_spin_density,
)
from qmcrun.figures.dmc import draw_extrapolation
from qmcrun.figures.levels import draw_level_diagram
from qmcrun.figures.maps import (
    draw_conditional,
    draw_density_map,
    draw_level_maps,
    draw_pair_density,
    draw_spin_map,
)
from qmcrun.figures.occupations import draw_occupations
from qmcrun.figures.stored import REPAIR, Run


def _draw_blocking(path: Path, runs: Sequence[Run]) -> None:
    series = {}
    for run in runs:
        energies = run.columns("energies", "energy")["energy"]
        if np.isnan(energies).any():
            raise run.damaged("energies")
        series["VMC energy" if run.alone else run.label] = energies
    draw_blocking(path, series)


# Each figure's name, the table that a run needs for it, and what draws it.
FIGURES: dict[str, tuple[str, Callable[[Path, Sequence[Run]], None]]] = {
    "optimization": ("optimization", draw_convergence),
    "density": ("density", draw_density),
    "pair_density": ("pair_density", draw_pair_density),
    "pair_distance": ("pair_distance", draw_pair_distance),
    "density_map": ("density_map", draw_density_map),
    "density_profile": ("density_profile", draw_profile),
    "spin_density": ("spin_density", draw_spin_density),
    "species_density": ("species_density", draw_species_density),
    "species_distance": ("species_distance", draw_species_distance),
    "spin_map": ("spin_map", draw_spin_map),
    "conditional_density": ("conditional_density", draw_conditional),
    "occupations": ("occupations", draw_occupations),
    "levels": ("levels", draw_level_diagram),
    "level_density": ("level_density", draw_level_density),
    "level_map": ("level_map", draw_level_maps),
    "blocking": ("energies", _draw_blocking),
    "dmc": ("dmc", draw_extrapolation),
}


def draw_run(directory: Path) -> list[Path]:
    """Draw the Monte Carlo figures of a finished run into its directory, and list them."""
    return _draw([Run.read(directory, directory.name)], directory, "png")


def draw_runs(directories: Mapping[str, Path], out: Path, file_format: str = "png") -> list[Path]:
    """Draw labelled runs into `out`. Each figure shows the runs that have its data."""
    runs = [
        Run.read(directory, label, index, len(directories) == 1)
        for index, (label, directory) in enumerate(directories.items())
    ]
    written = _draw(runs, out, file_format)
    if len(runs) == 1 and "eigen" in runs[0].summary:
        written.append(_draw_levels(runs[0], out / f"eigen.{file_format}"))
    return written


def _draw(runs: Sequence[Run], out: Path, file_format: str) -> list[Path]:
    written = []
    for name, (table, draw) in FIGURES.items():
        if having := [run for run in runs if run.has(table)]:
            written.append(out / f"{name}.{file_format}")
            draw(written[-1], having)
    return written


def _draw_levels(run: Run, path: Path) -> Path:
    """Rebuild the levels from their files, since solving again may take long."""
    from qmcrun.eigen.grid import Equation, discretise
    from qmcrun.eigen.levels import Levels
    from qmcrun.eigen.settings import EigenSettings
    from qmcrun.figures.eigen import draw_levels

    found, table = run.summary["eigen"], run.columns("eigen_vectors")
    equation = grid = None
    try:
        settings = EigenSettings(**{k: found[k] for k in EigenSettings.model_fields if k in found})
        values = np.array(found["eigenvalues"], dtype=float)
        letter = "v" if settings.matrix else "u"
        vectors = np.array([table[f"{letter}{k}"] for k in range(len(values))])
        if not settings.matrix:
            x = table["r" if "r" in table else "x"]
            dimensions = (settings.dimensions or 3) if "r" in table else 1
            start, end = found["interval"]
            potential = table["potential"]
            equation = Equation(lambda at: np.interp(at, x, potential), 1.0, start, end, dimensions)
            grid = discretise(equation, found["n"])
        if vectors.shape[1] != found["size"] or np.isnan(vectors).any():
            raise run.damaged("eigen_vectors")
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"the summary in {run.directory} does not match eigen_vectors.dat. {REPAIR}"
        ) from error
    draw_levels(Levels(settings, values, vectors, 0.0, {}, [], equation, grid), path)
    return path
