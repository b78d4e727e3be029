"""The bootstrap and the jackknife of a weighted mean, over blocks.

`terms` and `shares` are as in `blocking_levels`, summed over each block. A resample's mean then
differs from the whole mean by Σ term / Σ share.
"""

import math

import numpy as np

from qmcrun.stats.blocking import Array

RESAMPLES = 2000


def bootstrap_error(terms: Array, shares: Array) -> float:
    """The spread of the mean over blocks drawn with replacement. The draws are always the same."""
    blocks = len(terms)
    generator = np.random.default_rng(0)
    batch = max(1, 100_000 // blocks)
    means = []
    for done in range(0, RESAMPLES, batch):
        drawn = generator.integers(blocks, size=(min(batch, RESAMPLES - done), blocks))
        means.append(terms[drawn].sum(axis=1) / shares[drawn].sum(axis=1))
    # The plain bootstrap variance is low by (blocks - 1) / blocks.
    return math.sqrt(np.concatenate(means).var(ddof=1) * blocks / (blocks - 1))


def jackknife_error(terms: Array, shares: Array) -> float:
    """The spread of the mean when one block at a time is left out."""
    means = -terms / np.maximum(1 - shares, 1e-15)
    return math.sqrt((len(terms) - 1) * means.var())
