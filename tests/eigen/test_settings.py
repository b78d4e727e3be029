import subprocess
import sys

import pytest
from pydantic import ValidationError

from qmcrun.eigen.settings import EigenSettings


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"potential": "Two-Electron", "omega": 1, "n": 1e3},
        {"potential": "hydrogen", "l": 1, "solver": "Lanczos"},
        {"potential": "double_well", "separation": 0, "extrapolate": True},
        {"potential_file": "v.dat"},
        {"matrix": "a.dat", "states": 2},
    ],
)
def test_a_dump_loads_again(keys):
    settings = EigenSettings(**keys)
    assert EigenSettings(**settings.model_dump(exclude_none=True)) == settings


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"omega": 2}, "`omega` is not used by the oscillator"),
        ({"potential": "double-well", "l": 0}, "`l` is not used"),
        ({"potential": "hydrogen", "potential_file": "v.dat"}, "`potential_file` is not used"),
        ({"potential": "tabulated"}, "needs `potential_file`"),
        ({"matrix": "a.dat", "potential": "hydrogen"}, "`potential` is not used by a matrix"),
        ({"matrix": "a.dat", "extrapolate": True}, "`extrapolate` is not used"),
        ({"n": 10, "states": 10}, "give only 9"),
        ({"rmax": 0}, "greater than"),
        ({"potential": ["hydrogen"]}, "should be 'oscillator'"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(ValidationError, match=words):
        EigenSettings(**keys)


def test_importing_the_settings_is_light():
    code = "import sys, qmcrun.eigen.settings; print({'scipy', 'llvmlite'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
