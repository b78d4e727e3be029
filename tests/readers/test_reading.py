import bz2
import gzip
import io
import lzma
import re

import numpy as np
import pytest

from qmcrun.common.errors import InputError
from qmcrun.readers import source
from qmcrun.readers.series import read_series
from qmcrun.readers.table import read_table
from qmcrun.readers.text import decode

VALUES = [2.5, -1.25, 3.75]


@pytest.fixture
def saved(tmp_path):
    def save(data):
        path = tmp_path / "series"
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return path

    return save


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


@pytest.mark.parametrize(
    "data",
    [
        "2.5\n-1.25\n3.75",
        "2.5 -1.25 3.75\n",
        "Energies of run 4\n2.5,-1.25,3.75,",
        "[2.5, -1.25, 3.75]\n",
        "[\n  2.5,\n  -1.25,\n  3.75\n]\n",
        "2,5;-1,25;3,75\n",
        "2,5 -1,25 3,75\n",
        "Energie\n2,5\n-1,25\n3,75\n",
        "0.25D+01\n−1.25d0\n0.375+001\n",
        "0 2.5\n1 -1.25\n2 3.75\n",
        "2.5\n-1.25\n3.75\nDone in 3 s\n",
        "0,1\t2,5\n0,2\t-1,25\n0,3\t3,75\n",
        "0\t\t2.5\n1\t-1.25\n2 \t3.75\n",
        "64 walkers\n2.5\n-1.25\n3.75\n",
        "Run 5\n0 2.5\n1 -1.25\n2 3.75\n",
        ",0\n0,2.5\n1,-1.25\n2,3.75\n",
        '"x"\n"1" 2.5\n"2" -1.25\n"3" 3.75\n',
        'step,energy\n1,"2,5"\n2,"-1,25"\n3,"3,75"\n',
        "sep=;\na;Energy (Ha);\n7,1;2,5;\n;;\n3,1;-1,25;\n5,2;3,75;\n",
        "VMC 2.1\nwalkers = 64\n1000\n\nacc  E_L [Ha]\n-------\n.5 2.5\n.4 -1.25\n.6 3.75\n",
        "acc energy\n(%) (Ha)\n50 2.5\n40 -1.25\n60 3.75\n",
        "acc,energy\n# started today\n.5,2.5\n.4,-1.25\n.6,3.75\n",
        "# energy values\n0 2.5\n1 -1.25\n2 3.75\n",
        "# acc energy\n.5 2.5 # first\n% a 1\n! 2\n\nnan -1.25\n// b\n.6 3.75\n",
        "acc energy\n.5 2.5\nacc energy\n.4 -1.25\n.6 3.75\n",
        "date,E,note\n2024-01-02 10:00,2.5,a b\n2024-01-03 10:00,-1.25,\n2024-01-04 9:00,3.75,c\n",
        "step 1 energy 2.5\nstep 2 energy -1.25\nstep 3 energy 3.75\n",
        "| step | E |\n|---|---|\n| 1 | 2.5 |\n| 2 | -1.25 |\n| 3 | 3.75 |\n",
        "#  index  LocalEnergy  LocalEnergy_sq\n 0 2.5 6.2\n 1 -1.25 1.5\n 2 3.75 14.0\n",
        gzip.compress(b"2.5\r-1.25\r3.75\r", mtime=0),
        bz2.compress(b"2.5\n-1.25\n3.75\n", 1),
        lzma.compress(npy(VALUES)),
        npy(np.array([VALUES], ">f4")),
        npy(np.column_stack([range(3), VALUES])),
        npy(np.rec.fromarrays([[3, 1, 2], VALUES], names="a,energy")),
    ],
    ids=lambda data: ascii(data)[:30],
)
def test_ordinary_files(saved, data):
    series = read_series(saved(data))
    assert series.values.tolist() == VALUES and series.warnings == ()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "empty"),
        ("energy\n", "no numbers"),
        ("1.5\nNaN\n2.5\n", "line 2, column 1: 'NaN' is not a finite"),
        ("-inf\n1.5\n2.5\n", "line 1"),
        ("1.5\n2.5\nnan", "line 3"),
        ("1.5\n1e999\n2.5\n", "line 2"),
        ("1.5\n1.#INF\n2.5\n", "line 2"),
        ("1.5\n #N/A\n2.5\n", "line 2"),
        ("******\n1.5\n2.5\n", "line 1"),
        ("1.5\noops\n2.5\n3.1\n2.2\n", "line 2"),
        ("1.5 oops\n2.5\n3.1\n", "line 1"),
        ("0 1.5 oops\n1 2.5\n2 3.1\n3 0.2\n", "line 1"),
        ('1.5\n""25\n3.1\n', "line 2"),
        ("1.5x\n2.5\n3.1\n", "line 1"),
        ("1.5\n1_0\n2.5\n", "line 2"),
        ("1.5\n2,5\n3.5\n", "line 2"),
        ("0 1.5\n1\n2 2.5\n3 0.1\n", "line 2: '1' has 1 cell"),
        ("0\n1 1.5\n2 2.5\n3 0.1\n", "line 1"),
        ("0 1.5\n1 2.5 7\n2 2.5\n3 0.1\n", "line 2"),
        ("i,e\n0,1.5\n1,\n2,2.5\n3,1.1\n", "line 3, column 2: the cell is empty"),
        ("i;e\n0;1,5\n1;1.234\n2;2,5\n", "line 3"),
        ("step,energy\n1,#DIV/0!\n2,1.5\n3,2.5\n4,0.1\n", "line 2, column 2"),
        ("step,energy\nn/a,n/a\n2,1.5\n3,2.5\n4,0.1\n", "line 2, column 2"),
        ("# step energy\noops 5.5\n2 1.5\n3 2.5\n4 0.1\n", "line 2: 'oops 5.5', under"),
        ("energy\nO.5\n1.5\n2.5\n0.1\n", "line 2"),
        ("3,14\n2,71\n1,41\n", "--decimal"),
        ("e\n1,234\n2,345\n1,111\n", "thousands"),
        ("a b\n1.5 2.5\n0.5 1.5\n0.7 1.1\n", "--column: 1 (a), 2 (b)"),
        ("E energy\n1.5 2.5\n0.5 1.5\n0.7 1.1\n", "several columns"),
        ("0 0.1\n1 0.2\n2 0.3\n", "no column looks like data"),
        ("0\t1,234.5\t.3\n1\t1,233.5\t.1\n2\t1,236.5\t.2\n", "several columns"),
        (np.linspace(1, 2, 99).tobytes(), "--binary"),
        (np.full(99, 1.5).tobytes(), "--binary"),
        (b"PK\x03\x04...", "spreadsheet"),
        (gzip.compress(b"1.5\n2.5\n" * 99, mtime=0)[:-9], "cut off"),
        (npy(VALUES)[:-3], "cut off"),
        (npy([1.0, np.nan]), "row 2"),
        (npy([1j, 2j]), "complex"),
        (npy(np.array([None])), "Python objects"),
        (npy(np.ones((2, 2, 2))), "shape"),
    ],
    ids=lambda data: ascii(data)[:30],
)
def test_refusals_name_the_cause(saved, data, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_series(saved(data))


def test_columns_by_name_and_number(saved):
    path = saved("step a Weight\n0 1.5 2\n1 2.5 0\n2 0.5 1\n")
    series = read_series(path, weights="weight")
    assert (series.values.tolist(), series.weights.tolist()) == ([1.5, 2.5, 0.5], [2, 0, 1])
    assert read_series(path, "1").values.tolist() == [0, 1, 2]
    for column, weights, message in [("0", None, "from 1"), ("a", "2", "both")]:
        with pytest.raises(InputError, match=message):
            read_series(path, column, weights)
    with pytest.raises(InputError, match="negative weight"):
        read_series(saved("1.5 1\n2.5 -1\n"), "1", "2")


def test_the_decimal_mark_can_be_stated(saved):
    path = saved("3,14\n2,71\n1,41\n")
    assert read_series(path, decimal=",").values.tolist() == [3.14, 2.71, 1.41]
    assert read_series(path, "2", decimal=".").values.tolist() == [14, 71, 41]


def test_a_lone_index_and_a_leading_count_are_reported(saved):
    assert "index" in read_series(saved("1\n2\n3\n4\n")).warnings[0]
    series = read_series(saved("12\n" + "2.5\n-1.25\n3.75\n" * 4))
    assert series.values.tolist() == VALUES * 4 and "counts the rest" in series.warnings[0]


def test_a_last_line_cut_anywhere_is_reported_and_left_out(saved):
    rows = "".join(f"{i} {-76 - i % 3:.6e}\n" for i in range(12))
    last = "12 -7.712345e+01"
    for length in range(1, len(last)):
        series = read_series(saved(rows + last[:length]))
        assert len(series.values) == 12 and "line 13" in series.warnings[0], length
    whole = read_series(saved(rows + last))
    assert whole.values[-1] == -77.12345 and whole.warnings == ()
    with pytest.raises(InputError, match="line 13"):
        read_table(saved(rows + "12"))


def test_raw_doubles(saved):
    data = np.array(VALUES).tobytes()
    assert read_series(saved(data), binary=True).values.tolist() == VALUES
    assert "cut off" in read_series(saved(data[:-1]), binary=True).warnings[0]
    for wrong, message in [(b"1.5\n2.5\n", "is text"), (np.array(VALUES, ">f8"), "little-endian")]:
        with pytest.raises(InputError, match=message):
            read_series(saved(bytes(wrong)), binary=True)


def test_long_files_cross_pieces(saved, monkeypatch):
    monkeypatch.setattr(source, "PIECE_CHARACTERS", 1000)
    values = np.random.default_rng(1).standard_normal(80_000).tolist()
    lines = [*map(repr, values)]
    assert read_series(saved("\n".join(lines) + "\n")).values.tolist() == values
    assert read_series(saved(", ".join(lines))).values.tolist() == values
    lines[70_000] = "nan"
    with pytest.raises(InputError, match="line 70001,"):
        read_series(saved("\r\n".join(lines)))


def test_a_long_log_above_the_table(saved):
    log = "".join(f"iteration {i}: alpha = 0.9, energy = 3.1\n" for i in range(40_000))
    series = read_series(saved(log + "energy\n" + "2.5\n-1.25\n3.75\n" * 20))
    assert series.values.tolist() == VALUES * 20 and series.first_line == 40_002


def test_whole_tables(saved):
    table = read_table(saved("# a note\n# r density error\n0.5 1 2\n"))
    assert (table.names, table.values.tolist()) == (("r", "density", "error"), [[0.5, 1, 2]])
    for data in ("2,1\n1,2\n", ";2;1\n;1;2\n", "[[2 1]\n [1 2]]\n"):
        table = read_table(saved(data))
        assert (table.names, table.values.tolist()) == (("1", "2"), [[2, 1], [1, 2]])


@pytest.mark.parametrize("row", ["n/a,5", "#DIV/0!,5", "#N/A,#N/A", "?,?", "oops,5", "a,5\nb,6"])
def test_a_broken_first_row_is_not_taken_for_the_header(saved, row):
    with pytest.raises(InputError, match=r"series, line 2\b"):
        read_table(saved(f"x,V\n{row}\n0,1\n1,2\n2,4\n"))


def test_a_first_row_counts_if_only_an_unused_cell_is_missing(saved):
    series = read_series(saved("step,energy\nn/a,2.5\n1,-1.25\n2,3.75\n"))
    assert (series.column_name, series.values.tolist()) == ("energy", VALUES)


@pytest.mark.parametrize(
    ("row", "message"),
    [("1.5 2.5,", "ends in ','"), ('"1.5 2.5"', "in quotes"), ("1.5kg 2.5kg", "without units")],
)
def test_rows_without_a_number_are_explained_at_the_first(saved, row, message):
    with pytest.raises(InputError, match=f"line 2: .*{message}"):
        read_table(saved("x V\n" + f"{row}\n" * 3))


@pytest.mark.parametrize("row", ["1 nan 1", "1 x 1", "1 1"])
def test_a_matrix_is_not_told_to_drop_a_row(saved, row):
    with pytest.raises(InputError, match="line 2") as refusal:
        read_table(saved(f"2 1 0\n{row}\n0 1 2\n"))
    assert not re.search("remove|put #", str(refusal.value), re.IGNORECASE)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_decoding(encoding):
    assert decode("# Padé\r\na = 1\rb\n".encode(encoding), "f") == "# Padé\na = 1\nb\n"


@pytest.mark.parametrize("data", [bytes(range(256)), "a = 1\n".encode("utf-16")[:-1]])
def test_what_is_not_text_is_refused(data):
    with pytest.raises(InputError, match=r"dot\.toml"):
        decode(data, "dot.toml")
