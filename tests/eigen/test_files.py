import numpy as np
import pytest

from qmcrun.common.errors import InputError
from qmcrun.eigen.levels import solve_levels
from qmcrun.eigen.settings import EigenSettings


@pytest.fixture
def solve(tmp_path):
    def call(key, content, **keys):
        path = tmp_path / "input.dat"
        if isinstance(content, str):
            path.write_text(content)
        else:
            np.savetxt(path, np.column_stack(content))
        return solve_levels(EigenSettings(**{key: str(path)}, **keys))

    return call


@pytest.mark.parametrize("direction", [1, -1])
def test_tabulated_morse_potential(solve, direction):
    x = np.linspace(-2, 12, 561)[::direction]
    levels = solve("potential_file", (x, 18 * (1 - np.exp(-x)) ** 2), states=3, extrapolate=True)
    quanta = np.arange(3) + 0.5
    assert levels.eigenvalues == pytest.approx(6 * quanta - quanta**2 / 2, abs=1e-4)
    assert levels.warnings == []


@pytest.mark.parametrize(
    ("keys", "expected"), [({"l": 0}, -1 / 2), ({"l": 1}, -1 / 8), ({"dimensions": 2}, -2)]
)
def test_tabulated_coulomb_potential_reaches_the_origin(solve, keys, expected):
    r = np.linspace(0.1, 50, 500)
    levels = solve("potential_file", (r, -1 / r), states=1, extrapolate=True, **keys)
    assert levels.eigenvalues == pytest.approx([expected], rel=1e-8)
    assert levels.warnings == []


def test_a_header_may_put_the_position_second(solve):
    swapped = solve("potential_file", "V(r),r (bohr)\n0,0\n8,1\n").eigenvalues
    assert swapped.tolist() == solve("potential_file", "0 0\n1 8\n").eigenvalues.tolist()


def test_rmax_crops_the_table(solve):
    levels = solve("potential_file", "-5 0\n5 0\n", rmax=0.5, states=2, extrapolate=True)
    assert levels.eigenvalues == pytest.approx([np.pi**2 / 2, 2 * np.pi**2], rel=1e-8)
    assert "squeezes" in levels.warnings[0]


@pytest.mark.parametrize("solver", ["lapack", "householder", "bisection"])
def test_walls_of_enormous_height(solve, solver):
    table = "-1 1e30\n-1e-9 1e30\n0 0\n1 0\n1.000000001 1e30\n2 1e30\n"
    levels = solve("potential_file", table, states=1, solver=solver)
    # The grid first meets the walls at x = −0.001 and 1.001.
    assert levels.eigenvalues == pytest.approx([(np.pi / 1.002) ** 2 / 2], rel=2e-6)
    (warning,) = levels.warnings
    assert "changes sharply" in warning


@pytest.mark.parametrize(
    ("text", "expected"),
    [("2 1\n1 2\n", [1, 3]), ("a;b\n2,5;1\n1;2,5\n", [1.5, 3.5]), ("7\n", [7])],
)
def test_matrix_files(solve, text, expected):
    levels = solve("matrix", text)
    assert levels.eigenvalues == pytest.approx(expected)
    assert levels.warnings == []


def test_slight_asymmetry_is_averaged_with_a_warning(solve):
    levels = solve("matrix", "0 1.0000002\n1 0\n")
    assert levels.eigenvalues[1] == pytest.approx(1.0000001, abs=1e-14)
    assert "not symmetric" in levels.warnings[0]


@pytest.mark.parametrize(
    ("key", "text", "keys", "words"),
    [
        ("matrix", "1 2 3\n2 1 4\n", {}, "2 × 3"),
        ("matrix", "1 2\n3 1\n", {}, "row 1, column 2 holds 2.0"),
        ("matrix", "1 2\n2 1\n", {"states": 3}, "only 2"),
        ("matrix", "1 2\n2 nan\n", {}, "line 2"),
        ("matrix", "1e308 1e308\n1e308 1e308\n", {}, "overflow"),
        ("potential_file", "0 1 2\n1 2 3\n", {}, "two columns"),
        ("potential_file", "0 1\n1 1\n1 2\n2 2\n", {}, "data row 3"),
        ("potential_file", "0 1\n1 1\n", {"rmax": 2}, "ends at 1"),
        ("potential_file", "3 1\n4 1\n", {"rmax": 2}, "no part"),
        ("potential_file", "-1 1\n1 1\n", {"l": 1}, "must start at r = 0"),
        ("potential_file", "3 1\n4 1\n", {"l": 1}, "must start at r = 0"),
    ],
)
def test_bad_files_are_refused_by_name(solve, key, text, keys, words):
    with pytest.raises(InputError, match=f"input.dat.*{words}"):
        solve(key, text, **keys)


@pytest.mark.parametrize(("header", "row"), [("R(nm) eV", "{} {}"), ("r/nm,V/eV,by", "{},{},fci")])
def test_a_unit_as_a_name_and_a_column_of_text(solve, header, row):
    """A parabola of ħω = 1 eV for an electron, whose ħ²/m is 0.0762 eV·nm²."""
    rows = [row.format(x, x**2 / (2 * 0.07619964)) for x in np.linspace(-2, 2, 401).round(2)]
    levels = solve("potential_file", "\n".join([header, *rows, ""]), states=2)
    assert levels.eigenvalues == pytest.approx([0.5, 1.5], abs=1e-4)
