"""The network's equations. Every particle i is treated alike, so exchange only permutes rows.

    sumsᵢ, momentsᵢ = Σⱼ b(rᵢⱼ), Σⱼ b(rᵢⱼ)·(xᵢ − xⱼ)      over the other particles and the anchors
    vᵢ = momentsᵢ·filters                                a few vectors
    fᵢ = (sumsᵢ, vᵢᶜ·vᵢᵈ)                                 features that no rotation changes
    gᵢ = σ(fᵢ·first + first_bias)
    hᵢ = σ(gᵢ·second + mean(g)·pooled + second_bias)
    J  = Σᵢ (fᵢ, gᵢ, hᵢ)·jastrow
    yᵢ = xᵢ + Σ_c ((gᵢ, hᵢ)·gates + gate_bias)ᶜ·vᵢᶜ

and ψ = exp(J)·det φ(y). J and y − x are bounded, so the other elements still decide the tails.
"""

from typing import Any, NamedTuple

import numpy as np

from qmcrun.models.systems.base import System
from qmcrun.models.wavefunctions.base import Amplitude, Context, Values
from qmcrun.models.wavefunctions.bernstein import FUNCTIONS
from qmcrun.models.wavefunctions.centres import anchors
from qmcrun.models.wavefunctions.neural.backflow import NoDeterminants, backflow
from qmcrun.models.wavefunctions.neural.features import Features, features
from qmcrun.models.wavefunctions.neural.layers import Layers, layers
from qmcrun.models.wavefunctions.neural.neighbours import Neighbours
from qmcrun.models.wavefunctions.neural.shifts import shifts
from qmcrun.models.wavefunctions.neural.signals import Storage
from qmcrun.simd import (
    Array,
    Lanes,
    Vectors,
    compiled_methods,
    vector_array,
)

SPECIES_REACH = 1.5  # of the radial functions, in units of a channel's usual distance
CROWD = 6  # beyond this many particles each counts for less, so that weights suit any number


def _pair_classes(system: System) -> tuple[np.ndarray, list[float]]:
    """The (N, N) class of each pair, and each class's reach: by channel, or else by spins."""
    if system.takes_species:
        return system.groups.pair_classes, [SPECIES_REACH * p.reach for p in system.scales.pairs]
    return system.groups.parallel_spins, [system.scales.pair_reach] * 2


def _reaches(system: System) -> list[float]:
    """By class: the pairs', and then the anchors' as each species sees them."""
    species = len(system.groups.species_names)
    return _pair_classes(system)[1] + [each.reach for each in anchors(system)] * species


def shapes(system: System, hidden: int, vectors: int, moves: bool) -> dict[str, tuple[int, ...]]:
    """The shape of each array of weights, in order. None depends on N, D or the length scales."""
    sums = len(_reaches(system)) * FUNCTIONS
    width = sums + vectors * (vectors + 1) // 2
    return {
        "filters": (sums, vectors),
        "first": (width, hidden),
        "first_bias": (hidden,),
        "second": (hidden, hidden),
        "second_bias": (hidden,),
        "pooled": (hidden, hidden),
        "jastrow": (width + 2 * hidden,),
    } | ({"gates": (2 * hidden, vectors), "gate_bias": (vectors,)} if moves else {})


def build_network(context: Context, values: Values, determinants: Any) -> "Network":
    """Build the network from its weights, with backflow unless `determinants` is None."""
    system = context.system
    storage = Storage(system.particles, system.dimensions, context.has_single_precision_network)
    partners = context.once(_partners, system, storage)
    pairs = partners[0].shape
    fields: tuple[Any, ...] = *partners, storage.vectors(*pairs), storage.numbers(*pairs, 2)
    last: Any = NoDeterminants()
    if determinants is not None:
        last = backflow(shifts(values, storage), determinants, context)
    return Network(
        features(Neighbours(*fields), values["filters"], storage),
        layers(values, storage),
        last,
        1 / system.groups.masses,
        vector_array(system.particles, dimensions=system.dimensions),
    )


def _partners(system: System, storage: Storage) -> tuple[Any, ...]:
    """The fields of `Neighbours` that are not scratch."""
    fixed, (classes, pairs), reaches = anchors(system), _pair_classes(system), _reaches(system)
    own = np.repeat(np.arange(len(fixed)), [len(each.points) for each in fixed])
    anchor_classes = len(pairs) + np.add.outer(len(fixed) * system.groups.species_labels, own)
    heights = np.where(
        np.arange(len(reaches)) < len(pairs), min(1.0, CROWD / system.particles), 1.0
    )
    return (
        np.hstack([classes, anchor_classes]).astype(np.uint8),
        np.vstack([np.empty((0, system.dimensions)), *(each.points for each in fixed)]),
        storage.weights(1 / np.array(reaches)),
        storage.weights(heights),
        # Features that grow beyond the samples would outweigh an exponential tail, and make lobes.
        system.scales.has_exponential_tails,
    )


@compiled_methods
class Network(NamedTuple):
    """The network's kernel. With no `propose` or `accept`, it must be in `AllParticleMoves`.

    `signals.py` explains its passes.
    """

    features: Features
    layers: Layers
    last: Any  # `Backflow` or `NoDeterminants`
    inverse_masses: Array  # (N,)
    gradients: Array  # (N,) vectors

    def refresh(self, positions: Vectors) -> Lanes:
        features, layers = self.features, self.layers
        features.forward(positions)
        log_psi = layers.forward(features.f.value) + self.last.forward(positions, features, layers)
        layers.start_backward(features.f.adjoint)
        self.last.backward(positions, features, layers, self.gradients)
        layers.backward(features.f.adjoint)
        features.backward(self.gradients)
        return log_psi

    def current(self, positions: Vectors, i: int) -> Amplitude:
        return Amplitude(0.0, 1.0, self.gradients[i])

    def measure(self, positions: Vectors, gradients: Vectors) -> Lanes:
        features, layers = self.features, self.layers
        laplacian = features.neighbours.laplacian(
            features.f.adjoint, features.moment_adjoints, self.inverse_masses
        )
        self.last.prepare_curvature()
        for j in range(len(positions)):
            gradients[j] += self.gradients[j]
            share = features.curvature(j, layers.first.weights, layers.g.signal.tangent)
            share += layers.curvature()
            share += self.last.curvature(positions, j, features, layers)
            laplacian += self.inverse_masses[j] * share
        return laplacian

    def derivatives(self, positions: Vectors, out: Array, start: int) -> int:
        start = self.features.derivatives(out, start)
        start = self.layers.derivatives(self.features.f.value, out, start)
        return self.last.derivatives(self.layers, out, start)
