"""Problems that come from files: a dense matrix, or a tabulated potential."""

import re
from collections.abc import Callable

import numpy as np

from qmcrun.common.errors import InputError
from qmcrun.eigen.grid import Equation
from qmcrun.eigen.matrices import Array
from qmcrun.eigen.potentials import Problem
from qmcrun.eigen.settings import EigenSettings
from qmcrun.readers.table import read_table

# Asymmetry, relative to the largest entry, that arithmetic leaves, and that printing leaves.
ROUNDING_ASYMMETRY = 1e-12
PRINTING_ASYMMETRY = 1e-6
LARGEST_ENTRY = 1e300

POSITION_NAME = re.compile(r"(x|r|z|rho|ρ|radius|position|distance)\b", re.IGNORECASE)


def read_matrix(path: str) -> tuple[Array, list[str]]:
    """A symmetric matrix, and warnings about its file."""
    matrix, warnings = read_table(path).values, []
    rows, columns = matrix.shape
    if rows != columns:
        raise InputError(
            f"{path}: a matrix must be square, but this one is {rows} × {columns}. "
            "Write one full row per line, without row or column numbers."
        )
    largest = np.abs(matrix).max()
    if largest > LARGEST_ENTRY:
        raise InputError(f"{path}: entries above {LARGEST_ENTRY:g} could overflow. Rescale them.")
    difference = np.abs(matrix - matrix.T)
    i, j = np.unravel_index(difference.argmax(), difference.shape)
    if difference[i, j] > ROUNDING_ASYMMETRY * largest:
        finding = (
            f"{path}: the matrix is not symmetric: row {i + 1}, column {j + 1} holds "
            f"{matrix[i, j]}, but row {j + 1}, column {i + 1} holds {matrix[j, i]}."
        )
        if difference[i, j] > PRINTING_ASYMMETRY * largest:
            raise InputError(f"{finding} Write both triangles, with equal entries.")
        warnings.append(f"{finding} The mean of the two triangles was used.")
    return (matrix + matrix.T) / 2, warnings


def read_potential(settings: EigenSettings) -> Problem:
    """−½u″ + V·u = E·u between the table's ends, or from r = 0 with `l` or `dimensions`."""
    path = str(settings.potential_file)
    x, potential = _read_curve(path)
    reach = settings.rmax or np.inf
    extent = max(-x[0], x[-1])
    if settings.rmax is not None and settings.rmax > extent * (1 + 1e-9):
        raise InputError(
            f"{path}: the table ends at {extent:g}, but `rmax` is {settings.rmax:g}. "
            "Lower `rmax`, leave it out, or extend the table."
        )
    start, end = float(max(x[0], -reach)), float(min(x[-1], reach))
    if start >= end:
        raise InputError(f"{path}: no part of the table lies within `rmax` = {reach:g}. Raise it.")
    widen = "Raise `rmax`." if reach < extent else "Extend the table, unless the wall is meant."

    if settings.l is None and settings.dimensions is None:
        if start > 0:
            widen += " For a radial equation from r = 0, set `l`."
        equation = Equation(_interpolate(x, potential), 0.5, start, end)
        walls = (-1,) if start == 0 else (0, -1)
        return Problem(equation, walls=walls, widen=widen, may_jump=True)

    if x[0] < 0 or x[0] > max(2 * (x[1] - x[0]), end / (settings.n or 1)):
        raise InputError(
            f"{path}: `l` and `dimensions` make the equation radial, so the table must start at "
            f"r = 0 or just above, not at {x[0]:g}. Leave them out for a one-dimensional equation."
        )
    # r·V stays smooth at the origin even when V is Coulombic.
    scaled = _interpolate(x, x * potential)
    symmetry = settings.dimensions or 3, settings.l or 0
    equation = Equation(lambda r: scaled(r) / r, 0.5, 0.0, end, *symmetry)
    return Problem(equation, widen=widen, may_jump=True)


def _interpolate(x: Array, y: Array) -> Callable[[Array], Array]:
    """Piecewise cubic and monotone, so that a step in the potential does not ring."""
    from scipy.interpolate import PchipInterpolator  # slow to import, and a matrix needs none

    curve = PchipInterpolator(x, y)
    slope = (y[1] - y[0]) / (x[1] - x[0])
    return lambda points: np.where(points < x[0], y[0] + slope * (points - x[0]), curve(points))


def _read_curve(path: str) -> tuple[Array, Array]:
    content = read_table(path)
    table = content.values
    rows, columns = table.shape
    if columns != 2 or rows < 2:
        raise InputError(
            f"{path}: a potential needs two columns, x and V, and at least two rows, "
            f"but this table is {rows} × {columns}."
        )
    if [bool(POSITION_NAME.match(name)) for name in content.names] == [False, True]:
        table = table[:, ::-1]
    direction = 1 if table[-1, 0] > table[0, 0] else -1
    out_of_order = np.flatnonzero(direction * np.diff(table[:, 0]) <= 0)
    if out_of_order.size:
        row = out_of_order[0] + 1
        raise InputError(
            f"{path}: x must rise or fall strictly, but data row {row + 1} has "
            f"{table[row, 0]:g} after {table[row - 1, 0]:g}. Put x first, sort the rows, and give "
            "the two sides of a step slightly different x."
        )
    x, potential = table[::direction].T
    if not 1e-12 <= x[-1] - x[0] <= 1e13 or np.abs(potential).max() > 1e100:
        raise InputError(f"{path}: x or V is too large or too small. Use atomic units.")
    return x, potential
