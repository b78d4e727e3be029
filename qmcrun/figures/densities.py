"""Radial, spin and 1D densities and the distribution of pair distances, as curves."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from qmcrun.figures import parts
from qmcrun.figures.stored import Run
from qmcrun.figures.style import drawing
from qmcrun.potentials.quadrature import SPHERE

FAINT = 1e-3  # of the peak: where a curve is cut off
DECADES = 1e-5  # of the peak: where a logarithmic scale ends


class Profile(NamedTuple):
    """A radial density with its standard error, and its legend text and line style."""

    text: str
    pen: dict[str, Any]
    r: np.ndarray
    value: np.ndarray
    error: np.ndarray
    dimensions: int = 1

    def per_radius(self) -> "Profile":
        """The density times the area of the shell at r, such as 4πr²ρ: particles per radius."""
        weight = shell_areas(self.r, self.dimensions)
        return self._replace(value=self.value * weight, error=self.error * weight)


def shell_areas(r: np.ndarray, dimensions: int) -> np.ndarray:
    """The volume of each shell over its width, given the mid radii."""
    half = r[0]  # the first shell starts at the origin
    volumes = (r + half) ** dimensions - (r - half) ** dimensions
    return SPHERE[dimensions] / dimensions * volumes / (2 * half)


def visible_reach(r: np.ndarray, values: np.ndarray) -> float:
    """The radius beyond which the values stay below the share FAINT of their peak."""
    values = np.nan_to_num(values)
    visible = r[values >= FAINT * values.max()]
    step = np.ptp(r) / (len(r) - 1) if len(r) > 1 else 2 * abs(r[0])
    return float(np.abs(visible).max(initial=0) + step / 2) or 1.0


def _profiles(run: Run) -> Iterator[Profile]:
    """The VMC density, and the exact and DMC ones if any. Several runs leave out the mixed one."""
    name, dimensions, pen = parts.short(run.label), run.dimensions, parts.pen(run.index)
    vmc, with_dmc = run.columns("density", "r", "density", "error"), run.has("dmc_density")
    text = "VMC" if run.alone else name + ", VMC" * with_dmc
    yield Profile(text, pen, vmc["r"], vmc["density"], vmc["error"], dimensions)
    if run.has("exact_density"):
        r, exact = run.columns("exact_density", "r", "density").values()
        dotted = {"color": "black" if run.alone else pen["color"], "linestyle": ":", "zorder": 3}
        yield Profile(
            "Exact" if run.alone else f"{name}, exact", dotted, r, exact, 0 * r, dimensions
        )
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
    reach = max(visible_reach(p.r, p.value) for p in profiles)
    axes.set_xlim(-reach if any(p.r[0] < 0 for p in profiles) else 0, reach)
    axes.set_ylim(bottom=0)
    axes.ticklabel_format(axis="y", scilimits=(-3, 4))
    return entries


def draw_density(path: Path, runs: Sequence[Run]) -> None:
    """Draw the radial density ρ(r); around nuclei on a logarithmic axis, beside 4πr²ρ(r)."""
    profiles = [profile for run in runs for profile in _profiles(run)]
    texts = [profile.text for profile in profiles if profile.text != "VMC" or len(profiles) > 1]
    atoms = all(run.has_nuclei for run in runs)
    dimensions = {profile.dimensions for profile in profiles}
    unit = parts.per_length(runs, *dimensions) if len(dimensions) == 1 else "(atomic units)"
    with drawing(path, 7.2 if atoms else 5.2, 3.5 + parts.legend_height(texts)) as figure:
        axes, *beside = figure.subplots(1, 1 + atoms, squeeze=False)[0]
        entries = _draw_profiles(axes, profiles)
        axes.set(xlabel=parts.length_label(runs, "$r$"), ylabel=rf"Density $\rho(r)$ {unit}")
        for shells in beside:
            _draw_profiles(shells, [profile.per_radius() for profile in profiles])
            shells.set(
                xlabel=parts.length_label(runs, "$r$"),
                ylabel=rf"$4\pi r^2\rho(r)$ {parts.per_length(runs, 1)}",
            )
            axes.set_xlim(shells.get_xlim())
            values = np.concatenate([p.value[p.r <= shells.get_xlim()[1]] for p in profiles])
            if len(positive := values[values > 0]):
                lowest = max(positive.min() / 2, 0.01 * DECADES * positive.max())
                axes.set_ylim(lowest, 2 * positive.max())
                axes.set_yscale("log")
        parts.add_title(figure, runs)
        parts.add_legend(figure, entries if texts else [])


def draw_profile(path: Path, runs: Sequence[Run]) -> None:
    """Draw the density along x, in a panel above the potential."""
    tables = [run.columns("density_profile", "x", "density", "error", "potential") for run in runs]
    texts = [parts.short(run.label) for run in runs if not run.alone]
    with drawing(path, height=4.4 + parts.legend_height(texts)) as figure:
        upper, lower = figure.subplots(2, sharex=True, height_ratios=[2, 1])
        lines, seen, met = [], [], []
        for run, table in zip(runs, tables, strict=True):
            x, density, pen = table["x"], np.nan_to_num(table["density"]), parts.pen(run.index)
            lines.append(parts.curve(upper, x, density, table["error"], **pen))
            lower.plot(x, table["potential"], **pen)
            first, last = np.flatnonzero(density >= FAINT * density.max())[[0, -1]]
            seen += [x[max(first - 2, 0)], x[min(last + 2, len(x) - 1)]]
            met += [u for u in table["potential"][first : last + 1] if np.isfinite(u)]
        upper.set(
            ylabel=rf"Density $\rho(x)$ {parts.per_length(runs, 1)}", xlim=(min(seen), max(seen))
        )
        upper.set_ylim(bottom=0)
        lower.set(
            xlabel=parts.length_label(runs, "$x$"), ylabel=f"$u(x)$ ({parts.unit(runs, 'hartree')})"
        )
        if met and (span := max(met) - min(met)):
            lower.set_ylim(min(met) - 0.1 * span, max(met) + 0.1 * span)
        parts.add_title(figure, runs)
        parts.add_legend(figure, list(zip(lines, texts, strict=False)))


def draw_pair_distance(path: Path, runs: Sequence[Run]) -> None:
    """Draw the probability density P(r₁₂) of the distance between two particles."""
    names = ("r", "probability", "error")
    profiles = []
    for run in runs:
        table = run.columns("pair_distance", *names)
        r, value, error = (table[name] for name in names)
        profiles.append(Profile(parts.short(run.label), parts.pen(run.index), r, value, error))
    labels = "Pair distance $r_{12}$", f"$P(r_{{12}})$ {parts.per_length(runs, 1)}"
    _draw_panel(path, runs, profiles, labels, with_legend=not runs[0].alone)


def draw_spin_density(path: Path, runs: Sequence[Run]) -> None:
    """Draw each spin's radial density; around nuclei times 4πr², or the cores would dominate."""
    shells, profiles = all(run.has_nuclei for run in runs), []
    for run in runs:
        for k, (spin, dashes) in enumerate({"up": "-", "down": "--"}.items()):
            table = run.columns("spin_density", "r", spin, f"{spin}_error")
            profile = Profile(
                f"spin {spin}" if run.alone else f"{parts.short(run.label)}, {spin}",
                parts.pen(k if run.alone else run.index) | {"linestyle": dashes},
                table["r"],
                table[spin],
                table[f"{spin}_error"],
                run.dimensions,
            )
            profiles.append(profile.per_radius() if shells else profile)
    powers = {1} if shells else {run.dimensions for run in runs}
    unit = parts.per_length(runs, *powers) if len(powers) == 1 else "(atomic units)"
    name = r"$4\pi r^2\rho_\sigma(r)$" if shells else r"Density $\rho_\sigma(r)$"
    _draw_panel(path, runs, profiles, ("$r$", f"{name} {unit}"), with_legend=True)


