"""Ground-state energies from calculations that share nothing with Monte Carlo."""

from scipy import integrate, optimize

import qmcrun

HELIUM = -2.903724377  # Pekeris
TRIPLET = 3.5964989  # two electrons in 2D at ω = 1, from the radial equation


def one_in_a_double_dot(dimensions):
    """At ω = 1 and a separation of 2, on a grid."""
    table = {"potential": "double-well", "separation": 2.0, "extrapolate": True}
    return qmcrun.run({"eigen": table}).summary["eigenvalues"][0] + (dimensions - 1) / 2


def two_hard_cores(dimensions, diameter):
    """At ω = 1: the centre of mass, and the relative motion by shooting inwards to contact."""

    def at_contact(energy):
        def equation(r, u):
            return u[1], (r * r / 4 - energy) * u[0] - (dimensions - 1) / r * u[1]

        return integrate.solve_ivp(equation, (10, diameter), (1, -5), "DOP853", rtol=1e-11).y[0, -1]

    return dimensions / 2 + optimize.brentq(at_contact, dimensions / 2, dimensions / 2 + 2)
