"""One-body, pair, spin and conditional densities, as colour maps."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.patheffects import withStroke

from qmcrun.figures import parts
from qmcrun.figures.densities import DECADES, FAINT, shell_areas, visible_reach
from qmcrun.figures.stored import Run
from qmcrun.figures.style import drawing

Panel = Callable[[Axes, Run], tuple[Any, str]]  # gives its image, and the label of its colours

MARK: dict[str, Any] = {"color": "#56B4E9", "markeredgecolor": "black", "markeredgewidth": 0.5}
OFF_PLANE = 0.1  # bohr
CONTOURS = 5


def draw_square(
    axes: Axes, edges: tuple[float, float], values: np.ndarray, log: bool, shift: Any = (0, 0)
) -> Any:
    """Draw values on a square grid as a colour map. `shift` moves its `edges` in x and y."""
    peak = values.max() if values.max() > 0 else 1.0
    lowest = max(DECADES * peak, values.min(initial=peak / 10, where=values > 0))
    norm = LogNorm(lowest, peak) if log else Normalize(0, peak)
    shown = np.maximum(values, lowest) if log else values
    axes.tick_params(direction="out", top=False, right=False)
    left, right, bottom, top = np.add.outer(shift, edges).ravel()
    extent = left, right, bottom, top
    return axes.imshow(shown.T, "magma", norm, origin="lower", extent=extent, interpolation="none")


def mark_nuclei(axes: Axes, run: Run, named: bool = True) -> None:
    """Mark each nucleus in the plane with a disc, and project each other one as a diamond."""
    if not run.has("nuclei"):
        return
    from qmcrun.models.systems.elements import SYMBOLS

    names = ("x", "y", "z", "charge")
    table = run.columns("nuclei", *names)
    for x, y, z, charge in zip(*(table[name] for name in names), strict=True):
        axes.plot(x, y, "o" if abs(z) < OFF_PLANE else "D", markersize=2 + 2 * named, **MARK)
        if named and charge in range(1, len(SYMBOLS) + 1):
            axes.annotate(
                SYMBOLS[int(charge) - 1],
                (x, y),
                (3, 3),
                textcoords="offset points",
                color="white",
                path_effects=[withStroke(linewidth=2, foreground="black")],
            )


def _draw_maps(path: Path, runs: Sequence[Run], panels: Sequence[tuple[Run, str, Panel]]) -> None:
    """Draw a grid of colour maps, from each panel's run, title and drawing function."""
    count = len(panels)
    columns = min(count, 2 if count in (2, 4) else 3)
    rows = -(-count // columns)
    size = (4.8, 3.9) if count == 1 else (3.7 * columns, 3.0 * rows + 0.3)
    with drawing(path, *size) as figure:
        figure.set_layout_engine("compressed")
        for place, (run, title, draw) in enumerate(panels, 1):
            axes = figure.add_subplot(rows, columns, place)
            image, label = draw(axes, run)
            bar = figure.colorbar(image, label=label)
            bar.ax.tick_params(which="both", direction="out")
            if titles := [parts.short(run.label, 34)] * (not run.alone) + [title] * bool(title):
                axes.set_title(", ".join(titles), fontsize="medium")
        parts.add_title(figure, runs)


def _pair_density(axes: Axes, run: Run) -> tuple[Any, str]:
    """Draw ρ₂(r₁, r₂) times both shells' areas, which damps the noise near the axes."""
    r, density = run.square("pair_density", "r1", "r2")
    weight = shell_areas(r, run.dimensions)
    density = density * np.outer(weight, weight)
    image = draw_square(axes, (0, r[-1] + r[0]), density, log=False)
    reach = visible_reach(r, density.sum(axis=0))
    axes.set(xlabel=parts.length_label([run], "$r_1$"), ylabel=parts.length_label([run], "$r_2$"))
    axes.set(xlim=(0, reach), ylim=(0, reach))
    areas = {1: "4", 2: r"(2\pi)^2 r_1 r_2", 3: r"(4\pi r_1 r_2)^2"}[run.dimensions]
    return image, rf"${areas}\,\rho_2(r_1, r_2)$ {parts.per_length([run], 2)}"


def _draw_contours(axes: Axes, run: Run, density: np.ndarray) -> None:
    """Draw contours of the potential, at equal steps over the values that the particles meet."""
    table = run.columns("potential", "x", "y", "potential")
    if len(table["x"]) != density.size:
        raise run.damaged("potential")
    x, y, u = (table[name].reshape(density.shape) for name in ("x", "y", "potential"))
    met = u[(density > FAINT * density.max()) & np.isfinite(u)]
    style: dict[str, Any] = {"colors": "white", "linewidths": 0.5, "linestyles": "-", "alpha": 0.5}
    if len(x) > 1 and len(met) and np.ptp(limits := np.percentile(met, [1, 90])) > 0:
        axes.contour(x, y, u, np.linspace(limits[0], limits[1], CONTOURS + 1)[1:], **style)
    if len(x) > 1 and np.isnan(u).any():  # a wall
        axes.contour(x, y, 1.0 * np.isnan(u), [0.5], **style)


def _plane(table: str, column: str, axes: Axes, run: Run) -> tuple[Any, str]:
    x, density = run.square(table, "x", "y", column)
    # A single cell does not record its width, but the radial density covers the same range.
    r = run.columns("density", "r")["r"]
    edge = np.ptp(x) * len(x) / (2 * len(x) - 2) if len(x) > 1 else r[-1] + r[0]
    every_x, every_y, *values = run.columns(table).values()
    middle = np.array([every_x.mean(), every_y.mean()])
    image = draw_square(axes, (-edge, edge), density, run.has_nuclei, middle)
    # Panels of one table share their range.
    total = np.nansum(values, axis=0).reshape(density.shape)
    widest = np.maximum(total.sum(axis=0), total.sum(axis=1))
    reach = min(edge, visible_reach(x - middle[1], np.sqrt(widest) if run.has_nuclei else widest))
    mark_nuclei(axes, run)
    axes.set(xlabel=parts.length_label([run], "$x$"), ylabel=parts.length_label([run], "$y$"))
    if run.has("potential") and table in ("density_map", "spin_map"):
        _draw_contours(axes, run, total)
    axes.set(xlim=middle[0] + [-reach, reach], ylim=middle[1] + [-reach, reach])
    name = r"$\rho(x, y)$" if run.dimensions == 2 else r"$\int\rho(x, y, z)\,dz$"
    return image, f"{name} {parts.per_length([run], 2)}"


def _conditional(column: str, axes: Axes, run: Run) -> tuple[Any, str]:
    axes.plot(*run.numbers("vmc", "fixed_point")[:2], "X", markersize=8, zorder=4, **MARK)
    return _plane("conditional_density", column, axes, run)


def draw_pair_density(path: Path, runs: Sequence[Run]) -> None:
    """Draw each run's two-body density as a map over the radii r₁ and r₂."""
    _draw_maps(path, runs, [(run, "", _pair_density) for run in runs])


def draw_density_map(path: Path, runs: Sequence[Run]) -> None:
    """Draw each run's density in the xy plane, integrated over z in three dimensions."""
    _draw_maps(path, runs, [(run, "", partial(_plane, "density_map", "density")) for run in runs])


def draw_spin_map(path: Path, runs: Sequence[Run]) -> None:
    """Draw the densities of spin up and spin down in the xy plane, for each run."""
    panels = {spin: partial(_plane, "spin_map", spin) for spin in ("up", "down")}
    _draw_maps(path, runs, [(run, f"spin {s}", panels[s]) for run in runs for s in panels])


def draw_level_maps(path: Path, runs: Sequence[Run]) -> None:
    """Draw the density of each level in the xy plane, for each run."""
    panels = [
        (run, name.replace("density_", "level "), partial(_plane, "level_map", name))
        for run in runs
        for name in [*run.columns("level_map", "x", "y", "density_0")][2:]
    ]
    _draw_maps(path, runs, panels)


def draw_conditional(path: Path, runs: Sequence[Run]) -> None:
    """Draw the density of the others when one particle is fixed; for a single run also by spin."""
    titles = {"density": "all others" * runs[0].alone}
    if runs[0].alone:
        table = runs[0].columns("conditional_density")
        spins = {"parallel": "same spin", "antiparallel": "opposite spin"}
        titles |= spins if all(np.any(table.get(column)) for column in spins) else {}
    panels = [(run, titles[c], partial(_conditional, c)) for run in runs for c in titles]
    _draw_maps(path, runs, panels)
