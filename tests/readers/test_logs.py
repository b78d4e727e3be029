"""Logs, records and arrays, shaped as other programs write them."""

import gzip
import json
import re

import numpy as np
import pytest

from qmcrun.common import resources
from qmcrun.common.errors import InputError
from qmcrun.common.progress import Progress
from qmcrun.readers import source
from qmcrun.readers.series import read_series

ENERGY, OTHER = np.random.default_rng(1).normal([[-5], [0.5]], 0.1, (2, 40)).round(5).tolist()

SETUP = """LAMMPS
  4000 atoms
  2 bonds
  3 angles
pair_coeff 1 1 1.0 2.5
pair_coeff 1 2 1.0 2.5
pair_coeff 2 2 1.0 2.5
  binsize = 1.4, bins = 12 12 12
"""
TIMINGS = """Loop time of 0.35 on 1 procs
99.5% CPU use
  Energy at the start, and twice at the end =
       1949.5   70.69   40.7
Section | time | %total
Pair    | 50.9 | 99.80
Neigh   | 0.09 |  0.19
Comm    | 0.01 |  0.00
Neighbor list builds = 12
"""


def rows(form, start=0, end=40):
    return "".join(form.format(i=i, e=ENERGY[i], a=OTHER[i]) + "\n" for i in range(start, end))


def thermo(start, end):
    return "Step Temp TotEng\n" + rows("{i} {a} {e}", start, end) + TIMINGS


@pytest.fixture
def read(tmp_path):
    def call(data, *columns, **flags):
        path = tmp_path / "log"
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return read_series(path, *columns, **flags)

    return call


def short(value):
    return ascii(value)[:40]


@pytest.mark.parametrize(
    "data",
    [
        SETUP + thermo(0, 40),
        rows("{i} {e}") + "mean 77.0\n",
        "1000\nstep,energy\n" + rows("{i},{e}"),
        "2024-01-02 10:00\n\x1b[1macc energy\x1b[0m\n" + rows("{a} {e}"),
        rows("step {i} energy {e} acc {a}") + "mean of energy 77.0 acc 0.5\n",
        "Made 256 atoms\nRead 5 files\nFound 3 bonds\n" + rows("{i} {e} {i}"),
        "# Items\n# are these:\n# KEI\n# ETOT\n# Raw QMC data\n" + rows("{i} {a} {e}"),
        "# Column 1: acc\n# Column 2: local energy\n" + rows("{a} {e}"),
        '@ s0 legend "Kinetic En."\n@ s1 legend "Total Energy"\n' + rows("{i} {a} {e}") + "&\n",
        "#! FIELDS time phi energy\n" + "#! SET low -pi\n" * 4 + rows("{i} {a} {e}"),
        rows("---- Block {i} ----\nEnergy = {e}\nVariance = {a}\n"),
        rows("2024-01-02 10:00:{i:02},123 INFO step: {i}, energy: {e} Ha, acc: {a:.1%}"),
        rows("{{'step': {i}, 'acc': {a}, 'energy': {e}}}"),
        rows("E={e} acc={a}", 0, 9) + rows("E={e} acc={a} saved=1", 9, 40),
        rows('{{"a": {a}, "E": {e}}}\n{{"event": "saved"}}'),
        json.dumps({"energy": dict(enumerate(ENERGY)), "acc": dict(enumerate(OTHER))}),
        json.dumps({"columns": ["a", "E"], "data": list(zip(OTHER, ENERGY, strict=True))}),
        json.dumps({"Energy": {"iters": [*range(40)], "Mean": ENERGY, "R_hat": [None] * 40}}),
        "ARMA_MAT_TXT_FN008\n1 40\n" + " ".join(map(str, ENERGY)) + "\n",
        b"ARMA_MAT_BIN_FN008\n40 2\n" + np.array([range(40), ENERGY]).tobytes(),
    ],
    ids=short,
)
def test_the_energy_is_found(read, data):
    series = read(data)
    assert series.values.tolist() == ENERGY and series.warnings == ()


