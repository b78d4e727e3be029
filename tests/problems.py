"""Shorthand for the configs and reference values that physics tests use."""

import csv
from pathlib import Path

from seeds import SHIFT

import qmcrun

REFERENCE = Path(__file__).parents[1] / "results" / "reference"


def dot(particles, omega=1.0, dimensions=2, **keys):
    return {"kind": "dot", "particles": particles, "omega": omega, "dimensions": dimensions} | keys


def double_dot(particles, **keys):
    return dot(particles, **keys) | {"kind": "double_dot"}


def bosons(particles, **keys):
    return {"kind": "bosons", "particles": particles} | keys


def atom(element, **keys):
    return {"kind": "atom", "element": element} | keys


def molecule(geometry, **keys):
    return {"kind": "molecule", "geometry": geometry, "unit": "bohr"} | keys


def element(kind, **keys):
    return {"kind": kind} | keys


def textbook(alpha, beta):
    return [element("gaussian", alpha=alpha), "slater", element("pade_jastrow", beta=beta)]


def config(system, elements=None, seed=1, **tables):
    document = {"seed": seed + SHIFT, "system": system} | tables
    if elements:
        document["wavefunction"] = [element(e) if isinstance(e, str) else e for e in elements]
    return document


def optimise(system, elements=None, **tables):
    return qmcrun.run(config(system, elements, **tables))


def sample(system, elements=None, cycles=1_000_000, **tables):
    """At the parameters as given."""
    return optimise(
        system, elements, optimizer={"kind": "none"}, cycles={"production": cycles}, **tables
    )


def assert_agrees(result, value, error=0.0, *, within):
    """Two-sided at four error bars, which together must be narrower than `within`."""
    tolerance = 4 * (result.error**2 + error**2) ** 0.5
    assert tolerance < within, f"an error of {result.error:.2g} is too large to show a bias"
    assert abs(result.energy - value) < tolerance, f"{result.energy} ± {result.error} vs {value}"


def reference(name):
    with (REFERENCE / f"{name}.csv").open() as file:
        return list(csv.DictReader(file))


def published(text):
    """3.5690(3) as (3.5690, 0.0003)."""
    value, _, digits = text.rstrip(")").partition("(")
    return float(value), float(digits or 0) * 10.0 ** -len(value.partition(".")[2])
