"""One harness for every element and product: finite differences and recomputation."""

import functools
import gc
import weakref
from dataclasses import replace

import numpy as np
import pytest
from problems import atom, bosons, config, dot, double_dot, element, molecule
from scipy import stats
from typed import custom, typed_bosons

from literature.clusters import VOLKOV, charges, nucleons
from qmcrun.config.loading import load_config
from qmcrun.config.registry import BASES, ELEMENTS
from qmcrun.models.wavefunctions.neural.backflow import SHIFT
from qmcrun.models.wavefunctions.neural.network import CROWD, shapes
from qmcrun.models.wavefunctions.trial import TrialFunction
from qmcrun.montecarlo.vmc.starting import starting_positions
from qmcrun.simd import (
    WIDTH,
    double,
    exp,
    floats,
    kernel,
    lane_array,
    vector_array,
    where,
    with_scratch_of,
)
from qmcrun.simd.arrays import placeholders

RBM = {"hidden": 3, "init_scale": 0.5}
FREE = {"interaction": "none"}
NETWORK = element("neural", hidden=6, vectors=3)
CUSPED = element("slater", alpha=[4.6, 3.0, 2.5], cusp=True)
TRAPPED = ["gaussian", "slater", "pade_jastrow"]
FIXED_FORMS = ["envelope", "pair_jastrow"]
SOLVED = ["solved_envelope", "slater", "solved_jastrow"]
BENT = molecule("Li 0 0 0; H 0.3 2.9 1.1; H 1.2 -1.9 0.4", net_charge=1)
BERYLLIUM_CAS = {"basis": {"kind": "casscf", "set": "6-31g", "active": [2, 4]}}
MIXTURE = charges(2, ("e", 3, 0.7, -1), ("h", 1, 2.0, 1), screening_length=0.5)
MIXTURE["species"]["e"]["potential"] = "(x - 0.3)^2 + y^2"
MIXTURE["species"]["h"]["potential"] = "0.2/hypot(x - 1, y)"
SLOW_TO_COMPILE = (
    *("neural 3D", "neural double dot", "neural bosons", "neural atom", "neural field"),
    *("neural CASSCF", "CASSCF", "double dot in a field", "other orders", "flexible atom"),
    *("typed 1D", "typed 3D", "typed neural", "neural molecule"),
    *("solved, Cartesian 3D", "solved, spherical"),
)

