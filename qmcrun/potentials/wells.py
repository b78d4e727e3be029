"""The separate wells of a typed potential, and the box that holds its particles."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qmcrun.orbitals.spins import Spins
from qmcrun.potentials.landscape import Potential, best_gaussian, lowest_point, rays
from qmcrun.potentials.quadrature import mesh

CELLS = {1: 1000, 2: 100, 3: 30}  # along each axis
MOST_MINIMA = 200  # that are looked at; a flat or ring-shaped bottom has many
MOST_WELLS, MOST_DISTANT = 32, 12
# Tunnelling suppresses ψ by exp(−action). Two parabolas three oscillator lengths apart have 2.25.
LEAST_ACTION = 2.0
EDGE = 6.0  # widths of the cloud, or of a well's ground state


def highest_climb(system: Any, v: Potential | None, frequency: float, width: float) -> float:
    """Roughly the most potential energy that a particle would pay to leave a well of this width.

    `v` is the pair potential, and `frequency` the system's fastest.
    """
    exclusion = frequency * (1 + Spins.of(system).up ** (1 / system.dimensions))
    repulsion = (system.particles - 1) * max(0.0, v(np.array([2 * width]))[0]) if v else 0.0
    return float(exclusion + repulsion)


@np.errstate(all="ignore")
def separate_wells(
    u: Potential, half_widths: np.ndarray, climb: float
) -> list[tuple[np.ndarray, float]]:
    """The bottom of each well, the deepest first, and the width of its ground state.

    A minimum counts if a barrier parts it from every deeper well. Beyond a box about the origin,
    it must also lie within `climb` of the lowest value in the box.
    """
    dimensions = len(half_widths)
    line = np.linspace(-1, 1, CELLS[dimensions])
    points = half_widths * mesh([line] * dimensions)
    values = np.nan_to_num(u(points), nan=np.inf)
    is_minimum = np.ones(values.shape, bool)
    for axis in range(dimensions):
        rises = np.diff(values, axis=axis, prepend=-np.inf, append=-np.inf)
        is_minimum &= (np.delete(rises, -1, axis) <= 0) & (np.delete(rises, 0, axis) >= 0)

    minima = np.vstack([points[is_minimum], *_distant_minima(u, half_widths, values.min() + climb)])
    bottoms: list[np.ndarray] = []
    for point in minima[np.argsort(u(minima), kind="stable")[:MOST_MINIMA]]:
        if all(_action(u, point, bottom) > LEAST_ACTION for bottom in bottoms[::-1]):
            bottoms.append(point)
    return [(bottom, best_gaussian(u, bottom)[0]) for bottom in bottoms[:MOST_WELLS]]


def _distant_minima(u: Potential, half_widths: np.ndarray, ceiling: float) -> list[np.ndarray]:
    """The minima outside the box and below `ceiling` that show as a dip along a ray."""
    probes = rays(len(half_widths))
    values, probes = np.nan_to_num(u(probes), nan=np.inf), probes[1:-1]
    rim, values = np.minimum(values[:-2], values[2:]), values[1:-1]
    is_dip = (values < rim - 1e-9 * np.abs(rim)) & (np.abs(probes) > half_widths).any(axis=2)
    starts = probes[is_dip][np.argsort(values[is_dip], kind="stable")[:MOST_DISTANT]]
    found = [lowest_point(u, start) for start in starts]
    return [x for x in found if u(x) < ceiling and (np.abs(x) > half_widths).any()]


def _action(u: Potential, start: np.ndarray, end: np.ndarray) -> float:
    """∫√(2(u − u(start))) ds along the straight line, as in the WKB rate of tunnelling."""
    values = np.nan_to_num(u(np.linspace(start, end, 100)), nan=np.inf)
    return float(
        np.sqrt(2 * np.maximum(values - values[0], 0)).mean() * np.linalg.norm(end - start)
    )


def enclosing_box(system: Any, wells: Sequence[Any] = ()) -> np.ndarray:
    """The box, (D, 2), around the cloud and every place that repulsion could push a particle to."""
    (u, _, limit, _), dimensions, wells = (
        system.hamiltonian.potentials,
        system.dimensions,
        wells or system.scales.wells,
    )
    core = min(well.core for well in wells)
    places = np.array([well.position for well in wells])
    widths = np.sqrt(0.5 / system.scales.frequencies)
    if limit == np.inf:
        widths = np.maximum(widths, system.scales.cloud.widths)
        probes = rays(dimensions)[::2].reshape(-1, dimensions)
        values = np.nan_to_num(u(probes), nan=np.inf)
        bottom = values[np.linalg.norm(probes, axis=1) > core].min()
        v, fastest = system.hamiltonian.potentials.pair, system.scales.fastest_frequency
        places = np.vstack(
            [places, probes[values < bottom + highest_climb(system, v, fastest, core)]]
        )
    start = np.minimum(places.min(axis=0) - EDGE * core, -EDGE * widths)
    return np.column_stack([start, np.maximum(places.max(axis=0) + EDGE * core, EDGE * widths)])
