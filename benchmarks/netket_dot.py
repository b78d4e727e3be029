"""The textbook trial function of a 2D dot with two or six electrons, in NetKet."""

import itertools
import time
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import netket as nk
import numpy as np

from benchmarks.cases import DOT_PARAMETERS
from benchmarks.efficiency import Noise, analyse

SAMPLES_PER_CALL = 2**15
EQUILIBRATION = 500

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_default_prng_impl", "rbg")  # random numbers are much of the cost


def pair_distances(x: jax.Array) -> jax.Array:
    """(..., 2N) to (..., pairs). A constant matrix differentiates faster than indexing does."""
    first, second = np.triu_indices(x.shape[-1] // 2, 1)
    identity = np.eye(x.shape[-1])
    dx, dy = (x @ (identity[:, 2 * first + d] - identity[:, 2 * second + d]) for d in range(2))
    return jnp.sqrt(dx * dx + dy * dy)


def potential(x: jax.Array) -> jax.Array:
    return 0.5 * jnp.sum(x * x) + jnp.sum(1 / pair_distances(x))


class SlaterJastrow(nn.Module):
    particles: int

    @nn.compact
    def __call__(self, x: jax.Array) -> jax.Array:
        alpha, beta = self.param("shape", lambda _: jnp.array(DOT_PARAMETERS[self.particles]))
        half = self.particles // 2
        pairs = itertools.combinations(range(self.particles), 2)
        cusps = np.array([1 / 3 if i // half == j // half else 1.0 for i, j in pairs])
        r = pair_distances(x)
        log = jnp.sum(cusps * r / (1 + beta * r), -1) - 0.5 * alpha * jnp.sum(x * x, -1)
        if self.particles == 6:
            log += jnp.log(jnp.abs(determinant(x[..., :6]) * determinant(x[..., 6:])))
        return log


def determinant(x: jax.Array) -> jax.Array:
    """det[1, x, y] of three electrons, in closed form, which spares an LU factorisation."""
    x0, y0, x1, y1, x2, y2 = (x[..., k] for k in range(6))
    return (x1 - x0) * (y2 - y0) - (x2 - x0) * (y1 - y0)


class LimitedLangevin(nk.sampler.rules.MetropolisRule):
    """Langevin moves with a bounded drift. Under NetKet's own rule, chains stick at the nodes."""

    dt: float

    def __init__(self, dt: float) -> None:
        self.dt = dt

    def transition(
        self, sampler: Any, machine: Any, parameters: Any, state: Any, key: Any, x: jax.Array
    ) -> tuple[jax.Array, jax.Array]:
        length = jnp.sqrt(2 * self.dt)

        def drift(at: jax.Array) -> jax.Array:
            """In units of `length`, and below √2 for each electron."""
            free = length * jax.grad(lambda y: machine.apply(parameters, y).sum())(at)
            same_electron = np.kron(np.eye(at.shape[-1] // 2), np.ones((2, 2)))
            return free * jax.lax.rsqrt(1 + 0.5 * (free * free) @ same_electron)

        noise = jax.random.normal(key, x.shape, x.dtype)
        jump = drift(x) + noise
        y = x + length * jump
        return y, 0.5 * jnp.sum(noise**2 - (jump + drift(y)) ** 2, -1)


RULES = {
    "limited Langevin": LimitedLangevin,
    "Langevin": nk.sampler.rules.LangevinRule,
    "Gaussian": nk.sampler.rules.GaussianRule,
}


class Settings(NamedTuple):
    sampler: str  # one of RULES, which all move every electron at once
    step: float
    sweep_size: int  # moves between two local energies
    chains: int
    chunk_size: int  # local energies evaluated together

    def __str__(self) -> str:
        return (
            f"{self.sampler}, step {self.step:.3g}, sweep {self.sweep_size}, "
            f"{self.chains} chains, chunks of {self.chunk_size}"
        )


BEST = {
    2: Settings("Langevin", step=0.21, sweep_size=1, chains=256, chunk_size=256),
    6: Settings("limited Langevin", step=0.15, sweep_size=2, chains=256, chunk_size=256),
}


class NetKetDot:
    """Compiled and equilibrated on construction. It keeps the energies of every later call."""

    def __init__(self, particles: int, settings: Settings) -> None:
        space = nk.experimental.hilbert.Particle(
            particles, geometry=nk.experimental.geometry.FreeSpace(2)
        )
        sampler = nk.sampler.MetropolisSampler(
            space,
            RULES[settings.sampler](settings.step),
            sweep_size=settings.sweep_size,
            n_chains=settings.chains,
            dtype=np.float64,
        )
        self.settings = settings
        self.hamiltonian = nk.operator.KineticEnergy(space, 1.0) + nk.operator.PotentialEnergy(
            space, potential
        )
        self.state = nk.vqs.MCState(
            sampler,
            SlaterJastrow(particles),
            n_samples=SAMPLES_PER_CALL,
            n_discard_per_chain=0,
            seed=1,
            sampler_seed=1,
        )
        moves_per_call = settings.sweep_size * SAMPLES_PER_CALL // settings.chains
        for _ in range(1 + EQUILIBRATION // moves_per_call):
            self.state.sample()
        self._energies()
        self.blocks: list[np.ndarray] = []

    def _energies(self) -> np.ndarray:
        """(chains, samples per chain)"""
        self.state.sample()
        found = self.state.local_estimators(self.hamiltonian, chunk_size=self.settings.chunk_size)
        return np.asarray(found.data)

    def seconds_per_cycle(self, seconds: float) -> float:
        """CPU time per local energy, with the moves that lead to it."""
        started, calls = time.process_time(), 0
        while time.process_time() - started < seconds:
            self.blocks.append(self._energies())
            calls += 1
        return (time.process_time() - started) / (calls * SAMPLES_PER_CALL)

    def noise(self) -> Noise:
        # The chains are laid end to end: their mean would be too short a series.
        series = np.hstack(self.blocks).ravel()
        return analyse(series, len(series))