# Each: the system, the elements, and further tables. Elements that cannot stand alone in a config
# are still checked alone, by the harness.
CASES = {
    "dot 1D": (dot(7, 0.7, 1, **FREE), ["gaussian", "slater"], {}),
    "dot 2D": (dot(12, 0.5), None, {}),
    "dot 2D, delayed updates": (dot(19), None, {}),
    "dot 2D, open shell": (dot(7, 2.0, spin=-3), None, {}),
    "dot 2D, polarised": (dot(4, spin=4), None, {}),
    "dot 3D": (dot(9, 0.3, 3), None, {}),
    "double dot": (double_dot(5), None, {}),
    "Hartree-Fock": (dot(5), None, {"basis": {"kind": "hartree_fock", "shells": 4}}),
    "hard spheres": (bosons(5, omega_z=2.0, diameter=0.2), None, {}),
    "hard disks": (bosons(4, dimensions=2, diameter=0.2), None, {}),
    "hard rods": (bosons(3, dimensions=1, diameter=0.2), None, {}),
    "charged bosons": (bosons(4, dimensions=2, interaction="coulomb"), None, {}),
    "argon": (atom("Ar"), None, {}),
    "carbon": (atom("C"), [element("slater", per_subshell=True), "pade_jastrow"], {}),
    "simple": (dot(6), ["gaussian", "slater", "simple_jastrow"], {}),
    "per pair": (dot(4), ["gaussian", "slater", element("simple_jastrow", per_pair=True)], {}),
    "rbm": (dot(6), [element("rbm", **RBM), "slater", "pade_jastrow"], {}),
    "rbm root": (dot(2, 0.5), [element("rbm", root=True, **RBM)], {}),
    "partly": (dot(2), [element("partly_rbm", root=True, **RBM)], {}),
    "deep": (dot(2), [element("deep_rbm", layers=2, root=True, **RBM)], {}),
    "flexible": (dot(6, 0.5), ["gaussian", "slater", "pade_jastrow", "flexible_jastrow"], {}),
    "flexible atom": (atom("Li"), ["slater", element("flexible_jastrow", three_body=4)], {}),
    "flexible double dot": (double_dot(2), ["gaussian", "flexible_jastrow"], {}),
    "typed parabola": (typed_bosons(3, 2, "r^2/2", "1/r + r^2"), FIXED_FORMS, {}),
    "typed impurity": (typed_bosons(3, 2, "r^4 + x*y + x - 1/r", "exp(-r^2)"), FIXED_FORMS, {}),
    "typed 1D": (custom(3, 1, "-3/sqrt(x^2 + 1)", "1/sqrt(r^2 + 1)"), [*FIXED_FORMS, "slater"], {}),
    "typed 3D": (custom(4, 3, "r^4 + 2*z^2", "exp(-r)/r"), [*FIXED_FORMS, "slater"], {}),
    "solved, parabola": (custom(4, 3, "r^2/2", "r^2 - 9*exp(-4*r^2)"), None, {}),
    "solved, hard rods": (typed_bosons(3, 1, "x^2", diameter=0.2, wall=2.0), None, {}),
    "solved, shared": (typed_bosons(3, 2, "r^4 + x*y - 1/hypot(x - 0.3, y)", "1/r^3"), None, {}),
    "solved, permanent": (typed_bosons(3, 1, "x^2/9 + 4*sin(x + 0.2)^2", contact=4.0), None, {}),
    "solved, projected": (custom(3, 1, "x^2/9 + 4*sin(x + 0.2)^2", "2/sqrt(r^2 + 1)"), None, {}),
    "solved, Cartesian": (custom(5, 2, "x", "1/r", wall=2.0), None, {}),
    "solved, Cartesian 3D": (custom(3, 3, "r^4 + x*y"), [*SOLVED[:2], NETWORK], {}),
    "solved, spherical": (custom(7, 3, "r^4 - 1/r", "1/r", spin=7), [*SOLVED, NETWORK], {}),
    "solved, neural": (custom(3, 2, "x^4 + y^2 + x", "20*exp(-16*r^2)"), [*SOLVED, NETWORK], {}),
    "species": (charges(3, ("e", 2, 1, -1), ("h", 2, 3.0, 1), ("n", 0, 1, 0)), None, {}),
    "species, network": (MIXTURE, ["species_orbitals", "species_jastrow", NETWORK], {}),
    "species, shells": (
        charges(3, ("e", 5, 1.5, -1), ("B", 1, 20.0, 5)),
        ["species_orbitals", "species_jastrow"],
        {},
    ),
    "species, nucleons": (nucleons(5, VOLKOV, statistics="fermions", diameter=0.05), None, {}),
    "typed neural": (
        custom(4, 2, "x^4 + y^2 + x", "1/r"),
        ["envelope", "slater", "pair_jastrow", NETWORK],
        {},
    ),
    "neural": (dot(7, 0.5), ["gaussian", "slater", "pade_jastrow", NETWORK], {}),
    "plain backflow": (dot(6), ["gaussian", "slater", "pade_jastrow", NETWORK | {"hidden": 0}], {}),
    "neural atom": (atom("B"), [NETWORK, CUSPED, "pade_jastrow"], {}),
    "neural 3D": (dot(9, 0.3, 3), ["gaussian", "slater", "pade_jastrow", NETWORK], {}),
    "neural double dot": (double_dot(3), ["gaussian", "slater", "pade_jastrow", NETWORK], {}),
    "other orders": (
        bosons(3, dimensions=2, interaction="coulomb"),
        ["gaussian", element("flexible_jastrow", one_body=0, two_body=1, three_body=6)],
        {},
    ),
    "complex sum": (dot(4, 0.5, field=0.7, spin=0, angular_momentum=4), None, {}),
    "double dot in a field": (double_dot(3, field=0.8), None, {}),
    "neural field": (dot(4, field=0.7, spin=2, angular_momentum=5), [*TRAPPED, NETWORK], {}),
    "molecule": (BENT, None, {}),
    "neural molecule": (BENT, ["slater", "pade_jastrow", NETWORK], {}),
    "CASSCF": (atom("Be"), None, BERYLLIUM_CAS),
    "neural CASSCF": (atom("Be"), ["slater", "pade_jastrow", NETWORK], BERYLLIUM_CAS),
    "neural bosons": (
        bosons(4, omega_z=2.0, diameter=0.2),
        ["elliptical_gaussian", "hard_core", NETWORK],
        {},
    ),
}


