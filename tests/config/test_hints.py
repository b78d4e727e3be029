"""Slips that are easy to make get the hint that mends them, and near misses are accepted."""

import re
import tomllib

import pytest
from problems import config, dot, molecule
from typed import custom

from qmcrun.cli.init import SUBJECTS, examples
from qmcrun.common.errors import InputError
from qmcrun.config.loading import load_config, load_system


@pytest.mark.parametrize(
    ("system", "hint"),
    [
        (dot(2, seed=1), "at the top of the file"),
        (dot(2, dmc={}), "in a table of its own"),
        (custom(2, 2, "r^2", "1/r12"), "Call the distance of a pair r"),
    ],
)
def test_hints(system, hint):
    with pytest.raises(InputError, match=hint):
        load_config(config(system))


def test_the_hint_for_a_machine_can_be_pasted():
    with pytest.raises(InputError) as refusal:
        load_config(config(dot(6), wavefunction="rbm"))
    pasted = tomllib.loads(re.search(r"wavefunction = \[.*\]", str(refusal.value))[0])
    elements = load_config(config(dot(6), **pasted)).monte_carlo.wavefunction
    assert [element.kind for element in elements] == ["rbm", "slater", "pade_jastrow"]


def test_a_fraction_is_a_number():
    assert load_system(config(dot(2, "1/6"))).omega == 1 / 6


def test_one_particle_on_a_line_has_no_pair_to_diverge():
    assert load_config(config(dot(1, dimensions=1))).monte_carlo.system.particles == 1


def test_water_is_h2o():
    assert "H2O" in load_system(config(molecule("O 0 0 0; H 0 1.4 1; H 0 -1.4 1"))).describe()


def test_check_shows_a_forgotten_unit(qmcrun, tmp_path):
    qmcrun("init", "field")
    shown = qmcrun("check", "field.toml", "--set", "system.omega=3", "--set", "system.field=2T")
    assert re.search(r"# system.omega is 35\.\d+ meV.\n# system.field is 2 T", shown.stdout)


def test_every_example_is_listed_under_one_subject():
    assert sorted(" ".join(SUBJECTS.values()).split()) == sorted(examples())
