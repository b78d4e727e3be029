"""Whether a thread moves one block of walkers at a time or two must not change a single bit."""

import numpy as np
import pytest
from problems import atom, bosons, dot, double_dot, element, molecule, sample

from qmcrun.montecarlo.vmc.engine import Engine

FLEXIBLE = element("flexible_jastrow", radial=[0.3], pair=[[0.1], [0.2]], triple=[[0.2, 0.1]] * 2)
TEXTBOOK = ["gaussian", "slater", "pade_jastrow"]
NETWORK = element("neural", hidden=6, vectors=3)
TYPED = {"kind": "custom", "particles": 3, "dimensions": 2}
RARER = {
    "flexible": (dot(14), [*TEXTBOOK, FLEXIBLE], {}),
    "field": (dot(4, field=1.0, spin=0, angular_momentum=0), None, {}),
    "hops": (double_dot(2, separation=6.0), None, {"kind": "metropolis"}),
    "hard core": (bosons(5, interaction="hard_core", diameter=0.2), None, {}),
    "gibbs": (dot(2), [element("rbm", root=True)], {"kind": "gibbs"}),
    "deep": (dot(6), ["deep_rbm", "slater", "pade_jastrow"], {}),
    "network": (dot(7), [*TEXTBOOK, NETWORK], {}),
    "network of an atom": (atom("Li"), ["slater", "pade_jastrow", NETWORK], {}),
    "typed": (TYPED | {"potential": "r^2.5 + tanh(x)", "pair_potential": "erf(r)/r"}, None, {}),
    "atom": (atom("C"), None, {}),
    "molecule": (molecule("Li 0 0 0; H 0 0 3"), None, {}),
}


@pytest.mark.parametrize(
    ("system", "elements", "sampler"),
    [
        pytest.param(dot(14), None, {}, id="textbook"),
        *(pytest.param(*case, id=name, marks=pytest.mark.slow) for name, case in RARER.items()),
    ],
)
def test_both_widths_give_the_same_numbers(monkeypatch, system, elements, sampler):
    if system["kind"] == "molecule":
        pytest.importorskip("pyscf")
    odd = {"walkers": 24}  # so that the last block has no partner
    dmc = odd | {"time_steps": [0.01], "equilibration": 1.0, "duration": 8.0}
    tables = []
    monkeypatch.setattr("qmcrun.montecarlo.vmc.engine.LONG_RUN", 0)
    for width in (1, 2):
        monkeypatch.setattr(Engine, "width", lambda self, blocks, width=width: width)
        found = sample(system, elements, 10_000, sampler=sampler | odd, dmc=dmc)
        tables.append(found.tables)
    assert np.ptp(tables[0]["dmc_1"]["energy"]) > 0
    np.testing.assert_equal(*tables)


@pytest.mark.parametrize("system", [dot(2), dot(2, dimensions=3, interaction="none")], ids=str)
def test_leaving_out_a_constant_determinant_changes_no_number(monkeypatch, system):
    short = sample(system, cycles=10_000).tables
    monkeypatch.setattr("qmcrun.montecarlo.vmc.engine.LONG_RUN", 0)
    np.testing.assert_equal(sample(system, cycles=10_000).tables, short)