@kernel
def inspect(wavefunction, positions, recompute, scalars, gradients, derivatives):
    if recompute:
        scalars[0] = wavefunction.refresh(positions)
    scalars[1] = wavefunction.measure(positions, gradients)
    return wavefunction.derivatives(positions, derivatives, 0)


@kernel
def move(wavefunction, positions, i, target, choice, ratio, gradients):
    old = wavefunction.current(positions, i)
    new = wavefunction.propose(positions, i, target[i])
    ratio[0] = exp(new.log - old.log) * new.factor / old.factor
    gradients[0], gradients[1] = double(old.gradient), double(new.gradient)
    wavefunction.accept(positions, i, target[i], choice[0] > 0.0)
    positions[i] = where(choice[0] > 0.0, target[i], positions[i])


@functools.cache
def solved(case):
    system, elements, tables = CASES[case]
    return load_config(config(system, elements, **tables)).solved().monte_carlo


class Probe:
    """A product, or one of its elements, at random parameters and positions."""

    def __init__(self, case, only=None, is_single=False):
        tables = solved(case)
        context = replace(tables.context, has_single_precision_network=is_single)
        self.trial = TrialFunction(tables.wavefunction, context, 3, tables.sampler.moves_all)
        self.only, self.random = only, np.random.default_rng(5)
        nudge = np.minimum(self.trial.scales, 5) * self.random.uniform(-1, 1, len(self.trial.start))
        self.parameters = self.trial.start + 0.05 * nudge
        self.system = self.trial.context.system
        splines = (
            [solved(case).basis, *self.trial.elements]
            if case.startswith(("solved", "species"))
            else []
        )
        self.positions = starting_positions(self.system, "normal", 7, WIDTH, *splines)[0]

    def build(self, parameters):
        if self.only is None:
            return self.trial.build(parameters)
        values = self.trial.values(parameters)[self.only]
        return self.trial.elements[self.only].build(self.trial.context, values)

    def own_parameters(self):
        sizes = [sum(v.size for v in each.values()) for each in self.trial.values(self.parameters)]
        edges = np.cumsum([0, *sizes])
        return range(edges[-1]) if self.only is None else range(*edges[self.only : self.only + 2])

    def inspect(self, positions, wavefunction=None, recompute=True):
        """ln|ψ|, ∇ ln ψ, ∇² ln ψ, ∂ ln ψ/∂θ."""
        scalars, derivatives = lane_array(2), lane_array(len(self.parameters))
        floats(derivatives)[...] = np.nan
        gradients = vector_array(len(positions), dimensions=self.system.dimensions)
        wavefunction = wavefunction or self.build(self.parameters)
        end = inspect(wavefunction, positions, recompute, scalars, gradients, derivatives)
        return floats(scalars)[0], floats(gradients), floats(scalars)[1], floats(derivatives)[:end]

    def shifted(self, index, amount):
        positions = self.positions.copy()
        floats(positions)[index] += amount
        return positions


def slope(function, h):
    return (8 * (function(h) - function(-h)) - (function(2 * h) - function(-2 * h))) / (12 * h)


def phase_cost(probe):
    """|∇φ + A|² − A², which `measure` takes off the Laplacian of a complex ψ."""
    if not (probe.trial.context.expansion and probe.trial.context.expansion.is_complex):
        return 0.0
    wavefunction, phase = probe.trial.assemble(probe.parameters)

    def turn(positions):
        probe.inspect(positions, wavefunction)
        return np.array([1, 1j]) @ floats(phase.sign)[0]

    here, x, cost = turn(probe.positions), floats(probe.positions), 0.0
    for i, axis in np.ndindex(x.shape[:2]):
        rate = slope(lambda h, at=(i, axis): np.angle(turn(probe.shifted(at, h)) / here), 3e-6)
        cost += rate * (rate + probe.system.hamiltonian.cyclotron * (-x[i, 0] if axis else x[i, 1]))
    return cost


