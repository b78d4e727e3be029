"""One-body and two-body densities, as curves and as maps."""

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from qmcrun.figures import parts
from qmcrun.figures.stored import Run
from qmcrun.figures.style import drawing

FAINT = 1e-3  # of the peak: where a curve is cut off
DECADES = 1e-5  # of the peak: where a logarithmic scale ends
SHELL_AREAS = {1: 2.0, 2: 2 * math.pi, 3: 4 * math.pi}  # at r = 1


class Profile(NamedTuple):
    text: str
    pen: dict[str, Any]
    r: np.ndarray
    value: np.ndarray
    error: np.ndarray
    dimensions: int = 1

    def per_radius(self) -> "Profile":
        """Particles per unit radius: the counts, without the volume of their shells."""
        weight = _shell_areas(self.r, self.dimensions)
        return self._replace(value=self.value * weight, error=self.error * weight)


def _shell_areas(r: np.ndarray, dimensions: int) -> np.ndarray:
    """The volume of each shell over its width, given the mid radii."""
    half = r[0]  # the first shell starts at the origin
    volumes = (r + half) ** dimensions - (r - half) ** dimensions
    return SHELL_AREAS[dimensions] / dimensions * volumes / (2 * half)


def _is_atom(run: Run) -> bool:
    return run.system.get("kind") == "atom"


def _dimensions(run: Run) -> int:
    return run.system["dimensions"] if run.system.get("dimensions") in SHELL_AREAS else 3


def _unit(power: int) -> str:
    return f"(bohr$^{{-{power}}}$)"


def _reach(r: np.ndarray, values: np.ndarray) -> float:
    """The radius beyond which there is nothing to see."""
    values = np.nan_to_num(values)
    visible = r[values >= FAINT * values.max()]
    step = np.ptp(r) / (len(r) - 1) if len(r) > 1 else 2 * abs(r[0])
    return float(np.abs(visible).max(initial=0) + step / 2) or 1.0


def _profiles(run: Run) -> Iterator[Profile]:
    """The VMC density and any from DMC. Among several runs, the mixed one would only crowd."""
    name, dimensions, pen = parts.short(run.label), _dimensions(run), parts.pen(run.index)
    vmc, with_dmc = run.columns("density", "r", "density", "error"), run.has("dmc_density")
    text = "VMC" if run.alone else name + ", VMC" * with_dmc
    yield Profile(text, pen, vmc["r"], vmc["density"], vmc["error"], dimensions)
    if not with_dmc:
        return
    kinds = {"extrapolated": (f"{name}, DMC", pen | {"linestyle": "-."})}
    if run.alone:
        kinds = {
            kind: (f"DMC, {kind}", parts.pen(k))
            for k, kind in enumerate(("mixed", "extrapolated"), 1)
        }
    for kind, (text, pen) in kinds.items():
        dmc = run.columns("dmc_density", "r", kind, f"{kind}_error")
        beneath = pen | {"linewidth": 1.0, "zorder": 1.9}  # VMC's has the least noise
        yield Profile(text, beneath, dmc["r"], dmc[kind], dmc[f"{kind}_error"], dimensions)


def _draw_profiles(axes: Axes, profiles: Sequence[Profile]) -> list[parts.Entry]:
    entries = [(parts.curve(axes, p.r, p.value, p.error, **p.pen), p.text) for p in profiles]
    axes.set_xlim(0, max(_reach(p.r, p.value) for p in profiles))
    axes.set_ylim(bottom=0)
    axes.ticklabel_format(axis="y", scilimits=(-3, 4))
    return entries


def draw_density(path: Path, runs: Sequence[Run]) -> None:
    """An atom's density spans decades, so it gets a logarithmic axis and its shells beside it."""
    profiles = [profile for run in runs for profile in _profiles(run)]
    texts = [profile.text for profile in profiles if profile.text != "VMC" or len(profiles) > 1]
    atoms = all(map(_is_atom, runs))
    dimensions = {profile.dimensions for profile in profiles}
    unit = _unit(*dimensions) if len(dimensions) == 1 else "(atomic units)"
    with drawing(path, 7.2 if atoms else 5.2, 3.5 + parts.legend_height(texts)) as figure:
        axes, *beside = figure.subplots(1, 1 + atoms, squeeze=False)[0]
        entries = _draw_profiles(axes, profiles)
        axes.set(xlabel="$r$ (bohr)", ylabel=rf"Density $\rho(r)$ {unit}")
        for shells in beside:
            _draw_profiles(shells, [profile.per_radius() for profile in profiles])
            shells.set(xlabel="$r$ (bohr)", ylabel=rf"$4\pi r^2\rho(r)$ {_unit(1)}")
            axes.set_xlim(shells.get_xlim())
            values = np.concatenate([p.value[p.r <= shells.get_xlim()[1]] for p in profiles])
            if len(positive := values[values > 0]):
                lowest = max(positive.min() / 2, 0.01 * DECADES * positive.max())
                axes.set_ylim(lowest, 2 * positive.max())
                axes.set_yscale("log")
        parts.add_title(figure, runs)
        parts.add_legend(figure, entries if texts else [])


