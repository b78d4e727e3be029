import numpy as np
import pytest
from pydantic import ValidationError
from scipy import constants, io, sparse

import qmcrun
from qmcrun.common.errors import InputError
from qmcrun.eigen.files import read_matrix, read_potential
from qmcrun.eigen.levels import solve_levels
from qmcrun.eigen.settings import EigenSettings

# A spring of 30 eV/Å² and a mass of 2 amu, worked in SI units.
QUANTUM = constants.hbar * np.sqrt(30 * constants.eV / 1e-20 / (2 * constants.atomic_mass))
X = np.linspace(-0.6, 0.6, 601)
MATRIX = np.array([[2.0, -1.5, 0], [-1.5, 3, 0.25], [0, 0.25, 7]])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "input.csv"


def write_spring(path, header, length=1.0, energy=1.0):
    table = np.column_stack([X * length, 15 * X**2 * energy])
    np.savetxt(path, table, delimiter=",", header=header, comments="", encoding="utf-8")


@pytest.mark.parametrize(
    ("header", "scales", "keys", "joules"),
    [
        ("r (Å),V(r) [eV]", (1, 1), {}, constants.eV),
        ("x,V\n(angstrom),(meV)", (1, 1000), {}, constants.eV / 1000),
        ("", (1, 1), {"length_unit": "Angstrom", "energy_unit": "ev"}, constants.eV),
        ("x/nm,V_eV", (0.1, 1), {"energy_unit": "cm^-1"}, 100 * constants.h * constants.c),
        ("x (pm),E (eV)", (100, 1), {"length_unit": "bohr"}, constants.eV),
        ("x (A),E (eV)", (1, 1), {"energy_unit": "kcal/mol"}, 4184 / constants.Avogadro),
        ("x (m),V (J)", (1e-10, constants.eV), {}, 1),
    ],
)
def test_a_spring_in_any_units(path, header, scales, keys, joules):
    write_spring(path, header, *scales)
    settings = EigenSettings(potential_file=str(path), mass="2 amu", states=2, **keys)
    levels = solve_levels(settings)
    assert levels.eigenvalues * joules / QUANTUM == pytest.approx([0.5, 1.5], rel=1e-4)
    assert levels.warnings == []


def test_a_unit_that_is_not_known_is_reported(path):
    write_spring(path, "x (bohr),V (arb. units)")
    assert "`energy_unit`" in solve_levels(EigenSettings(potential_file=str(path))).warnings[0]


def test_positronium_in_electron_volts():
    keys = {"mass": 0.5, "length_unit": "nm", "energy_unit": "eV", "extrapolate": True}
    levels = solve_levels(EigenSettings(potential="hydrogen", states=1, **keys))
    rydberg = constants.value("Rydberg constant times hc in eV")
    assert [*levels.eigenvalues, *levels.exact] == pytest.approx([-rydberg / 2] * 2, rel=1e-8)


@pytest.mark.parametrize(
    "keys",
    [{"mass": "2 stone"}, {"mass": -1}, {"mass": True}, {"energy_unit": "mev"}, {"columns": "1"}],
)
def test_bad_keys_are_refused(keys):
    with pytest.raises(ValidationError, match=next(iter(keys))):
        EigenSettings(potential_file="v.dat", **keys)