def assert_close(actual, expected, tolerance):
    np.testing.assert_allclose(actual, expected, rtol=tolerance, atol=tolerance)


ALONE = [
    *[("dot 2D", index) for index in range(3)],
    ("hard spheres", 0),
    ("hard spheres", 1),
    ("carbon", 0),
    ("simple", 2),
    ("flexible", 3),
]


PRODUCTS = [
    pytest.param((case, None), marks=[pytest.mark.slow] * (case in SLOW_TO_COMPILE))
    for case in CASES
]


@pytest.fixture(params=PRODUCTS + ALONE, ids=str)
def probe(request):
    return Probe(*request.param)


def test_every_kind_is_in_the_harness():
    contexts = [solved(case).context for case in CASES]
    assert {kind for context in contexts for kind in context.kinds} == set(ELEMENTS)
    # A Molden file gives the kernel of "molecule".
    assert {c.basis.kind for c in contexts if c.basis} == set(BASES) - {"molden"}


def test_gradient_and_laplacian(probe):
    _, gradient, laplacian, _ = probe.inspect(probe.positions)
    divergence = 0
    for index in np.ndindex(gradient.shape[:2]):

        def along(h, index=index):
            value, shifted_gradient, _, _ = probe.inspect(probe.shifted(index, h))
            return np.array([value, shifted_gradient[index]])

        first, second = slope(along, 3e-6)
        assert_close(gradient[index], first, 1e-6)
        divergence += second / probe.system.groups.masses[index[0]]
    assert_close(laplacian, divergence - phase_cost(probe), 1e-6)


def test_parameter_derivatives(probe):
    derivatives = probe.inspect(probe.positions)[3]
    for index, derivative in zip(probe.own_parameters(), derivatives, strict=True):

        def along(h, index=index):
            parameters = probe.parameters + h * (np.arange(len(probe.parameters)) == index)
            return probe.inspect(probe.positions, probe.build(parameters))[0]

        assert_close(derivative, slope(along, 1e-5), 1e-6)


def test_new_parameters_can_take_over_used_scratch_arrays(probe):
    used = probe.build(probe.trial.start)
    probe.inspect(probe.shifted(0, 0.1), used)
    with placeholders({}):
        pattern = probe.build(probe.parameters)
    reused = with_scratch_of(used, pattern)
    np.testing.assert_equal(probe.inspect(probe.positions, reused), probe.inspect(probe.positions))


def test_a_replaced_wave_function_is_freed_without_the_collector():
    """The command line seldom collects, and a training replaces it thousands of times."""
    gc.disable()
    try:
        weights = weakref.ref(with_scratch_of((np.zeros(3),), (np.ones(3),))[0])
        assert weights() is None
    finally:
        gc.enable()


def test_moves_agree_with_recomputation(probe):
    """Three sweeps, in which each lane accepts or rejects at random."""
    positions, wavefunction = probe.positions, probe.build(probe.parameters)
    before = probe.inspect(positions, wavefunction)
    choice, ratio = lane_array(1), lane_array(1)
    gradients = vector_array(2, dimensions=probe.system.dimensions)
    width = probe.system.scales.cloud.widths.min()
    is_rough = probe.only is None and probe.trial.has_mixed_precision
    tolerance = (
        2e-5 if is_rough and any(e.allows_single_precision for e in probe.trial.elements) else 1e-7
    )
    for i in [*range(len(positions))] * 3:
        target = probe.shifted(
            i, 0.3 * width * probe.random.normal(size=floats(positions)[i].shape)
        )
        after = probe.inspect(target)
        possible = after[0] > -700  # outside every hard core
        floats(choice)[0] = possible * probe.random.integers(2, size=WIDTH)
        move(wavefunction, positions, i, target, choice, ratio, gradients)

        assert_close(abs(floats(ratio)[0]), np.exp(after[0] - before[0]), tolerance)
        assert_close(floats(gradients)[0], before[1][i], tolerance)
        assert_close(floats(gradients)[1][:, possible], after[1][i][:, possible], tolerance)
        before = probe.inspect(positions)
    remembered = probe.inspect(positions, wavefunction, recompute=False)
    for updated, recomputed in zip(remembered[1:], before[1:], strict=True):
        assert_close(updated, recomputed, 1e-7)


