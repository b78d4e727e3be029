"""Compiles and runs plain_dmc.c, a DMC program for two or six electrons in a 2D dot."""

import ctypes
import functools
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

BLOCKS = 50
needs_compiler = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")


@functools.cache
def program(electrons):
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_suffix(".c"), Path(folder, "plain_dmc.so")
        flags = "-O3", "-march=native", "-ffast-math", "-fPIC", f"-DN={electrons}"
        # Linked apart, since with -ffast-math the library would change Python's own rounding.
        subprocess.run(["cc", *flags, "-c", source, "-o", f"{library}.o"], check=True)
        subprocess.run(["cc", "-shared", f"{library}.o", "-o", library, "-lm"], check=True)
        diffuse = ctypes.CDLL(str(library)).diffuse
    array = np.ctypeslib.ndpointer(float)
    diffuse.argtypes = [array, ctypes.c_double, *[ctypes.c_long] * 4, array]
    return diffuse


def energy_at(step, duration, electrons, trial, seed, walkers=4096):
    """The energy and its error at one time step. `trial` is (ω, α, β)."""
    unweighted, skipped = (round(periods / trial[0] / step) for periods in (10, 25))
    series = np.empty(skipped + round(duration / step))
    program(electrons)(np.array(trial), step, walkers, unweighted, len(series), seed, series)
    means = [block.mean() for block in np.array_split(series[skipped:], BLOCKS)]
    return np.mean(means), np.std(means, ddof=1) / BLOCKS**0.5


def extrapolated(steps, duration, electrons, trial):
    """The energy at zero time step, with its error, from a straight line."""
    found = np.array(
        [energy_at(step, duration, electrons, trial, seed) for seed, step in enumerate(steps, 1)]
    )
    for step, (energy, error) in zip(steps, found, strict=True):
        print(f"τ = {step:g}: {energy:.6f} ± {error:.6f}")
    line, covariance = np.polyfit(steps, found[:, 0], 1, w=1 / found[:, 1], cov="unscaled")
    return line[1], covariance[1, 1] ** 0.5
