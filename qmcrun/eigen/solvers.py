"""Choosing a solver, and what all of them share: the memory check, scaling and signs."""

import math
from importlib import import_module
from typing import Any

import numpy as np

from qmcrun.common.errors import CalculationError
from qmcrun.common.progress import SILENT, Progress
from qmcrun.common.resources import require_memory
from qmcrun.eigen import lapack
from qmcrun.eigen.matrices import Eigenpairs, Matrix, Tridiagonal, size_of
from qmcrun.eigen.settings import Solver


def require_room(solver: Solver, size: int, states: int, tridiagonal: bool) -> None:
    """Refuse a problem that cannot fit, before anything is allocated."""
    squares = 0 if tridiagonal else 2  # the matrix and its scaled copy
    if solver == "lapack":
        squares += (not tridiagonal) + 2 * lapack.finds_all(size, states)
    elif solver in ("jacobi", "lanczos"):
        squares += 1 + (solver == "jacobi" and tridiagonal)
    if not tridiagonal:
        fix = "Use a machine with more memory."
    elif squares and solver != "lapack":
        fix = "Lower `n`, or set `solver` to lapack or bisection, which store no square matrix."
    else:
        fix = "Lower `n` or `states`; `extrapolate` gives more digits than a finer grid."
    needed = 8.0 * size * (squares * size + 4 * states + 16)
    require_memory(needed, f"the {solver} solver on {size} rows", fix)


def lowest_eigenpairs(
    matrix: Matrix,
    states: int,
    solver: Solver = "lapack",
    progress: Progress = SILENT,
    **options: Any,
) -> Eigenpairs:
    """The lowest eigenvalues of a symmetric matrix, and their eigenvectors as rows.

    The first sizeable component of each eigenvector is positive. `options` are Jacobi's.
    """
    parts = matrix if isinstance(matrix, Tridiagonal) else (matrix,)
    largest = max(max(part.max(initial=0), -part.min(initial=0)) for part in parts)
    if largest == 0:
        return Eigenpairs(np.zeros(states), np.eye(states, size_of(matrix)))
    # Scaling by a power of two is exact. The solvers get a copy that they may overwrite, with
    # entries up to 1, so that no square overflows.
    exponent = math.frexp(largest)[1]
    copies = [np.ldexp(part, -exponent, dtype=np.float64, order="C") for part in parts]
    scaled = Tridiagonal(*copies) if isinstance(matrix, Tridiagonal) else copies[0]
    if "tolerance" in options:
        options["tolerance"] = math.ldexp(options["tolerance"], -exponent)
    try:
        pairs = import_module(f"qmcrun.eigen.{solver}").lowest(scaled, states, progress, **options)
    except np.linalg.LinAlgError as error:
        raise CalculationError(f"{solver} failed: {error}. Try another `solver`.") from error
    for vector in pairs.vectors:
        magnitude = np.abs(vector)
        vector *= np.sign(vector[np.argmax(magnitude > 1e-3 * magnitude.max())])
    return Eigenpairs(np.ldexp(pairs.values, exponent), pairs.vectors, pairs.work)