def test_a_config_keeps_its_keys_and_gains_none(path, tmp_path):
    write_spring(path, "r (Å),V (eV)")
    keys = {"potential_file": str(path), "mass": "2 u", "columns": [1, 2], "states": 1}
    result = qmcrun.run({"eigen": keys}, out=tmp_path / "out", plots=False)
    again = qmcrun.run(tmp_path / "out" / "config.toml", plots=False)
    assert again.summary["eigen"] == result.summary["eigen"]
    assert result.summary["eigen"]["energy_unit"] == "eV"
    # A scan compares the stored config with this one, key by key.
    released = {"potential", "potential_file", "n", "extrapolate", "solver"}
    assert set(EigenSettings(potential_file="v").model_dump(exclude_none=True)) == released


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (",x,V\n0,0,0\n1,1,8\n", None),
        (",V\n0.0,0\n1.0,8\n", None),
        ("V1 note r V2\n5 a 0 0\n6 b 1 8\n", "r, v2"),
        ("0 nan 0\n8 nan 1\n", "3,1"),
    ],
)
def test_the_columns_of_a_potential(path, text, columns):
    path.write_text("0 0\n1 8\n")
    expected = solve_levels(EigenSettings(potential_file=str(path))).eigenvalues
    path.write_text(text)
    found = solve_levels(EigenSettings(potential_file=str(path), columns=columns)).eigenvalues
    assert found.tolist() == expected.tolist()


def levels_of(path):
    return solve_levels(EigenSettings(matrix=str(path))).eigenvalues


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        (",0,1,2", ["0,", "1,", "2,"]),
        (",a,b,c", ["a,", "b,", "c,"]),
        ("0,1,2", [""] * 3),
        ("3", [""] * 3),
    ],
)
def test_a_matrix_with_labels_or_a_size(path, header, labels):
    rows = (label + ",".join(map(str, row)) for label, row in zip(labels, MATRIX, strict=True))
    path.write_text("\n".join([header, *rows, ""]))
    assert levels_of(path) == pytest.approx(np.linalg.eigvalsh(MATRIX))


@pytest.mark.parametrize("form", [np.asarray, sparse.coo_array])
@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
def test_matrix_market(tmp_path, form, symmetry):
    io.mmwrite(tmp_path / "a.mtx", form(MATRIX), comment="a note", symmetry=symmetry)
    assert levels_of(tmp_path / "a.mtx") == pytest.approx(np.linalg.eigvalsh(MATRIX))


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("complex hermitian\n1 1 1\n1 1 2 0", "complex"),
        ("real symmetric\n2 2 2\n2 1 1\n1 2 1", "twice"),
        ("real general\n1 1 1\n1 1 2,5", "line 3"),
        ("real general\n2 2 3\n1 1 2", "no valid Matrix Market"),
        ("real general\n2 2 1\n3 1 2", "no valid Matrix Market"),
        ("real general\n90000000 90000000 1\n1 1 2", "GB of memory"),
    ],
)
def test_bad_matrix_market_files(path, rest, message):
    path.write_text(f"%%MatrixMarket matrix coordinate {rest}\n")
    with pytest.raises(InputError, match=message):
        levels_of(path)


@pytest.mark.parametrize(
    ("header", "count"),
    [
        ("# units: angstrom, eV\nx,V", 2),
        ("# Distance in Å\n# Energy in kJ/mol.", 2),
        ("x/um,V/GHz", 2),
        ("# in bohr and hartree (27.2 eV)\nx,V", 0),
        ("x/L,V/V0", 0),
        (r"r (nm),E (kJ mol\S-1\N)", 0),
    ],
)
def test_units_are_not_ignored_in_silence(path, header, count):
    write_spring(path, header)
    warnings = read_potential(EigenSettings(potential_file=str(path)))[2]
    assert len(warnings) == count and all("_unit`" in warning for warning in warnings)


def test_a_short_triangle_is_not_padded(path):
    path.write_text("%%MatrixMarket matrix array real symmetric\n2 2\n2\n-1\n")
    with pytest.raises(InputError, match="2 entries for a triangle of 3"):
        read_matrix(str(path))


@pytest.mark.parametrize("banner", ["%%MatrixMarket ", "%MatrixMarket ", "%%MatrixMarket\xa0"])
def test_repeated_entries_are_added_with_a_warning(path, banner):
    text = "matrix coordinate real general\n2 2 3\n1 1 2\n1 1 3\n2 2 1\n"
    path.write_text(banner + text, encoding="utf-8")
    matrix, (warning,) = read_matrix(str(path))
    assert matrix.tolist() == [[5, 0], [0, 1]] and "added" in warning
