import pytest
from hypothesis import given
from hypothesis import strategies as st

from qmcrun.common.errors import InputError
from qmcrun.config.grid import folder_name, parse_grid, points_of, split_units


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0.1, .5,1,", [0.1, 0.5, 1]),
        ("0.1:0.4:4", [0.1, 0.2, 0.3, 0.4]),
        ("-0.3:0.1:5", [-0.3, -0.2, -0.1, 0.0, 0.1]),
        ("6:2:3", [6, 4, 2]),
        ("1:2:3", [1.0, 1.5, 2.0]),
        ("1:1:1", [1]),
        ("0.01:10:4:log", [0.01, 0.1, 1.0, 10.0]),
        ("8:64:4:log", [8, 16, 32, 64]),
        ("sr,Adam,true", ["sr", "Adam", True]),
        ('[0.1,0.2],[0.3],"a,b"', [[0.1, 0.2], [0.3], "a,b"]),
    ],
)
def test_values_are_as_one_would_type_them(text, values):
    assert repr(parse_grid([f"key={text}"])["key"]) == repr(values)


def test_frequencies_may_be_fractions():
    assert parse_grid(["system.omega=1/8,1/4"]) == {"system.omega": [0.125, 0.25]}


@pytest.mark.parametrize(
    ("variation", "values", "unit"),
    [
        ("system.field=0T:4T:3", [0, 2, 4], "T"),
        ("system.field=0:4T:3", [0, 2, 4], "T"),
        ("system.field=-.5 tesla:0.5 T:3", [-0.5, 0, 0.5], "T"),
        ("system.field=1:100mT:3:log", [1, 10, 100], "mT"),
        ('system.omega="1 meV",3.32meV', [1, 3.32], "meV"),
        ("system.omega=1e-3,2e-3eV", [0.001, 0.002], "eV"),
        ("system.separation=20,30 nm", [20, 30], "nm"),
        ("dmc.target_error=0.01meV", [0.01], "meV"),
        ("eigen.mass=1:2amu:2", [1, 2], "amu"),
        ("system.field=0,0.5", [0, 0.5], None),
        ("eigen.matrix=1a,2T", ["1a", "2T"], None),
    ],
)
def test_values_with_a_unit(variation, values, unit):
    key = variation.partition("=")[0]
    assert split_units(parse_grid([variation])) == ({key: values}, {key: unit} if unit else {})


def test_a_folder_has_the_unit_however_it_was_spelled():
    for text in ("2T", "2.0 tesla", "2:4t:2"):
        assert folder_name(points_of(parse_grid([f"system.field={text}"]))[0]) == "system.field=2T"


@pytest.mark.parametrize(
    ("variations", "message"),
    [
        ([], "nothing to scan"),
        (["a"], "KEY=VALUES"),
        (["a="], "missing"),
        (["a=1,,2"], "missing"),
        (["a=1,1.0"], "occurs twice"),
        (["a=Be,be"], "occurs twice"),
        (["a=1:2"], "start:stop:count"),
        (["system.field=0T:4:9"], "4 has no unit"),
        (["system.field=0,1T,2T"], "0 has no unit"),
        (["system.field=0mT:4T:9"], "mixes mT and T"),
        (["system.omega=1meV,1eV"], "mixes meV and eV"),
        (["system.field=0:4meV:9"], "system.field.*'meV' is not a unit.*T, mT, G"),
        (["system.field=high,2T"], "high is not a number"),
        (["system.field=1T,1.0T"], "occurs twice"),
        (["system.field=0:4:2T"], "not a step"),
        (["system.field=0T:4T:0.5T"], "not a step"),
        (["system.field=0:4T"], "start:stop:count"),
        (["system.particles=1:4T:4"], "system.particles takes no unit"),
        (["a=1:inf:3"], "start:stop:count"),
        (["a=0:1:0.1"], "not a step"),
        (["a=0:1:3:log"], "above zero"),
        (["a=0:1:1e12"], "at most 10,000"),
        (["a=0:1:101", "b=0:1:100"], "10,100 points"),
        (["wavefunction.RBM.sigma=1", "wavefunction.rbm.sigma=2"], "varied twice"),
    ],
)
def test_refusals(variations, message):
    with pytest.raises(InputError, match=message):
        parse_grid(variations)


def test_folders_are_distinct_and_independent_of_the_order_of_keys():
    points = points_of(parse_grid(["b=1,2", "a=x/y,x_y,x y"]))
    assert points[:2] == [{"b": 1, "a": "x/y"}, {"b": 1, "a": "x_y"}]
    assert len(set(map(folder_name, points))) == 6
    assert folder_name({"b": 1.0, "a": "x_y"}) == folder_name(points[1]) == "a=x_y,b=1"


@given(st.text("0129.,:-+e[]\"' log/", max_size=12))
def test_any_text_gives_plain_folder_names_or_a_message(text):
    try:
        grid = parse_grid([f"key={text}"])
    except InputError as error:
        assert str(error).startswith("--vary")
    else:
        names = [folder_name(point) for point in points_of(grid)]
        assert len(set(names)) == len(names) and not any("/" in name for name in names)