@pytest.mark.parametrize(
    "case", ["dot 2D", "argon", "simple", "flexible", "molecule", "neural", "neural molecule"]
)
def test_exchanging_two_electrons_of_a_spin_keeps_the_density(case):
    probe = Probe(case)
    swapped = probe.positions.copy()
    swapped[[0, 1]] = swapped[[1, 0]]
    assert_close(probe.inspect(swapped)[0], probe.inspect(probe.positions)[0], 1e-10)


@pytest.mark.parametrize(
    "case",
    ["dot 2D", "dot 3D", "flexible", "molecule", "charged bosons", "neural", "neural molecule"],
)
@pytest.mark.parametrize("partner", [1, -1], ids=["same spin", "other spin"])
def test_the_cusp_cancels_the_coulomb_singularity(case, partner):
    probe = Probe(case)

    def kinetic_times_distance(r):
        energies = []
        for sign in (1, -1):  # the average drops terms that are odd in the direction
            positions = probe.positions.copy()
            floats(positions)[0] = floats(positions)[partner]
            floats(positions)[0, 0] += sign * r
            _, gradient, laplacian, _ = probe.inspect(positions)
            energies.append(-(laplacian + (gradient**2).sum(axis=(0, 1))) / 2)
        return np.mean(energies, axis=0) * r

    limit = 2 * kinetic_times_distance(1e-3) - kinetic_times_distance(2e-3)
    assert np.median(abs(limit + 1)) < 2e-3


@pytest.mark.parametrize("case", ["neural", "neural molecule"])
def test_exchange_turns_the_sign_of_a_network(case):
    probe = Probe(case)
    wavefunction, swapped = probe.build(probe.parameters), probe.positions.copy()
    swapped[[0, 1]] = swapped[[1, 0]]
    probe.inspect(probe.positions, wavefunction)
    before = floats(wavefunction.sign).copy()
    probe.inspect(swapped, wavefunction)
    assert (floats(wavefunction.sign) * before == -1).all()


