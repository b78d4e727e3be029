"""A system is one file and one registration."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from problems import assert_agrees, optimise

import qmcrun
from qmcrun.config import registry
from qmcrun.models.systems.base import System
from qmcrun.simd import Array, compiled_methods, dot

QUARTIC_GROUND_STATE = 0.667986259  # of −½∂² + x⁴, from Hioe and Montroll (1975)


@compiled_methods
class Quartic(NamedTuple):
    strength: float

    def energies(self, positions: Array):
        square = dot(positions[0], positions[0])
        return self.strength * square * square, 0.0


class QuarticWell(System):
    kind: str = "quartic_well"
    particles: int = 1
    dimensions: int = 1
    spin: int = 1
    interaction: str = "none"

    def potential_kernel(self):
        return Quartic(1.0)

    def cloud(self):
        return np.array(0.0), np.array(0.5)

    def default_elements(self):
        return ["gaussian", "flexible_jastrow"]

    def describe(self):
        return "a quartic well"


def test_a_new_system_works_with_the_elements_samplers_and_dmc(monkeypatch):
    monkeypatch.setitem(registry.SYSTEMS, "quartic_well", QuarticWell)
    result = optimise({"kind": "quartic_well"}, dmc={"duration": 60.0})
    assert_agrees(result, QUARTIC_GROUND_STATE, within=1e-3)


def test_only_systems_and_meanfield_ask_for_a_kind_of_system():
    package = Path(qmcrun.__file__).parent
    asking = re.compile(r"isinstance\([\w.]*system\b|system\.kind (==|!=|in \()")
    assert {
        path.parent.name for path in package.rglob("*.py") if asking.search(path.read_text("utf-8"))
    } <= {"systems", "meanfield"}
