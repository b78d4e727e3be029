"""The pair factor of a mixture or a free cluster: a solved function for each kind of pair.

    ln f = u(r) − decay·√(r² + reach²)

u comes from the two-body equation, and so has every cusp, core and power at contact. The optimiser
adds smooth corrections to it, and sets the decay that keeps the cluster together.
"""

import math
from collections.abc import Iterator
from typing import ClassVar, NamedTuple

import numpy as np

from qmcrun.common.caching import once_per_table
from qmcrun.common.settings import Real
from qmcrun.models.radial_table import GAUSSIANS, Adjustable, RadialTable, corrections
from qmcrun.models.scales import PairScale
from qmcrun.models.systems.base import System
from qmcrun.models.wavefunctions.base import (
    Context,
    Element,
    Parameter,
    Tail,
    Values,
    shape_problems,
)
from qmcrun.models.wavefunctions.cached import CachedPairs, cached_pairs
from qmcrun.models.wavefunctions.pairs import PairTerm
from qmcrun.models.wavefunctions.species.shells import valence_decays
from qmcrun.potentials.channels import Channel
from qmcrun.potentials.log_grid import RadialFunction
from qmcrun.simd import Array, Lanes, compiled_methods, rsqrt, where

# After the Gaussians come a change in the weight of u's long range, and a power of r far away.
LONG_RANGE, POWER = GAUSSIANS, GAUSSIANS + 1
SCALE = 0.3  # of the corrections, as for one species in a trap
# A particle's decay from the others, times their usual distance. The least keeps every cluster
# together: it is 0.25 in Ps⁻, and 0.7 in the helium trimer. The optimiser tries each start.
LEAST_DECAY = 0.1
STARTING_DECAYS = (1.0, 2.5)
TIGHT = 0.1  # of the cluster's size: a smaller pair is hardly disturbed by the others
# 1/r − 2/√(r² + L²) has its minimum at 1.3·L. For hydrogen, its place and curvature then lie
# between those of H₂ and H₂⁺.
BOND_DEPTH = 2.0


class Solved(NamedTuple):
    """ln f of a pair by itself: `short` − decay·√(r² + reach²)."""

    short: RadialFunction
    decay: float


def _solve(channel: Channel, scale: PairScale) -> Solved:
    """From the pair's bound state, or else from its ground state in a parabola."""
    mass, reach = channel.mass, scale.reach
    state, limit = (None if scale.frequency else channel.bound_state), channel.limit
    if scale.is_bond:  # the light particles between the two act as a broad well
        state = channel.lowest_state(
            reach, lambda r: -BOND_DEPTH * (channel.potential(np.hypot(r, reach)) - limit)
        )
    if not state:
        omega = scale.frequency or 1 / (mass * reach**2)
        log = channel.lowest_state(
            (mass * omega) ** -0.5, lambda r: mass * (omega * r) ** 2 / 2
        ).log
        r = log.grid.core + log.grid.gaps()
        slopes, curvatures = log.slopes + mass * omega * r, log.curvatures + mass * omega
        return Solved(log._replace(slopes=slopes, curvatures=curvatures), 0.0)
    decay = math.sqrt(2 * mass * max(0.0, limit - state.energy)) if limit < math.inf else 0.0
    log, gaps = state.log, state.log.grid.gaps()
    root = np.hypot(gaps, reach)
    slopes, curvatures = (
        log.slopes + decay * gaps / root,
        log.curvatures + decay * reach**2 / root**3,
    )
    return Solved(log._replace(slopes=slopes, curvatures=curvatures), decay)


def _corrections(short: RadialFunction, reach: float) -> RadialFunction:
    """Gaussians, the part of `short` beyond the reach, and ln(r² + reach²). All start as r²."""
    w, gaussians = short.grid.gaps(), corrections(short.grid, (reach / 6, 6 * reach), False)
    # The switch rises as w⁴, which also silences the 1/w of the slope beside a hard core.
    x = (2 * w / reach) ** 4
    switch, rise = x / (1 + x), 4 * x / (w * (1 + x) ** 2)
    square = w**2 + reach**2
    slopes = [switch * short.slopes, w / square]
    curvatures = [switch * short.curvatures + rise * short.slopes, (reach**2 - w**2) / square**2]
    return RadialFunction(
        short.grid,
        np.concatenate([gaussians.slopes[:GAUSSIANS], slopes]),
        np.concatenate([gaussians.curvatures[:GAUSSIANS], curvatures]),
    )


