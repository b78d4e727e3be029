"""A backflow network for closed-shell 2D dots at ω = 1, in JAX, as a careful user would write it.

It has the size and the optimiser of qmcrun's network, in single precision, with folx's forward
Laplacian. It shares no code with qmcrun, so it also checks qmcrun's energies.
"""

from math import comb

import folx
import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg
from jax.flatten_util import ravel_pytree

from benchmarks.efficiency import Noise, analyse

UNITS, VECTORS, WALKERS, MOVES = 16, 4, 512, 6
CHUNK = 64  # walkers at a time, which keeps the Jacobians in the cache
MOMENTUM, DAMPING, LONGEST_STEP = 0.9, 1e-3, 0.05


def bernstein(s, degree):
    return [comb(degree, k) * s**k * (1 - s) ** (degree - k) for k in range(degree + 1)]


def log_slater(points):
    """Filled shells span the monomials of low degree."""
    if len(points) == 3:
        (a, b), (c, d) = points[1:] - points[0]
        return jnp.log(jnp.abs(a * d - b * c))
    powers = [(n - k, k) for n in range(len(points)) for k in range(n + 1)][: len(points)]
    matrix = jnp.stack([points[:, 0] ** a * points[:, 1] ** b for a, b in powers], axis=1)
    return jnp.linalg.slogdet(matrix)[1]