@pytest.mark.parametrize(
    "case", ["molecule", "neural molecule", pytest.param("neural atom", marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("electron", [0, -1])
def test_the_cusp_cancels_the_pull_of_every_nucleus(case, electron):
    probe = Probe(case)
    for position, charge in probe.system.hamiltonian.nuclei.each:

        def kinetic_times_distance(r, position=position):
            positions = probe.positions.copy()
            floats(positions)[electron] = np.array(position)[:, np.newaxis] + r / np.sqrt(3)
            _, gradient, laplacian, _ = probe.inspect(positions)
            return -(laplacian + (gradient**2).sum(axis=(0, 1))) / 2 * r

        assert_close(2 * kinetic_times_distance(1e-6) - kinetic_times_distance(2e-6), charge, 1e-4)


@pytest.mark.parametrize(
    "case", ["molecule", "neural molecule", pytest.param("CASSCF", marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("electron", [0, 1, -1])
def test_the_function_is_negligible_where_every_gaussian_has_vanished(case, electron):
    """Leaps and the density matrix ask for ψ there, and a zero pivot leaves NaN behind it."""
    probe = Probe(case)
    far, near = probe.inspect(probe.shifted(electron, 60.0))[0], probe.inspect(probe.positions)[0]
    assert (far < near - 300).all()


def values_of(probe):
    return probe.trial.values(probe.parameters), floats(probe.positions).transpose(2, 0, 1)


def machine_by_numpy(values, points, hidden_map=lambda f: f):
    x, sigma = points.reshape(WIDTH, -1), values["sigma"]
    f = hidden_map(values["b"] + x @ values["w"] / sigma**2)
    return -((x - values["a"]) ** 2).sum(1) / (2 * sigma**2) + np.logaddexp(0, f).sum(1)


def test_machines_follow_their_formulas():
    probe = Probe("rbm root")
    (values,), points = values_of(probe)
    assert_close(probe.inspect(probe.positions)[0], machine_by_numpy(values, points) / 2, 1e-12)

    probe = Probe("partly")
    (values,), points = values_of(probe)
    x = points.reshape(WIDTH, -1)
    expected = machine_by_numpy(values, points) + np.einsum("wi,ij,wj->w", x, values["c"], x)
    assert_close(probe.inspect(probe.positions)[0], expected / 2, 1e-12)

    probe = Probe("deep")
    (values,), points = values_of(probe)

    def layers(f):
        for c, u in zip(values["c"], values["u"], strict=True):
            f = f + np.tanh(f + c) @ u.T
        return f

    assert_close(
        probe.inspect(probe.positions)[0], machine_by_numpy(values, points, layers) / 2, 1e-12
    )


def test_a_network_in_single_precision_differs_only_by_rounding():
    exact, rough = Probe("neural"), Probe("neural", is_single=True)
    pairs = zip(rough.inspect(exact.positions), exact.inspect(exact.positions), strict=True)
    for found, expected in pairs:
        assert 0 < abs(found - expected).max() < 1e-5 * abs(expected).max()


def test_the_network_follows_its_equations():
    probe = Probe("neural")
    (gaussian, pade, network, _), x = values_of(probe)  # x: (walkers, N, 2)
    system, rest, w = probe.system, network["weights"], {}
    for name, shape in shapes(system, 6, 3, moves=True).items():
        w[name], rest = rest[: np.prod(shape)].reshape(shape), rest[np.prod(shape) :]

    def radial(z):
        rho = np.linalg.norm(z, axis=-1, keepdims=True)
        b = stats.binom.pmf(np.arange(6), 6, rho / (1 + rho))
        return np.concatenate([b[..., :1] + b[..., 1:2], b[..., 2:]], axis=-1)

    def sigma(a):
        return np.sin(np.arctan(a))

    up, apart = np.arange(7) < 4, x[:, :, np.newaxis] - x[:, np.newaxis]
    classes = [up[:, np.newaxis] != up, (up[:, np.newaxis] == up) & ~np.eye(7, dtype=bool)]
    z, centre = apart / system.scales.pair_reach, x / system.scales.cloud_reach
    b = np.concatenate([radial(z) * mask[..., np.newaxis] for mask in classes], axis=-1) * CROWD / 7
    sums = np.concatenate([b.sum(axis=2), radial(centre)], axis=-1)
    moments = [
        np.einsum("wijk,wija->wiak", b, z),
        np.einsum("wik,wia->wiak", radial(centre), centre),
    ]
    v = np.concatenate(moments, axis=-1) @ w["filters"]
    f = np.concatenate(
        [sums, np.einsum("wiac,wiad->wicd", v, v)[..., *np.tril_indices(3)]], axis=-1
    )
    g = sigma(f @ w["first"] + w["first_bias"])
    h = sigma(g @ w["second"] + g.mean(axis=1, keepdims=True) @ w["pooled"] + w["second_bias"])
    gates = np.concatenate([g, h], axis=-1) @ w["gates"] + w["gate_bias"]
    y = x + SHIFT * system.scales.pair_reach * np.einsum("wic,wiac->wia", gates, v)

    r = np.linalg.norm(apart, axis=-1)
    monomials = np.stack([y[..., 0] ** 0, y[..., 0], y[..., 1], y[..., 0] ** 2], axis=-1)
    expected = (
        (np.concatenate([f, g, h], axis=-1) @ w["jastrow"]).sum(axis=1)
        + np.linalg.slogdet(monomials[:, :4])[1]
        + np.linalg.slogdet(monomials[:, 4:, :3])[1]
        + ((classes[0] + classes[1] / 3) * r / (1 + pade["beta"] * r)).sum(axis=(1, 2)) / 2
        - gaussian["alpha"] * 0.5 / 2 * (x**2).sum(axis=(1, 2))
    )
    assert np.ptp(probe.inspect(probe.positions)[0] - expected) < 1e-10


def test_the_determinant_is_that_of_the_monomials():
    probe = Probe("dot 2D", only=1)
    x, y = floats(probe.positions).transpose(1, 2, 0)
    matrix = np.stack([x**0, x, y, x * x, x * y, y * y], axis=-1)
    expected = np.linalg.slogdet(matrix[:, :6])[1] + np.linalg.slogdet(matrix[:, 6:])[1]
    assert np.ptp(probe.inspect(probe.positions)[0] - expected) < 1e-11
