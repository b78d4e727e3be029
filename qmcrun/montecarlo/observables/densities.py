"""From counts to normalised densities and means, with errors."""

import math
from typing import NamedTuple

import numpy as np

from qmcrun.models.systems.base import System
from qmcrun.montecarlo.observables.tally import Histograms

MOST_OUTSIDE = 1e-3
VOLUME_ELEMENTS = {1: "2 dr", 2: "2 pi r dr", 3: "4 pi r^2 dr"}


class Table(NamedTuple):
    """The content of a `.dat` file."""

    columns: dict[str, np.ndarray]
    notes: list[str]


def per_snapshot(sums: np.ndarray, snapshots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of each column of `sums`, (groups, columns), and its error from the groups."""
    groups, total = np.count_nonzero(snapshots), snapshots.sum()
    mean = sums.sum(axis=0) / total
    scatter = np.sum((sums - np.outer(snapshots, mean)) ** 2, axis=0)
    return mean, np.sqrt(scatter * (groups / (groups - 1) if groups > 1 else np.nan)) / total


def shells(rmax: float, bins: int, dimensions: int) -> tuple[np.ndarray, np.ndarray]:
    """The mid radius and the volume of each spherical shell."""
    edges = np.linspace(0, rmax, bins + 1)
    unit_ball = math.pi ** (dimensions / 2) / math.gamma(dimensions / 2 + 1)
    return (edges[1:] + edges[:-1]) / 2, unit_ball * np.diff(edges**dimensions)


def radial_density(counts: Histograms, system: System) -> Table:
    mean, error = per_snapshot(counts.radial[:, :-1], counts.snapshots)
    r, volumes = shells(counts.rmax, len(mean), system.dimensions)
    return Table(
        {"r": r, "density": mean / volumes, "error": error / volumes},
        [
            "Number density, averaged over each shell. Its integral with the volume element "
            f"{VOLUME_ELEMENTS[system.dimensions]} is N = {system.particles}."
        ],
    )


def pair_distance(counts: Histograms, system: System) -> Table:
    mean, error = per_snapshot(counts.distance[:, :-1], counts.snapshots)
    width = 2 * counts.rmax / len(mean)
    scale = 1 / (math.comb(system.particles, 2) * width)
    return Table(
        {
            "r": (np.arange(len(mean)) + 0.5) * width,
            "probability": mean * scale,
            "error": error * scale,
        },
        ["Distribution of the distance within a pair. Its integral with dr is 1."],
    )


def _grid(names: tuple[str, str], axis: np.ndarray, density: np.ndarray, note: str) -> Table:
    first, second = np.meshgrid(axis, axis, indexing="ij")
    columns = {names[0]: first.ravel(), names[1]: second.ravel(), "density": density.ravel()}
    return Table(columns, [note, f"A grid of {len(axis)} x {len(axis)}; {names[1]} runs fastest."])


def pair_density(counts: Histograms, system: System) -> Table:
    inside = counts.two_body[:-1, :-1]
    r, volumes = shells(counts.rmax, len(inside), system.dimensions)
    density = (inside + inside.T) / counts.snapshots.sum() / np.outer(volumes, volumes)
    note = (
        "Two-body density, averaged over directions. Its integral with the volume element "
        f"{VOLUME_ELEMENTS[system.dimensions]} for each radius is N(N - 1)."
    )
    return _grid(("r1", "r2"), r, density, note)


def density_map(counts: Histograms, system: System) -> Table:
    inside = counts.plane[1:-1, 1:-1]
    width = 2 * counts.rmax / len(inside)
    axis = (np.arange(len(inside)) + 0.5) * width - counts.rmax
    note = f"Density in the xy plane, summed over any z. Its integral is N = {system.particles}."
    return _grid(("x", "y"), axis, inside / counts.snapshots.sum() / width**2, note)


def density_tables(counts: Histograms, system: System) -> dict[str, Table]:
    """Every density that was counted, by the name of its file."""
    tables = {"density.dat": radial_density(counts, system)}
    if counts.two_body.size:
        tables["pair_density.dat"] = pair_density(counts, system)
        tables["pair_distance.dat"] = pair_distance(counts, system)
    if counts.plane.size:
        tables["density_map.dat"] = density_map(counts, system)
    return tables


def mean_radii(counts: Histograms, system: System) -> dict[str, float]:
    means, errors = per_snapshot(counts.moments, counts.snapshots)
    terms = {"radius": system.particles, "radius_squared": system.particles}
    if counts.two_body.size:
        terms["pair_distance"] = math.comb(system.particles, 2)
    radii: dict[str, float] = {}
    for (name, count), mean, error in zip(terms.items(), means, errors, strict=False):
        radii |= {name: float(mean / count), f"{name}_error": float(error / count)}
    return radii


def range_warnings(counts: Histograms) -> list[str]:
    outside = counts.radial[:, -1].sum() / counts.radial.sum()
    if outside <= MOST_OUTSIDE:
        return []
    return [
        f"{outside:.1%} of the density lies beyond r = {counts.rmax:g} and is missing from the "
        "density files. Raise density.rmax."
    ]