def _named_profiles(runs: Sequence[Run], table: str, prefix: str, noun: str = "") -> list[Profile]:
    """A curve for each species, pair of species or level in each run."""
    profiles: list[Profile] = []
    for run in runs:
        columns = run.columns(table)
        axis = next(iter(columns.values()))
        for name in (name.removeprefix(prefix) for name in columns if name.startswith(prefix)):
            text = parts.short(noun + name if run.alone else f"{run.label}, {noun}{name}")
            error = run.columns(table, f"error_{name}")[f"error_{name}"]
            pen = parts.pen(len(profiles))
            profiles.append(Profile(text, pen, axis, columns[prefix + name], error, run.dimensions))
    return profiles


def draw_species_density(path: Path, runs: Sequence[Run]) -> None:
    """Draw each species's particles per unit radius, or along the axis of a line."""
    profiles = _named_profiles(runs, "species_density", "density_")
    is_line = all(run.dimensions == 1 for run in runs)
    profiles = profiles if is_line else [profile.per_radius() for profile in profiles]
    labels = "$x$" if is_line else "$r$", f"Particles per length {parts.per_length(runs, 1)}"
    _draw_panel(path, runs, profiles, labels, with_legend=True)


def draw_level_density(path: Path, runs: Sequence[Run]) -> None:
    """Draw each level's particles per unit radius, or along x."""
    profiles = _named_profiles(runs, "level_density", "density_", "level ")[: parts.MOST_CURVES]
    is_radial = all("r" in run.columns("level_density") for run in runs)
    profiles = [profile.per_radius() for profile in profiles] if is_radial else profiles
    labels = "$r$" if is_radial else "$x$", f"Particles per length {parts.per_length(runs, 1)}"
    _draw_panel(path, runs, profiles, labels, with_legend=True)


def draw_species_distance(path: Path, runs: Sequence[Run]) -> None:
    """Draw the probability density of the distance within each pair of species."""
    profiles = _named_profiles(runs, "species_distance", "probability_")
    labels = "Pair distance $r$", f"$P(r)$ {parts.per_length(runs, 1)}"
    _draw_panel(path, runs, profiles, labels, with_legend=True)


def _draw_panel(
    path: Path, runs: Sequence[Run], curves: list[Profile], labels: Sequence[str], with_legend: bool
) -> None:
    """Draw a figure of one panel. `labels` name the length along x, and the y axis."""
    texts = [curve.text for curve in curves] if with_legend else []
    with drawing(path, height=3.5 + parts.legend_height(texts)) as figure:
        axes = figure.subplots()
        entries = _draw_profiles(axes, curves)
        axes.set(xlabel=parts.length_label(runs, labels[0]), ylabel=labels[1])
        parts.add_title(figure, runs)
        parts.add_legend(figure, entries if with_legend else [])