class PairFunctions:
    """The functions of all channels, with the starts and the limits of their parameters."""

    def __init__(self, system: System) -> None:
        self.system, scales, channels = system, system.scales.pairs, system.hamiltonian.channels
        solved = [_solve(*each) for each in zip(channels, scales, strict=True)]
        self.reaches = np.array([scale.reach for scale in scales])
        self.own_decays = np.array([each.decay for each in solved])
        varied = [_corrections(own.short, r) for own, r in zip(solved, self.reaches, strict=True)]
        self.adjustable = Adjustable([each.short for each in solved], varied)
        self.is_exact = system.exact_energy() is not None

        self.is_bond = np.array([scale.is_bond for scale in scales])
        self.is_trapped = np.array([bool(scale.frequency) for scale in scales])
        self.confines = np.array([each.limit == math.inf for each in channels]) & ~self.is_trapped
        # The pairs that hold the cluster together, and the fewest of them that one particle is in.
        self.holds = np.array([scale.attracts for scale in scales]) & ~self.is_trapped
        counts = (
            self.holds[system.groups.pair_classes] & ~np.eye(system.particles, dtype=bool)
        ).sum(1)
        self.partners = int(counts[counts > 0].min(initial=system.particles))
        self.least = LEAST_DECAY * self.holds * ~self.confines / (self.partners * self.reaches)
        self.least = np.where(
            self.own_decays, np.minimum(self.least, self.own_decays / 2), self.least
        )
        # The steeper a function is within its reach, the larger the changes that it needs.
        self.steepness = np.maximum(1.0, self.own_decays * self.reaches / 2)

    def start(self, decay: float | None) -> Values:
        """The product of the two-body solutions, or else a cluster with this decay."""
        changes, decays = np.zeros((len(self.reaches), POWER + 1)), self.own_decays
        if decay is not None:
            # Far from N − 1 others, ψ is that of two bodies again, so each pair has a share in it.
            is_tight = (self.own_decays > 0) & (
                self.reaches < TIGHT * self.system.scales.pair_reach
            )
            is_shared = ~(self.is_bond | self.is_trapped | is_tight)
            share = np.where(self.confines, (2 / self.system.particles) ** 0.5, 1 / self.partners)
            changes[:, LONG_RANGE] = is_shared * (share - 1)
            holds = self.holds & ~self.confines & is_shared
            decays = np.where(holds, decay / (self.partners * self.reaches), decays)
        for channel, valence in valence_decays(self.system).items():
            decays = np.where(np.arange(len(decays)) == channel, valence, decays)
        is_bounded = ~self.is_trapped
        return {
            "changes": changes,
            "decays": np.maximum(decays, 2 * self.least + 1e-3 * is_bounded / self.reaches),
        }


pair_functions = once_per_table(PairFunctions)


class SpeciesJastrow(Element):
    """ψ = Π f(r) over the pairs, with an f for each channel."""

    has_cusp: ClassVar[bool] = True
    takes_species: ClassVar[bool] = True
    needs_species: ClassVar[bool] = True
    vanishes_in_cores: ClassVar[bool] = True

    kind: str = "species_jastrow"
    changes: list[list[Real]] | None = None
    decays: list[Real] | None = None

    def problems(self, context: Context) -> Iterator[str]:
        if not (count := len(context.system.hamiltonian.channels)):
            yield "one particle forms no pairs. Remove this table."
            return
        yield from shape_problems({"changes": (count, POWER + 1), "decays": (count,)}, self)

    def parameters(self, context: Context, random: np.random.Generator) -> dict[str, Parameter]:
        functions = pair_functions(context.system)
        if functions.is_exact:
            return {}
        start, steepness = functions.start(STARTING_DECAYS[0]), functions.steepness
        least = np.where(functions.is_trapped, -np.inf, functions.least)
        decays = start["decays"] if self.decays is None else np.maximum(self.decays, 1.001 * least)
        return {
            "changes": Parameter(
                self.changes or start["changes"], SCALE * steepness[:, np.newaxis]
            ),
            "decays": Parameter(decays, SCALE * steepness / functions.reaches, least),
        }

    def other_starts(self, context: Context) -> list[Values]:
        functions = pair_functions(context.system)
        if self.changes is not None or functions.is_exact or not functions.holds.any():
            return []
        return [functions.start(decay) for decay in (None, *STARTING_DECAYS[1:])]

    def tail(self, context: Context, values: Values) -> Tail:
        """The bounds on `decays` see to all pairs but those that a rising potential confines."""
        functions = pair_functions(context.system)
        if values and (values["changes"][functions.confines, LONG_RANGE] < -0.95).any():
            return Tail(gaussian=-math.inf)
        return Tail(exponential=float(context.system.hamiltonian.is_free))

    def pair_decays(self, context: Context, values: Values) -> np.ndarray:
        functions = pair_functions(context.system)
        decays = values.get("decays", functions.own_decays) * functions.holds
        return np.asarray(decays[context.system.groups.pair_classes])

    def build(self, context: Context, values: Values) -> CachedPairs:
        system, functions = context.system, pair_functions(context.system)
        form = DecayingPair(
            functions.adjustable.table(
                values.get("changes", np.empty((len(functions.reaches), 0)))
            ),
            system.groups.pair_classes.astype(np.uint32),
            np.array(values.get("decays", functions.own_decays)),
            functions.reaches**2,
            len(values.get("decays", ())),
        )
        return cached_pairs(form, system)


@compiled_methods
class DecayingPair(NamedTuple):
    """The `PairForm` of `SpeciesJastrow`. Its distances count from the rim of any hard core."""

    table: RadialTable
    classes: Array  # (N, N): the channel of each pair
    decays: Array  # by channel
    squared_reaches: Array
    varied_decays: int  # all of them, or none

    def at(self, r: Lanes, i: int, j: int) -> PairTerm:
        channel, gap = self.classes[i, j], r - self.table.core
        value, slope, curvature = self.table.at(r, channel)
        square = gap * gap + self.squared_reaches[channel]
        inverse = rsqrt(square)
        rate = self.decays[channel] * inverse
        curvature -= rate * self.squared_reaches[channel] * inverse * inverse
        return PairTerm(
            value - rate * square, where(gap > 0.0, 1.0, 0.0), slope - rate * gap, curvature
        )

    def parameter_count(self) -> int:
        return self.table.parameter_count() + self.varied_decays

    def add_derivatives(self, r: Lanes, i: int, j: int, out: Array, start: int) -> None:
        channel, gap = self.classes[i, j], r - self.table.core
        self.table.add_derivatives(r, channel, out, start)
        if self.varied_decays:
            square = gap * gap + self.squared_reaches[channel]
            out[start + self.table.parameter_count() + channel] -= square * rsqrt(square)
