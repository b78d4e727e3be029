"""Fixed-node DMC of two or six electrons in a 2D dot, in NumPy, to judge qmcrun's by.

It shares no code with qmcrun, and chooses otherwise wherever the algorithm allows: all electrons
move at once, in double precision; the weights use the plain time step; and the walkers are
resampled after every step. Positions are complex numbers x + iy, (electrons, walkers).
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np


class Walkers(NamedTuple):
    positions: np.ndarray
    psi: np.ndarray
    velocity: np.ndarray  # ∇ ln ψ
    energy: np.ndarray


def squared(z):
    return z.real**2 + z.imag**2


def evaluate(z, omega, alpha, beta):
    """ψ = exp(−αωΣr²/2) × a determinant of (1, x, y) for each spin × exp(Σ a·r/(1 + βr))."""
    count, radii = len(z), squared(z).sum(axis=0)
    exponent, velocity, sign = -alpha * omega * radii / 2, -alpha * omega * z, 1.0
    laplacian, potential = -2 * alpha * omega * count, omega**2 * radii / 2  # ∇² ln ψ and V
    for i, j in combinations(range(count), 2):
        cusp = 1 / 3 if 2 * i // count == 2 * j // count else 1.0
        apart = z[i] - z[j]
        r = np.sqrt(squared(apart))
        inverse, damping = 1 / r, 1 / (1 + beta * r)
        slope = cusp * damping**2
        pull = apart * (slope * inverse)
        velocity[i] += pull
        velocity[j] -= pull
        exponent += cusp * r * damping
        laplacian += 2 * slope * (inverse - 2 * beta * damping)
        potential += inverse
    for first in (0, 3) if count == 6 else ():
        a, b, c = z[first : first + 3]
        determinant = ((b - a).conj() * (c - a)).imag  # twice the area of the triangle
        gradient = np.array([c - b, a - c, b - a]) * (1j / determinant)
        velocity[first : first + 3] += gradient
        laplacian -= squared(gradient).sum(axis=0)  # since ∇²D = 0
        sign *= determinant
    kinetic = -(laplacian + squared(velocity).sum(axis=0)) / 2
    return Walkers(z, sign * np.exp(exponent), velocity, kinetic + potential)


def drifted(walkers, step):
    """With the mean velocity of Umrigar, Nightingale and Runge, which stays finite at a node."""
    slowing = 2 * step / (1 + np.sqrt(1 + 2 * step * squared(walkers.velocity)))
    return walkers.positions + slowing * walkers.velocity


def energy_at(step, duration, electrons, trial, random, walkers=4096):
    """The energy and its error at one time step. `trial` is (ω, α, β)."""
    omega, shape = trial[0], (electrons, walkers)

    def noise():
        return random.standard_normal((*shape, 2)).view(complex)[..., 0]

    old, series = evaluate(1.5 * noise() / omega**0.5, *trial), []
    unweighted, skipped = round(10 / omega / step), round(25 / omega / step)
    for _ in range(skipped + round(duration / step)):
        kick = noise()
        new = evaluate(drifted(old, step) + step**0.5 * kick, *trial)
        back = squared(old.positions - drifted(new, step)) / step
        ratio = np.maximum(new.psi / old.psi, 0)  # no move crosses a node
        odds = ratio**2 * np.exp((squared(kick) - back).sum(axis=0) / 2)
        accepted = random.random(walkers) < odds
        new = Walkers(*(np.where(accepted, *pair) for pair in zip(new, old, strict=True)))

        excess = (old.energy + new.energy) / 2 - old.energy.mean()
        limit = 2 * (omega / step) ** 0.5 * (len(series) > unweighted)  # E_L diverges at a node
        weights = np.exp(-step * np.clip(excess, -limit, limit))
        series.append(weights @ new.energy / weights.sum())
        teeth = (np.arange(walkers) + random.random()) * weights.sum() / walkers
        chosen = np.minimum(np.searchsorted(np.cumsum(weights), teeth), walkers - 1)
        old = Walkers(*(array.take(chosen, axis=-1) for array in new))
    means = [block.mean() for block in np.array_split(np.array(series[skipped:]), 25)]
    return np.mean(means), np.std(means, ddof=1) / len(means) ** 0.5


def extrapolated(steps, duration, electrons, trial, seed):
    """The energy at zero time step, with its error, from a straight line."""
    random = np.random.default_rng(seed)
    found = np.array([energy_at(step, duration, electrons, trial, random) for step in steps])
    for step, (energy, error) in zip(steps, found, strict=True):
        print(f"τ = {step:g}: {energy:.6f} ± {error:.6f}")
    line, covariance = np.polyfit(steps, found[:, 0], 1, w=1 / found[:, 1], cov="unscaled")
    return line[1], covariance[1, 1] ** 0.5
