"""The bootstrap and the jackknife of a weighted mean, over blocks.

`terms` and `shares` are as in `blocking_levels`, summed over each block. A resample's mean then
differs from the whole mean by Σ term / Σ share.
"""

import math

import numpy as np

from qmcrun.stats.blocking import Array

RESAMPLES = 2000


def bootstrap_shifts(terms: Array, shares: Array) -> Array:
    """How the mean moves when the blocks are drawn with replacement. The draws never change."""
    blocks = len(terms)
    generator = np.random.default_rng(0)
    batch = max(1, 100_000 // blocks)
    means = []
    for done in range(0, RESAMPLES, batch):
        drawn = generator.integers(blocks, size=(min(batch, RESAMPLES - done), blocks))
        means.append(terms[drawn].sum(axis=1) / shares[drawn].sum(axis=1))
    return np.concatenate(means)


def bootstrap_error(terms: Array, shares: Array) -> float:
    """The spread of those means, whose plain variance is low by (blocks - 1) / blocks."""
    return math.sqrt(bootstrap_shifts(terms, shares).var(ddof=1) * len(terms) / (len(terms) - 1))


def jackknife_bias(terms: Array, shares: Array, fractions: Array) -> float:
    """Quenouille's estimate, for blocks that hold these `fractions` of the points.

    A plain mean has none. A weighted mean is a ratio, whose bias falls as 1/n.
    """
    # This is Σ (1 − fraction)·(the mean without that block − the mean), since the terms add to 0.
    return float(terms @ ((fractions - shares) / np.maximum(1 - shares, 1e-15))) + 0.0


def jackknife_error(terms: Array, shares: Array) -> float:
    """The spread of the mean when one block at a time is left out."""
    means = -terms / np.maximum(1 - shares, 1e-15)
    return math.sqrt((len(terms) - 1) * means.var())
