"""DMC over many seeds, against exact energies. Every kind of system belongs in `EXACT`."""

import numpy as np
import pytest
from exact import HELIUM, TRIPLET, one_in_a_double_dot, two_hard_cores
from problems import atom, bosons, dot, double_dot, element, molecule, optimise, textbook
from typed import KNOWN, typed_bosons

from qmcrun.config.registry import SYSTEMS
from qmcrun.eigen.two_electrons import two_electron_energy

SEEDS = 20
FREE = {"interaction": "none"}
SHORT = {"production": 256_000}  # VMC only gives DMC its walkers and a variance
# Without interaction the default function is exact, and would leave DMC nothing to do.
TOO_NARROW = [element("gaussian", alpha=1.1, fixed=["alpha"]), "slater"]
LOOSE = ["envelope", "slater", element("pair_jastrow", spring=0.12, fixed=["spring"])]

# Each: the system, its elements if not the default, and a function that gives its energy.
EXACT = {"helium": (atom("He"), None, lambda: HELIUM)}
for d in (1, 2, 3):
    EXACT[f"hard cores {d}D"] = (
        bosons(2, dimensions=d, diameter=0.433),
        None,
        lambda d=d: two_hard_cores(d, 0.433),
    )
    EXACT[f"double dot {d}D"] = (
        double_dot(1, dimensions=d, **FREE),
        TOO_NARROW,
        lambda d=d: one_in_a_double_dot(d),
    )
EXACT["dot 1D"] = dot(2, 1.0, 1, spin=2, **FREE), TOO_NARROW, lambda: 2.0
for d in (2, 3):
    EXACT[f"dot {d}D"] = dot(2, 1.0, d), None, lambda d=d: two_electron_energy(d, 1.0)
EXACT["H2"] = molecule("H H", bond=1.4), ["slater", "pade_jastrow"], lambda: -1.1744757
EXACT["custom 1D"] = KNOWN["helium 1D"][0], None, lambda: KNOWN["helium 1D"][1]

# The constants of `fit_error` were set on the cases above. These have more particles, or nodes,
# which are exact for all but lithium, where Hartree-Fock's cost 4e-5.
HELD_OUT = {
    "triplet 2D": (dot(2, spin=2), textbook(0.9, 0.1), lambda: TRIPLET),
    "six free 2D": (dot(6, **FREE), TOO_NARROW, lambda: 10.0),
    "eight free 3D": (dot(8, 1.0, 3, **FREE), TOO_NARROW, lambda: 18.0),
    "harmonic fermions": (
        KNOWN["harmonic fermions"][0],
        LOOSE,
        lambda: KNOWN["harmonic fermions"][1],
    ),
    "harmonic bosons": (typed_bosons(5, 3, "r^2/2", "r^2/2"), LOOSE[::2], lambda: 1.5 + 6 * 6**0.5),
    "lithium": (molecule("Li 0 0 0"), ["slater", "pade_jastrow"], lambda: -7.47802),
}


def test_every_kind_of_system_is_covered():
    assert {system["kind"] for system, _, _ in EXACT.values()} == set(SYSTEMS)


def pulls_of(case, table):
    """The deviations in error bars, and which runs call themselves reliable."""
    system, elements, energy = (EXACT | HELD_OUT)[case]
    runs = [optimise(system, elements, seed=s, cycles=SHORT, dmc=table) for s in range(SEEDS)]
    deviations = np.array([run.energy for run in runs]) - energy()
    pulls = deviations / [run.error for run in runs]
    reliable = np.array([run.summary["dmc"]["reliable"] for run in runs])
    print(
        f"{case}: bias {deviations.mean():.2g} ± {deviations.std(ddof=1) / SEEDS**0.5:.2g}, pulls "
        f"{pulls.mean():.2f} with spread {pulls.std(ddof=1):.2f}, {reliable.sum()} reliable"
    )
    return pulls, reliable


@pytest.mark.slow
@pytest.mark.parametrize("case", EXACT | HELD_OUT)
def test_default_dmc_has_no_bias(case):
    pulls, reliable = pulls_of(case, {"walkers": 256} if case in HELD_OUT else {})
    assert abs(pulls.mean()) < 3.5 * pulls.std(ddof=1) / SEEDS**0.5
    assert 0.45 < pulls.std(ddof=1) < 1.55
    assert reliable.sum() >= SEEDS - 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "coarsest"),
    [
        *[("helium", 0.1), ("dot 2D", 0.4), ("hard cores 3D", 0.16)],
        *[("six free 2D", 0.32), ("harmonic fermions", 0.12), ("lithium", 0.12)],
    ],
)
def test_coarse_steps_are_covered_or_marked(case, coarsest):
    pulls, reliable = pulls_of(case, {"time_steps": [coarsest, coarsest / 2, coarsest / 4]})
    assert np.sum(reliable & (abs(pulls) > 2)) <= 4
    assert np.sum(reliable & (abs(pulls) > 4)) == 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_ten_hard_spheres_pass_with_the_defaults(seed):
    summary = optimise(bosons(10, diameter=0.433), seed=seed, dmc={}).summary
    assert summary["dmc"]["reliable"]
    assert not summary["warnings"]
