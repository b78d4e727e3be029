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
from qmcrun.models.wavefunctions.base import Term, Values
from qmcrun.models.wavefunctions.neural.backflow import NoDeterminants, backflow
from qmcrun.models.wavefunctions.neural.damping import Damping
from qmcrun.models.wavefunctions.neural.neighbours import FUNCTIONS, Neighbours
from qmcrun.models.wavefunctions.neural.program import Program, Span, Writer, signal_at
from qmcrun.models.wavefunctions.neural.signals import Signal
from qmcrun.models.wavefunctions.pairs import parallel_spins
from qmcrun.simd import Array, Lanes, compiled_methods, lane_array, vector_array, zero_like

PAIR_CLASSES = 2
CROWD = 6  # beyond this many particles each counts for less, so that weights suit any number
SHIFT = 0.15  # the unit of y − x, as a share of the pair reach


class Anchors(NamedTuple):
    """A class of fixed points. Together they have the system's symmetry."""

    points: np.ndarray  # (points, D)
    reach: float


def anchors(system: System) -> list[Anchors]:
    """The nuclei or the centre come first. A trap that is not round adds a pair on its axis."""
    axes = np.eye(system.dimensions)
    if system.nuclei:
        points, charges = system.nuclear_positions, system.nuclear_charges
        return [
            Anchors(points[charges == charge], reach)
            for charge in np.unique(charges)
            for reach in (system.core_reaches[charges == charge][0], 3 * system.pair_reach)
        ]
    centre = Anchors(0 * axes[:1], system.cloud_reach)
    if system.landmarks:
        return [centre, *(Anchors(points, system.cloud_reach) for points in system.landmarks)]
    if system.has_two_wells:
        wells = np.outer([1, -1], system.well_offset * axes[0])
        return [centre, Anchors(wells, system.pair_reach)]
    if np.ptp(system.frequencies):
        length = system.frequencies[-1] ** -0.5
        return [centre, Anchors(np.outer([1, -1], length * axes[-1]), 2 * length)]
    return [centre]


def shapes(system: System, hidden: int, vectors: int, moves: bool) -> dict[str, tuple[int, ...]]:
    """Of the parameters, in the order of the pieces. None depends on N, D or the length scales."""
    sums = (PAIR_CLASSES + len(anchors(system))) * FUNCTIONS
    features = sums + vectors * (vectors + 1) // 2
    return {
        "filters": (sums, vectors),
        "first": (features, hidden),
        "first_bias": (hidden,),
        "second": (hidden, hidden),
        "second_bias": (hidden,),
        "pooled": (hidden, hidden),
        "jastrow": (features + 2 * hidden,),
    } | ({"gates": (2 * hidden, vectors), "gate_bias": (vectors,)} if moves else {})


def build_network(system: System, values: Values, determinants: Any) -> "Network":
    net = Writer(system.particles, system.dimensions)
    inputs, (features, hidden) = len(values["filters"]), values["first"].shape
    sums, products, g, h = (
        net.new(net.numbers, width) for width in (inputs, features - inputs, hidden, hidden)
    )
    moments, damping = net.new(net.vectors, inputs), Span()

    v = net.linear(moments, values["filters"])
    net.scalar_products(v, into=products)
    net.activation(net.affine(sums.through(products), values["first"], values["first_bias"]), g)
    own = net.affine(g, values["second"], values["second_bias"])
    net.activation(net.spread(net.linear(net.mean(g), values["pooled"]), onto=own), h)
    net.readout(sums.through(h), values["jastrow"])
    if determinants is not None:
        gates = net.affine(g.through(h), values["gates"], values["gate_bias"])
        shifts = net.gated(gates, v, SHIFT * system.pair_reach)
        if system.nuclei:
            shifts = net.gated(damping := net.new(net.numbers, 1), shifts, 1.0)

    program = net.program()
    first = _neighbours(system, *(signal_at(program.memory, span) for span in (sums, moments)))
    second = Damping(
        signal_at(program.memory, damping),
        system.nuclear_positions,
        1 / system.core_reaches,
        first.radial,
    )
    last: Any = NoDeterminants(0.0)
    if determinants is not None:
        last = backflow(signal_at(program.memory, shifts), determinants, system)
    return Network(
        first, second, program, last, vector_array(system.particles, dimensions=system.dimensions)
    )


def _neighbours(system: System, sums: Signal, moments: Signal) -> Neighbours:
    fixed = anchors(system)
    counts = [len(each.points) for each in fixed]
    reaches = [system.pair_reach] * PAIR_CLASSES + [each.reach for each in fixed]
    heights = [min(1.0, CROWD / system.particles)] * PAIR_CLASSES + [1.0] * len(fixed)
    return Neighbours(
        sums,
        moments,
        parallel_spins(system).astype(np.uint8),
        np.vstack([each.points for each in fixed]),
        np.repeat(np.arange(len(fixed), dtype=np.uint8) + PAIR_CLASSES, counts),
        1 / np.array(reaches),
        np.array(heights),
        # Features that grow beyond the samples would outweigh an exponential tail, and make lobes.
        bool(system.nuclei),
        lane_array(FUNCTIONS, 3),
    )


@compiled_methods
class Network(NamedTuple):
    """The element. It has no `propose` or `accept`, and so must stand inside `Whole`."""

    first: Neighbours
    second: Damping
    program: Program
    last: Any
    gradients: Array  # (N,) vectors

    def refresh(self, positions: Array) -> Lanes:
        self.first.forward(positions)
        self.second.forward(positions)
        log_psi = self.program.forward(positions) + self.last.forward(positions)
        for i in range(len(positions)):
            self.gradients[i] = zero_like(positions[i])
        self.last.backward(positions, self.gradients)
        self.program.backward(positions)
        self.second.backward(positions, self.gradients)
        self.first.backward(positions, self.gradients)
        return log_psi

    def current(self, positions: Array, i: int) -> Term:
        return Term(0.0, 1.0, self.gradients[i])

    def measure(self, positions: Array, gradients: Array) -> Lanes:
        laplacian = 0.0
        for j in range(len(positions)):
            gradients[j] += self.gradients[j]
            laplacian += self.first.curvature(positions, j) + self.second.curvature(positions, j)
            laplacian += self.program.curvature(positions)
            laplacian += self.last.curvature(positions, j)
        return laplacian

    def derivatives(self, positions: Array, out: Array, start: int) -> int:
        return self.last.derivatives(out, self.program.derivatives(out, start))
