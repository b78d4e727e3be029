import gzip
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qmcrun.common.errors import InputError
from qmcrun.readers.series import read_series
from qmcrun.readers.table import read_table

pytestmark = pytest.mark.filterwarnings("error")

DIALECTS = [(" ", "."), ("   ", "."), ("\t", "."), (",", "."), (", ", "."), (";", ".")]
DIALECTS += [(";", ","), ("\t", ","), (" ", ",")]
TITLES = ["", "Results", "VMC run 3, 64 walkers\nalpha = 0.9\n", "# seed: 1\n# omega 1.0"]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "series"


@st.composite
def tables(draw):
    """The lines of a table, the index of its first row, and its energies."""
    delimiter, decimal = draw(st.sampled_from(DIALECTS))
    names = draw(st.permutations(["energy", "step", "acc"][: draw(st.integers(1, 3))]))
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    form = draw(st.sampled_from(["{!r}", "{:.6f}", "{:+.8E}"]))
    exponent = draw(st.sampled_from("ED"))
    energies = [form.format(x) for x in rng.normal(0, 50, draw(st.integers(5, 30))).tolist()]
    lines = draw(st.sampled_from(TITLES)).split("\n")
    lines.append(draw(st.sampled_from(["", "#", "# "])) + delimiter.join(names))
    first = len(lines)
    for step, energy in enumerate(energies):
        row = {"energy": energy.replace("E", exponent), "step": str(step), "acc": "0.51"}
        lines.append(delimiter.join(row[name].replace(".", decimal) for name in names))
    return lines, first, [float(energy) for energy in energies]


@settings(max_examples=300)
@given(
    tables(),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    st.sampled_from([[], [""], ["# é, 1.5"], ["! 2"]]),
    st.booleans(),
)
def test_every_way_of_saving_gives_the_same_values(path, table, end, encoding, comment, zipped):
    lines, first, energies = table
    lines[first + 2 : first + 2] = comment
    data = (end.join(lines) + end).encode(encoding)
    path.write_bytes(gzip.compress(data) if zipped else data)
    assert read_series(path).values.tolist() == energies


@settings(max_examples=300)
@given(tables(), st.integers(0, 4), st.sampled_from(["nan", "-Inf", "1.2.3", "4.5e", "*****"]))
def test_a_bad_value_is_refused_with_its_line(path, table, row, bad):
    lines, first, _ = table
    energy = r"[-+]?\d+[.,]\d{6,}([ED][-+]\d+)?"
    if lines[first - 1].count(",") and "." in lines[first]:
        energy = energy.replace("[.,]", r"\.")
    lines[first + row] = re.sub(energy, bad, lines[first + row])
    path.write_text("\n".join(lines) + "\n")
    with pytest.raises(InputError, match=rf"line {first + row + 1}\b"):
        read_series(path)


@settings(max_examples=300)
@given(tables(), st.lists(st.tuples(st.integers(0, 999), st.binary(max_size=3)), max_size=5))
def test_damage_gives_finite_numbers_or_a_message(path, table, edits):
    data = bytearray("\n".join(table[0]).encode())
    for place, new in edits:
        data[place % len(data) : place % len(data) + 1] = new
    path.write_bytes(data)
    for read in (read_series, read_table):
        try:
            values = read(path).values
        except InputError as error:
            assert str(path) in str(error)
        else:
            assert values.size and np.isfinite(values).all()
