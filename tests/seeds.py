"""`SEED_SHIFT=1 pytest` draws other random numbers everywhere, as another processor would."""

import os
import sys

import numpy as np

SHIFT = int(os.environ.get("SEED_SHIFT", "0"))


def shift_numpy():
    """Shift the seeds that tests give to NumPy, but not those that qmcrun gives."""
    original = np.random.default_rng

    def shifted(seed=None):
        in_test = sys._getframe(1).f_code.co_filename.startswith(os.path.dirname(__file__))  # noqa: PTH120
        return original(np.add(seed, SHIFT) if in_test and seed is not None else seed)

    np.random.default_rng = shifted
