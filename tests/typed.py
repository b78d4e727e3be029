"""Hamiltonians typed as formulas, and those whose energies are known."""


def custom(particles, dimensions, potential, pair_potential=None, **keys):
    system = {"kind": "custom", "particles": particles, "dimensions": dimensions}
    pairs = {"pair_potential": pair_potential} if pair_potential else {}
    return system | {"potential": potential} | pairs | keys


def typed_bosons(*arguments, **keys):
    return custom(*arguments, statistics="bosons", **keys)


def ring(field, particles=1, **keys):
    return custom(particles, 2, "0.5 * (r - 3)^2", field=field, **keys)


# With springs k·r²/2, all normal modes but the centre of mass have Ω = √(1 + Nk). The other values
# are this project's references, from calculations without sampling.
KNOWN = {
    "harmonic bosons": (typed_bosons(10, 3, "r^2/2", "r^2/2"), 3 * (1 + 9 * 11**0.5) / 2),
    "harmonic fermions": (custom(4, 1, "x^2/2", "r^2/2", spin=4), (1 + 15 * 5**0.5) / 2),
    "helium 1D": (custom(2, 1, "-2/sqrt(x^2 + 1)", "1/sqrt(r^2 + 1)"), -2.2382578),
    "soft bosons": (typed_bosons(2, 2, "r^2/2", "5*exp(-r^2)"), 2.9947664),
    "ring, L = 0": (ring(0.0), 0.482436),
    "ring, L = 1": (ring(0.3), 0.508337),
    "ring, L = 2": (ring(0.6), 0.576946),
}

VOLKOV = "(144.86*exp(-(r/0.82)^2) - 83.34*exp(-(r/1.6)^2))/41.47"
TWO_PROTONS = "-1/hypot(x - {0}, y, z) - 1/hypot(x + {0}, y, z)"

# Each: the system, its energy, that value's uncertainty, and the width within which it must be met.
# Hard rods are free fermions in a shorter box, the soliton is McGuire's, and the cluster is from
# correlated Gaussians. The atoms and H₂ have their well-known exact energies.
KNOWN_WITHOUT_TUNING = {
    "disc": (custom(1, 2, "0", wall=1.0), 2.891593, 1e-6, 1e-5),
    "hard rods": (
        typed_bosons(5, 1, "0", wall=2.0, diameter=0.3),
        55 * 9.8696044 / 2 / 2.8**2,
        0,
        0.04,
    ),
    "soliton": (typed_bosons(6, 1, "1e-6*x^2/2", contact=-1.0), -6 * 35 / 24 + 5e-4, 1e-5, 1e-3),
    "cluster": (typed_bosons(4, 3, "0.001^2*r^2/2", VOLKOV), -0.73198, 5e-5, 1e-3),
    "helium": (custom(2, 3, "-2/r", "1/r"), -2.903724, 1e-6, 2e-3),
    "hydride": (custom(2, 3, "-1/r", "1/r"), -0.527751, 1e-6, 1e-3),
    "lithium": (custom(3, 3, "-3/r", "1/r"), -7.47806, 5e-5, 4e-3),
    "hydrogen molecule": (
        custom(2, 3, TWO_PROTONS.format(0.7), "1/r"),
        -1.174476 - 1 / 1.4,
        1e-6,
        2e-3,
    ),
}
