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