def draw_pair_distance(path: Path, runs: Sequence[Run]) -> None:
    names = ("r", "probability", "error")
    tables = [run.columns("pair_distance", *names) for run in runs]
    profiles = [
        Profile(
            parts.short(run.label),
            parts.pen(run.index),
            table["r"],
            table["probability"],
            table["error"],
        )
        for run, table in zip(runs, tables, strict=True)
    ]
    texts = [profile.text for profile in profiles] if not runs[0].alone else []
    with drawing(path, height=3.5 + parts.legend_height(texts)) as figure:
        axes = figure.subplots()
        entries = _draw_profiles(axes, profiles)
        axes.set(xlabel="Pair distance $r_{12}$ (bohr)", ylabel=f"$P(r_{{12}})$ {_unit(1)}")
        parts.add_title(figure, runs)
        parts.add_legend(figure, entries if texts else [])


def _read_square(run: Run, table: str, first: str, second: str) -> tuple[np.ndarray, np.ndarray]:
    """The axis of a square grid, and its values as (first, second)."""
    columns = run.columns(table, first, second, "density")
    side = math.isqrt(len(columns["density"]))
    axis = columns[second][:side]
    if not np.array_equal(columns[first], np.repeat(axis, side)):
        raise run.damaged(table)
    return axis, np.nan_to_num(columns["density"]).reshape(side, side)


def _panel_grid(count: int) -> tuple[int, int, float, float]:
    """Rows, columns, and the figure's width and height."""
    columns = min(count, 2 if count <= 4 else 3)
    rows = -(-count // columns)
    return (1, 1, 4.8, 3.9) if count == 1 else (rows, columns, 3.7 * columns, 3.0 * rows + 0.3)


def _draw_square(axes: Axes, edges: tuple[float, float], values: np.ndarray, log: bool) -> Any:
    peak = values.max() if values.max() > 0 else 1.0
    lowest = max(DECADES * peak, values.min(initial=peak / 10, where=values > 0))
    norm = LogNorm(lowest, peak) if log else Normalize(0, peak)
    shown = np.maximum(values, lowest) if log else values
    axes.tick_params(direction="out", top=False, right=False)
    return axes.imshow(
        shown.T, "magma", norm, origin="lower", extent=(*edges, *edges), interpolation="none"
    )


def _draw_maps(
    path: Path, runs: Sequence[Run], draw_one: Callable[[Axes, Run], tuple[Any, str]]
) -> None:
    rows, columns, width, height = _panel_grid(len(runs))
    with drawing(path, width, height) as figure:
        figure.set_layout_engine("compressed")
        for place, run in enumerate(runs, 1):
            axes = figure.add_subplot(rows, columns, place)
            image, label = draw_one(axes, run)
            bar = figure.colorbar(image, label=label)
            bar.ax.tick_params(which="both", direction="out")
            if not run.alone:
                axes.set_title(parts.short(run.label, 34), fontsize="medium")
        parts.add_title(figure, runs)


def draw_pair_density(path: Path, runs: Sequence[Run]) -> None:
    """Weighted by the shells' areas, or the few counts near the axes would outshine the rest."""

    def draw_one(axes: Axes, run: Run) -> tuple[Any, str]:
        r, density = _read_square(run, "pair_density", "r1", "r2")
        dimensions = _dimensions(run)
        weight = _shell_areas(r, dimensions)
        density = density * np.outer(weight, weight)
        image = _draw_square(axes, (0, r[-1] + r[0]), density, log=False)
        reach = _reach(r, density.sum(axis=0))
        axes.set(xlabel="$r_1$ (bohr)", ylabel="$r_2$ (bohr)", xlim=(0, reach), ylim=(0, reach))
        areas = {1: "4", 2: r"(2\pi)^2 r_1 r_2", 3: r"(4\pi r_1 r_2)^2"}[dimensions]
        return image, rf"${areas}\,\rho_2(r_1, r_2)$ {_unit(2)}"

    _draw_maps(path, runs, draw_one)


def draw_density_map(path: Path, runs: Sequence[Run]) -> None:
    def draw_one(axes: Axes, run: Run) -> tuple[Any, str]:
        x, density = _read_square(run, "density_map", "x", "y")
        # A single cell does not record its width, but the radial density covers the same range.
        r = run.columns("density", "r")["r"]
        edge = r[-1] + r[0]
        image = _draw_square(axes, (-edge, edge), density, log=_is_atom(run))
        widest = np.maximum(density.sum(axis=0), density.sum(axis=1))
        reach = min(edge, _reach(x, np.sqrt(widest) if _is_atom(run) else widest))
        axes.set(xlabel="$x$ (bohr)", ylabel="$y$ (bohr)")
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
        name = r"$\rho(x, y)$" if _dimensions(run) == 2 else r"$\int\rho(x, y, z)\,dz$"
        return image, f"{name} {_unit(2)}"

    _draw_maps(path, runs, draw_one)
