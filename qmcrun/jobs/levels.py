"""Saving an eigenvalue calculation, for `qmcrun eigen` and for an `[eigen]` table alike."""

from contextlib import suppress
from pathlib import Path

from qmcrun.eigen.levels import Levels
from qmcrun.output.eigen import write_levels


def save_levels(levels: Levels, directory: Path, plots: bool = True) -> list[Path]:
    """Write the tables and the figure into an existing directory."""
    tables, figure = write_levels(levels, directory), directory / "eigen.png"
    if not plots:
        with suppress(OSError):
            figure.unlink()  # an earlier run's figure would not show these levels
        return tables

    from qmcrun.figures.eigen import draw_levels

    draw_levels(levels, figure)
    return [*tables, figure]
