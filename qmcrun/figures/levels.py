"""The level diagram of a Monte Carlo run."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from qmcrun.figures import parts
from qmcrun.figures.stored import Run
from qmcrun.figures.style import drawing

BAR = 0.8  # the width of a level's line, in units of the distance between two runs
LEAST_DIPOLE = 5.0  # errors, from which a transition gets an arrow
COLUMNS = (
    "energy",
    "error",
    "gap",
    "gap_error",
    "degeneracy",
    "dipole",
    "dipole_error",
    "reliable",
)


def draw_level_diagram(path: Path, runs: Sequence[Run]) -> None:
    """Draw each run's levels as lines, degenerate ones side by side, and unreliable ones dashed.

    For a single run, the gaps are written out, and arrows mark the dipole transitions.
    """
    with drawing(path, height=4.2) as figure:
        axes = figure.subplots()
        for place, run in enumerate(runs):
            table, colour = run.columns("levels", *COLUMNS), parts.pen(run.index)["color"]
            if np.isnan([table[name] for name in COLUMNS]).any() or table["degeneracy"].min() < 1:
                raise run.damaged("levels")
            energies, first, written = table["energy"], 0, -np.inf
            for k, energy in enumerate(energies):
                first = k if k >= first + table["degeneracy"][first] else first
                width = BAR / table["degeneracy"][first]
                left = place - BAR / 2 + (k - first) * width
                dashes = "-" if table["reliable"][k] else "--"
                axes.plot(left + width * np.array([0.04, 0.96]), [energy] * 2, dashes, color=colour)
                if not (run.alone and k):
                    continue
                if energy - written > 0.04 * np.ptp(energies):
                    text = f"+{parts.measured(table['gap'][k], table['gap_error'][k])}"
                    axes.annotate(
                        text, (BAR / 2, energy), (4, 0), "data", "offset points", va="center"
                    )
                    written = energy
                floor = max(
                    LEAST_DIPOLE * table["dipole_error"][k], 0.05 * table["dipole"][1:].max()
                )
                if table["dipole"][k] > floor:
                    x = left + width * (k + 1) / (len(energies) + 1)
                    arrow = {"arrowstyle": "->", "color": "0.5", "shrinkA": 0, "shrinkB": 0}
                    axes.annotate("", (x, energy), (x, energies[0]), arrowprops=arrow)
        labels = [parts.short(run.label, 20) for run in runs if not run.alone]
        axes.set_xticks(range(len(labels)), labels)
        axes.set_xlim(-0.5, len(runs) - 0.5 + 0.3 * runs[0].alone)
        axes.set_ylabel(f"Energy ({parts.unit(runs, 'hartree')})")
        parts.add_title(figure, runs)
