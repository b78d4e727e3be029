import pytest
from hypothesis import given
from hypothesis import strategies as st

from qmcrun.common.errors import InputError
from qmcrun.config.grid import folder_name, parse_grid, points_of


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