class JaxNetwork:
    def __init__(self, particles: int) -> None:
        self.random, self.half = np.random.default_rng(0), particles // 2
        self.extent = 0.5 + 1.2 * np.cbrt(particles)
        left, right = np.triu_indices(particles, 1)
        self.same_spin = (left < self.half) == (right < self.half)
        self.incidence = np.float32(np.eye(particles)[left] - np.eye(particles)[right])
        self.theta, self.unravel = ravel_pytree(jax.tree.map(jnp.float32, self._start()))
        self.walkers = jnp.float32(self.random.normal(0, self.extent / 2, (WALKERS, particles, 2)))
        self.key, self.time_step = jax.random.key(0), 0.1
        self.energies, self.slopes = map(self._chunked, (self._energy, jax.grad(self._log_psi)))
        self.direction, self.iteration, self.series = np.zeros(len(self.theta)), 0, []
        self.walk = jax.jit(self._walk)
        for _ in range(40):
            self.advance(tuning=1.0)
        jax.block_until_ready([f(self.theta, self.walkers) for f in (self.energies, self.slopes)])

    def _start(self):
        features = 14 + comb(VECTORS + 2, 2)
        matrices = {
            "filters": (10, VECTORS, 1.0),
            "first": (features, UNITS, 1.0),
            "second": (UNITS, UNITS, 1.0),
            "pooled": (UNITS, UNITS, 0.5),
            "gates": (UNITS, VECTORS + 1, 0.02),
        }
        zeros = {"first_bias": UNITS, "second_bias": UNITS, "gate_bias": VECTORS + 1}
        zeros |= {"from_units": UNITS, "from_features": features}
        return (
            {
                k: self.random.normal(0, size / m**0.5, (m, n))
                for k, (m, n, size) in matrices.items()
            }
            | {k: np.zeros(length) for k, length in zeros.items()}
            | {"widths": np.log([0.9, 0.55])}
        )

    def _log_psi(self, theta, x):
        w, pairs = self.unravel(theta), self.incidence @ x
        r, squares = jnp.sqrt((pairs * pairs).sum(1)), (x * x).sum(1)
        zeroth, first, *middle, _ = bernstein(r / (2 + r), 6)
        b = jnp.stack([zeroth + first, *middle], axis=1)
        b = jnp.hstack([b * self.same_spin[:, None], b * ~self.same_spin[:, None]])

        v = jnp.einsum("pi,pc,pa->ica", self.incidence, b @ w["filters"], pairs)
        v = jnp.concatenate([v, x[:, None] / self.extent], axis=1)
        products = jnp.einsum("ica,ida->icd", v, v)[:, *np.triu_indices(VECTORS + 1)]
        place = jnp.stack(bernstein(squares / (squares + self.extent**2), 3), axis=1)
        f = jnp.hstack([abs(self.incidence).T @ b, place, products])
        units = jnp.tanh(f @ w["first"] + w["first_bias"])
        units += jnp.tanh(units @ w["second"] + units.mean(0) @ w["pooled"] + w["second_bias"])
        y = x + 0.3 * jnp.einsum("ic,ica->ia", units @ w["gates"] + w["gate_bias"], v)

        alpha, beta = jnp.exp(w["widths"])
        pade = np.where(self.same_spin, 1 / 3, 1) * r / (1 + beta * r)
        jastrow = units @ w["from_units"] + 0.3 * f @ w["from_features"] - alpha / 2 * squares
        return pade.sum() + jastrow.sum() + log_slater(y[: self.half]) + log_slater(y[self.half :])

    def _energy(self, theta, x):
        log_psi = folx.forward_laplacian(lambda flat: self._log_psi(theta, flat.reshape(x.shape)))
        result, pairs = log_psi(x.ravel()), self.incidence @ x
        kinetic = -(result.laplacian + (result.jacobian.dense_array**2).sum()) / 2
        return kinetic + (x * x).sum() / 2 + ((pairs * pairs).sum(1) ** -0.5).sum()

    @staticmethod
    def _chunked(function):
        return jax.jit(lambda t, xs: jax.lax.map(lambda x: function(t, x), xs, batch_size=CHUNK))

    def _walk(self, theta, walkers, key, length):
        def described(xs):
            log_psi, gradient = jax.vmap(jax.value_and_grad(self._log_psi, 1), (None, 0))(theta, xs)
            drift = length * gradient
            return xs, log_psi, drift * jax.lax.rsqrt(1 + (drift**2).sum(2, keepdims=True) / 2)

        def move(here, key):
            (xs, log_psi, drift), keys = here, jax.random.split(key)
            noise = jax.random.normal(keys[0], xs.shape)
            there = described(xs + length * (drift + noise))
            green = (noise**2 - (drift + noise + there[2]) ** 2).sum((1, 2)) / 2
            taken = -jax.random.exponential(keys[1], [WALKERS]) < green + 2 * (there[1] - log_psi)
            choose = jax.vmap(jnp.where)
            return tuple(choose(taken, *both) for both in zip(there, here, strict=True)), taken

        final, taken = jax.lax.scan(move, described(walkers), jax.random.split(key, MOVES))
        return final[0], taken.mean()

    def advance(self, tuning: float = 0.0) -> None:
        self.key, key = jax.random.split(self.key)
        self.walkers, acceptance = self.walk(self.theta, self.walkers, key, self.time_step**0.5)
        self.time_step *= float(np.exp(tuning * (float(acceptance) - 0.6)))

    def optimise(self, iterations: int) -> None:
        """Take more steps of SPRING."""
        direction = self.direction
        for _ in range(iterations):
            self.advance(tuning=0.2)
            o = np.array(self.slopes(self.theta, self.walkers), float)
            e = np.array(self.energies(self.theta, self.walkers), float)
            e -= np.median(e)
            e = e.clip(-5 * abs(e).mean(), 5 * abs(e).mean())
            o, e = ((values - values.mean(0)) / WALKERS**0.5 for values in (o, e))
            direction *= MOMENTUM
            gram = o @ o.T + DAMPING * np.eye(WALKERS)
            direction -= scipy.linalg.solve(gram, e + o @ direction, assume_a="pos") @ o
            rate = min(20 / (200 + self.iteration), LONGEST_STEP / np.linalg.norm(o @ direction))
            self.theta += jnp.float32(rate * direction)
            self.iteration += 1

    def measure(self, cycles: int) -> None:
        for _ in range(cycles):
            self.advance()
            self.series.append(np.array(self.energies(self.theta, self.walkers), float))

    def noise(self) -> Noise:
        return analyse(np.transpose(self.series).ravel(), np.size(self.series))
