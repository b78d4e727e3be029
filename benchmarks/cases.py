"""The systems and trial functions that the sections share."""

from typing import Any

Config = dict[str, Any]

# (α, β) near the optimum of Gaussian × Slater × Padé, in two dimensions at ω = 1.
DOT_PARAMETERS = {2: (0.9885, 0.3986), 6: (0.924, 0.557), 20: (0.836, 0.733), 56: (0.760, 0.887)}


def dot(particles: int, *elements: str, omega: float = 1.0) -> Config:
    """A dot with these elements, or else the default ones, still to be optimised."""
    system = {"kind": "dot", "particles": particles, "dimensions": 2, "omega": omega}
    listed = {"wavefunction": [{"kind": kind} for kind in elements]} if elements else {}
    return {"system": system} | listed


def fixed_dot(particles: int) -> Config:
    """The textbook trial function, with the parameters of the nearest tabulated size."""
    alpha, beta = DOT_PARAMETERS[min(DOT_PARAMETERS, key=lambda size: abs(size - particles))]
    return dot(particles) | {
        "wavefunction": [
            {"kind": "gaussian", "alpha": alpha},
            {"kind": "slater"},
            {"kind": "pade_jastrow", "beta": beta},
        ],
        "optimizer": {"kind": "none"},
    }


def atom(element: str) -> Config:
    return {"system": {"kind": "atom", "element": element}}


def bosons(particles: int) -> Config:
    """Hard spheres in an elliptical trap, with the trial function that is exact without them."""
    trap = {"kind": "bosons", "particles": particles, "dimensions": 3, "omega_z": 2.82843}
    return {
        "system": trap | {"interaction": "hard_core", "diameter": 0.0043},
        "wavefunction": [
            {"kind": "elliptical_gaussian", "alpha": 0.5, "beta": 2.82843},
            {"kind": "hard_core"},
        ],
        "optimizer": {"kind": "none"},
    }
