"""A correlated series whose true error is known."""

import math
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

PHI = 0.9
ROWS_IN_PIECE = 100_000


def correlated(rows: int, seed: int = 1) -> np.ndarray:
    """xₜ = φxₜ₋₁ + ξₜ with standard normal ξ, about a mean of 3."""
    return 3 + lfilter([1], [1, -PHI], np.random.default_rng(seed).standard_normal(rows))


def true_error(rows: int) -> float:
    return 1 / (1 - PHI) / math.sqrt(rows)


def write_series(file: Path, rows: int) -> None:
    values = correlated(rows)
    with file.open("w", encoding="ascii") as text:
        for first in range(0, rows, ROWS_IN_PIECE):
            piece = values[first : first + ROWS_IN_PIECE].tolist()
            text.write(("%.10f\n" * len(piece)) % tuple(piece))