@pytest.mark.parametrize(
    ("data", "warning"),
    [
        (rows("{i} {e}", 0, 9) + "WARNING: lost atoms\n" + rows("{i} {e}", 9), "at line 10"),
        (rows("up,{e}", 0, 30) + "Saved it all\n" + rows("up,{e}", 30), "at line 31"),
        ("40 2\n" + rows("{i} {e}"), "counts the rest"),
        ("0\n" + rows("{e}"), "numbers the columns"),
        (rows("{i:3}{e:.5f}"), "columns touch"),
        (rows("E = {e}") + "E = -5.0 +/- 0.1\n", "line 41: E is given in another form"),
        (rows("E = {e:.5f}") + "E = -4.", "line 41: the last line"),
        (rows('{{"E": {e}}}') + '{"E": -4', "line 41"),
        ("# step E\n" + rows("{i} {e}") + "# step P\n" + rows("{i} {a}"), "lines 2 to 41"),
        (rows("{i} {e}", 0, 5) + rows("{i} {a}", 5, 20) + rows("{i} {e}", 5), "repeated 15"),
    ],
    ids=short,
)
def test_what_is_left_out_is_reported(read, data, warning):
    series = read(data)
    assert series.values.tolist() == ENERGY
    assert len(series.warnings) == 1 and warning in series.warnings[0]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (rows("{i} x{e} {a}"), "That may be the series"),
        (rows("{a:.5f}{a:.5f} {e}"), "columns that touch"),
        (rows("{i} ({e},{a})"), "is complex"),
        ("E,a\n" + rows("{e}-{a}j,{a}"), "is complex"),
        (rows("E = {e} + {a}im"), "is complex"),
        (rows("E = {e}").replace(".", ","), "not a plain number"),
        (rows("E={e} a={a}", 0, 20) + "E=oops a=1\n" + rows("E={e} a={a}", 20), "line 21"),
        (json.dumps({"Energy": {"Mean": {"real": ENERGY, "imag": OTHER}}}), "Energy.Mean.real"),
        (json.dumps([{"E": x} for x in [*ENERGY, None]]), "entry 41"),
        (rows('{{"E": {e}}}', 0, 9) + '{"E": -4\n' + rows('{{"E": {e}}}', 9), "line 10"),
        (json.dumps({"E": ENERGY}, indent=1)[:-9], "cut off"),
        (rows("{a} {e}", 0, 3) + "Now the real run\n" + rows("{a} {e}", 3), "2 tables"),
        ("step E\n" + rows("{i} {e}", 0, 4) + rows("{i} {e} {a}", 4), "2 tables"),
        (b"ARMA_MAT_BIN_FN008\n41 1\n" + np.array(ENERGY).tobytes(), "41 × 1"),
        (b"ARMA_MAT_BIN_FC016\n20 1\n" + np.array(ENERGY).tobytes(), "complex"),
    ],
    ids=short,
)
def test_doubt_is_a_refusal(read, data, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(data)


def test_tables_are_listed_chosen_and_joined(read):
    log = SETUP + thermo(0, 21) + thermo(20, 40)
    with pytest.raises(InputError, match=r"2 tables.*\n  1: 21 rows from line 10.*\n  2: 20 rows"):
        read(log)
    assert read(log, table=2).values.tolist() == ENERGY[20:]
    assert read(log, table="all").values.tolist() == ENERGY
    with pytest.raises(InputError, match="no table 3"):
        read(log, table=3)
    assert read(log + "Step Press\n" + rows("{i} {a}"), "press").values.tolist() == OTHER


def test_long_logs_of_pairs_cross_pieces(read, monkeypatch):
    monkeypatch.setattr(source, "PIECE_CHARACTERS", 3000)
    lines = (rows("acc = {a}, E={e}") * 30).splitlines(keepends=True)
    assert read("".join(lines)).values.tolist() == ENERGY * 30
    lines[1100] = "acc = 0.5, E=1.2.3\n"
    with pytest.raises(InputError, match="line 1101, E"):
        read("".join(lines))


def test_pairs_keep_the_numbers_of_their_words(read):
    assert read(rows("step = {i} acc = {a} x = {e}"), "9").values.tolist() == ENERGY


def test_rows_outside_skip_and_stop_are_not_judged(read):
    data = "0 inf\n1\n" + rows("{i} {e}", 2) + "40 nan\n41 *****\n"
    assert read(data, skip=2, stop=40).values.tolist() == ENERGY[2:]
    for flags, message in [({"skip": 2}, "line 41.*--stop 40"), ({"stop": 40}, "--skip 2")]:
        with pytest.raises(InputError, match=message):
            read(data, **flags)


def test_only_a_restart_drops_rows(read):
    crashed = rows("{i} {e}", 0, 20) + rows("{i} nan", 20, 25) + rows("{i} {e}", 15)
    assert read(crashed).values.tolist() == ENERGY
    assert read(rows("{i} {e}", 0, 20) + rows("{i} {e}")).values.tolist() == ENERGY
    joined = read(rows("{i} {a}") + rows("{i} {e}"))
    assert joined.values.tolist() == OTHER + ENERGY and "2 runs" in joined.warnings[0]
    assert read("time E\n" + rows("{a:.1f} {e}")).values.tolist() == ENERGY


def test_each_walker_restarts_and_is_skipped_by_itself(read):
    form = "{i} up {e}\n{i} down {a}"
    data = "step chain E\n" + rows(form, 0, 30) + rows(form, 20)
    series = read(data, chains="chain", skip=5, stop=35)
    chains = [series.values[series.chains == label].tolist() for label in np.unique(series.chains)]
    assert chains == [ENERGY[5:35], OTHER[5:35]] and series.skipped == 10


@pytest.mark.parametrize("kind", ["float32", "int32", "int64", ">f8", ">f4"])
def test_other_types_are_not_taken_for_doubles(read, kind):
    values = (1000 * np.array(ENERGY)).astype(kind)
    with pytest.raises(InputError, match=f"--dtype '?{kind}"):
        read(values.tobytes(), binary=True)
    assert read(values.tobytes(), dtype=kind).values.tolist() == values.tolist()


def test_doubles_are_not_taken_for_other_types(read):
    rng = np.random.default_rng(2)
    for centre in [-0.6308597192528915, *rng.normal(0, 10, 50)]:  # the first is nearly round
        noise = rng.standard_normal(100)
        for values in (centre + noise, np.float32(centre + noise), centre + 1e-14 * noise):
            doubles = values.astype(float)
            assert read(doubles.tobytes(), binary=True).values.tolist() == doubles.tolist()


def test_a_file_too_large_is_refused_near_its_start(read, monkeypatch):
    class Recorder(Progress):
        def update(self, completed, status=""):
            shares.append(completed / len(data))

    monkeypatch.setattr(source, "QUIET_SECONDS", -1)
    monkeypatch.setattr(source, "WORKING_COPIES", resources.usable_memory() / 2e8)
    shares = []
    data = gzip.compress(b"1.5\n2.5\n" * 2**17, 1) * 1000
    with pytest.raises(InputError, match=r"log is too large.* GB"):
        read(data, progress=Recorder())
    assert 0 < shares[-1] < 0.1


@pytest.mark.parametrize(
    ("first", "second"),
    [("#! FIELDS time a ene", "#! FIELDS time ene a"), ("# a i ene", "# i ene a")],
)
def test_columns_that_change_places_are_followed(read, first, second):
    form = "{i} {a} {e}" if "time" in first else "{a} {i} {e}"
    data = f"{first}\n{rows(form, 0, 20)}{second}\n{rows('{i} {e} {a}', 20)}"
    with pytest.raises(InputError, match="--table"):
        read(data, "ene")
    assert read(data, "ene", table="all").values.tolist() == ENERGY


def test_the_sets_of_an_xvg_file_are_tables(read):
    data = "@TYPE xy\n" + rows("{i} {a}") + "&\n" + rows("{i} {e}") + "&\n"
    assert read(data, table=2).values.tolist() == ENERGY


@pytest.mark.parametrize(
    "data",
    [
        "step energy\n" + rows("{i} {e}") + "mean -4.0\nstd 0.1\n",
        "# column 1 --> a : a rate\n# column 2 --> energy{eV} : in all\n" + rows("{a} {e}"),
        "E (error),E (Ha)\n" + rows("{a},{e}"),
    ],
    ids=short,
)
def test_summaries_and_descriptions_do_not_hide_the_energy(read, data):
    assert read(data).values.tolist() == ENERGY


def test_the_error_of_an_energy_is_no_energy(read):
    with pytest.raises(InputError, match="--column"):
        read("value,E (error)\n" + rows("{e},{a}"))


@pytest.mark.parametrize(
    ("form", "place", "damaged"),
    [
        ("{e}", 39, "-4.x8831"),
        ("{e}", 0, "-?.95641"),
        ("{i} {e}", 39, "39=-4.97011"),
        ("step {i} energy {e}", 39, "step39 energy -5.0897"),
        ("E = {e}", 20, "E =, -4.98431"),
        ("step={i} E={e} acc={a}", 20, "step=20 E--5.0655 acc=0.940"),
        ('{{"step": {i}, "E": {e}}}', 20, '{"step": 20, "xE": -4.9316}'),
    ],
)
def test_a_damaged_row_is_not_lost_in_silence(read, form, place, damaged):
    series = read(rows(form, 0, place) + damaged + "\n" + rows(form, place + 1))
    assert series.values.tolist() == ENERGY[:place] + ENERGY[place + 1 :]
    assert f"line {place + 1}:" in series.warnings[0]


def test_settings_and_results_are_no_damaged_rows(read):
    assert not read("T = 1.5000\n" + rows("E = {e}") + "V = 0.01234\nTook 2.531 s\n").warnings
    assert not read("N alpha\n10 0.525\nstep energy\n" + rows("{i} {e}")).warnings


def test_a_summary_under_the_same_name_is_pointed_out(read):
    data = rows("Energy: {e}") + "\nFinal results\nEnergy: -4.0\n"
    assert "--stop 40" in read(data).warnings[0]
    assert read(data, stop=40).values.tolist() == ENERGY
