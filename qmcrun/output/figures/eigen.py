"""The figure of an eigenvalue calculation: the levels beside their eigenvectors."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qmcrun.eigen.grid import Grid
from qmcrun.eigen.levels import Levels
from qmcrun.output.figures.style import COLOURS, drawing, plain

__all__ = ["draw_levels"]

MOST_CURVES = 6
MOST_POINTS = 4000


def draw_levels(levels: Levels, path: Path) -> None:
    with drawing(path, width=6.8, height=3.6) as figure:
        spectrum, vectors = figure.subplots(1, 2)
        if levels.grid is None:
            _draw_spectrum(spectrum, levels)
            vectors.set(xlabel="row $i$", ylabel="eigenvector $v_k(i)$")
            vectors.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
            rows = np.arange(1, levels.vectors.shape[1] + 1)
            _draw_vectors(figure, vectors, levels, rows, "o" if len(rows) <= 40 else "")
        else:
            vectors.sharex(spectrum)
            _draw_well(spectrum, vectors, levels, levels.grid)
            _draw_vectors(figure, vectors, levels, levels.grid.points)
        figure.suptitle(_title(levels), fontsize="medium")


def _draw_spectrum(axes: Axes, levels: Levels) -> None:
    values = levels.eigenvalues
    axes.plot(values, "o", color="0.4", markersize=4 if len(values) <= 40 else 1.5)
    for k, value in enumerate(values[:MOST_CURVES]):
        axes.plot(k, value, "o", color=COLOURS[k], markersize=5)
    axes.set(xlabel="state $k$", ylabel=r"eigenvalue $\lambda_k$")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))


def _draw_well(axes: Axes, beside: Axes, levels: Levels, grid: Grid) -> None:
    """The potential, with each level drawn across its classically allowed region."""
    assert levels.equation is not None
    shown = slice(None, None, 1 + len(grid.points) // MOST_POINTS)
    x, potential, values = grid.points[shown], grid.potential[shown], levels.eigenvalues
    for k, value in enumerate(values[:100]):
        colour, width = (COLOURS[k], 1.4) if k < MOST_CURVES else ("0.6", 0.6)
        axes.plot(x, np.where(potential <= value, value, np.nan), color=colour, linewidth=width)
    axes.plot(x, potential, color="black", linewidth=1.1)

    # A Coulomb well has no bottom, so show only as much of it as the levels span.
    highest = values[:100].max()
    span = max(
        highest - values[0], abs(values[0] - levels.vectors[0] ** 2 @ grid.potential * grid.step)
    )
    bottom = max(potential.min(), values[0] - 0.6 * span)
    margin = (highest - bottom) or 1.0
    axes.set_ylim(bottom - 0.05 * margin, highest + 0.2 * margin)

    # Leave out the part of the box that no state reaches.
    amplitude = np.abs(levels.vectors[:100])
    reached = grid.points[(amplitude > 2e-3 * amplitude.max(axis=1, keepdims=True)).any(axis=0)]
    left = reached[0] - grid.step if levels.equation.dimensions == 1 else 0.0
    axes.set_xlim(left, reached[-1] + grid.step)

    if levels.settings.potential in ("oscillator", "two_electron"):
        name, unit, energy = r"\rho", "", r"potential and levels $\lambda_k$"
    else:
        name = "x" if levels.equation.dimensions == 1 else "r"
        unit, energy = " (bohr)", "potential and levels $E_k$ (hartree)"
    axes.set(xlabel=f"${name}${unit}", ylabel=energy)
    beside.set(xlabel=f"${name}${unit}", ylabel=f"wave function $u_k({name})$")


def _draw_vectors(
    figure: Figure, axes: Axes, levels: Levels, x: np.ndarray, marker: str = ""
) -> None:
    shown = slice(None, None, 1 + len(x) // MOST_POINTS)
    axes.axhline(0, color="0.75", linewidth=0.6)
    for k, vector in enumerate(levels.vectors[:MOST_CURVES]):
        style = {"color": COLOURS[k], "marker": marker, "zorder": 2 + MOST_CURVES - k}
        axes.plot(x[shown], vector[shown], label=f"$k = {k}$", **style)  # type: ignore[arg-type]
    figure.legend(
        loc="outside lower center", ncols=MOST_CURVES, handlelength=1.4, columnspacing=1.4
    )


def _title(levels: Levels) -> str:
    settings = levels.settings
    file = settings.matrix or settings.potential_file
    name = plain(Path(file).name) if file else str(settings.potential).replace("_", "-")
    names = {"two-electron": "two electrons", "double-well": "double well"}
    parts = [name if file else names.get(name, name).capitalize()]
    if settings.dimensions:
        parts[0] += f" in {settings.dimensions}D"
    symbols = {
        r"\omega_r" if settings.potential == "two_electron" else r"\omega": settings.omega,
        "b": settings.separation,
        "Z": settings.charge,
        "|m|" if settings.dimensions == 2 else "l": settings.l,
    }
    parts += [f"${symbol}$ = {value:g}" for symbol, value in symbols.items() if value is not None]
    return ", ".join(parts)
