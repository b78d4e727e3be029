"""A known series, written in every dialect at random, is read exactly or refused."""

import json
from collections import Counter

import numpy as np
import pytest

from qmcrun.common.errors import InputError
from qmcrun.readers.series import read_series

TITLES = [
    "",
    "Run 5\n",
    "VMC 2.1\nwalkers = 64\nalpha: 0.9\n\n",
    "Lattice\n1 2 3\n2 3 1\n3 1 2\nSampling starts now, after 10 sweeps\n",
    "# seed 12\n",
    "Trial energy: 3.1\n",
]
FOOTERS = ["", "Done\n", "Mean energy = 77.7 +/- 0.1\n", "average 77.7\n", "Took 2.5 s in all\n"]
INTERRUPTIONS = ["", "", "\n", "# saved\n", "WARNING: 3 walkers were lost (line 12)\n"]


def choice(rng, options):
    return options[rng.integers(len(options))]


def table(rng, names, rows):
    delimiter = choice(rng, [" ", "   ", "\t", ",", ", ", ";", " | "])
    header = choice(rng, ["", "# "]) + delimiter.join(names) + "\n"
    lines = [delimiter.join(row) + "\n" for row in rows]
    if delimiter in ";\t" and rng.random() < 0.3:
        lines = [line.replace(".", ",") for line in lines]
    heads = [header, header, "", f"{len(rows)} {len(names)}\n", f"{len(rows)}\n"]
    return choice(rng, heads), lines


def fortran(rng, names, rows):
    widths = [max(map(len, column)) + rng.integers(2) for column in zip(*rows, strict=True)]
    lines = ["".join(map(str.rjust, row, widths)) + "\n" for row in rows]
    return " ".join(names) + "\n", lines


def pairs(rng, names, rows):
    sign, gap = choice(rng, ["=", " = ", ": ", ":"]), choice(rng, [" ", ", ", "; ", " | ", "\n"])
    lines = [gap.join(map(sign.join, zip(names, row, strict=True))) + "\n" for row in rows]
    return "", lines


def json_lines(rng, names, rows):
    return "", [json.dumps(dict(zip(names, map(float, row), strict=True))) + "\n" for row in rows]


def legends(rng, names, rows):
    head = f'@ xaxis label "{names[0]}"\n'
    head += "".join(f'@ s{k} legend "{name}"\n' for k, name in enumerate(names[1:]))
    return head, [" ".join(row) + "\n" for row in rows]


def one_name_a_line(rng, names, rows):
    head = "".join(f"# {name}\n" for name in names) + choice(rng, ["", "# Raw QMC data\n"])
    return head, [" ".join(row) + "\n" for row in rows]


def in_log(write):
    def logged(rng, names, rows):
        head, lines = write(rng, names, rows)
        lines.insert(rng.integers(1, len(lines)), choice(rng, INTERRUPTIONS))
        text = choice(rng, TITLES) + head + "".join(lines) + choice(rng, FOOTERS)
        return text.encode(choice(rng, ["utf-8", "utf-8", "utf-16"]))

    return logged


def json_document(rng, names, rows):
    values = np.array(rows, dtype=float)
    by_name = dict(zip(names, values.T.tolist(), strict=True))
    records = [dict(zip(names, row, strict=True)) for row in values.tolist()]
    document = choice(rng, [by_name, records, {"seed": 3, "Output": records}, values.tolist()])
    return json.dumps(document, indent=choice(rng, [None, 1])).encode()


def armadillo(rng, names, rows):
    size = f"{len(rows)} {len(names)}\n"
    if rng.random() < 0.5:
        return f"ARMA_MAT_BIN_FN008\n{size}".encode() + np.array(rows, dtype=float).tobytes("F")
    return f"ARMA_MAT_TXT_FN008\n{size}{''.join(' '.join(row) + chr(10) for row in rows)}".encode()


LOGGED = (table, fortran, pairs, json_lines, legends, one_name_a_line)
WRITERS = {write.__name__: in_log(write) for write in LOGGED}
WRITERS |= {write.__name__: write for write in (json_document, armadillo)}


def outcomes(path, dialect, seed, count):
    rng, seen = np.random.default_rng(seed), Counter()
    for _ in range(count):
        n = choice(rng, [12, 30, 30, 450])
        form = choice(rng, ["{!r}", "{:.5f}", "{:.6E}"])
        energies = rng.normal(choice(rng, [-103, 0, 3]), 0.5, n).tolist()
        columns = {
            "step": [str(10 * i) for i in range(n)],
            "energy": [form.format(x) for x in energies],
            "acc": [f"{x:.3f}" for x in rng.uniform(0.4, 0.6, n)],
        }
        names = choice(rng, ["energy", "step energy", "step acc energy", "energy acc"]).split()
        rows = list(zip(*(columns[name] for name in names), strict=True))
        path.write_bytes(WRITERS[dialect](rng, names, rows))
        try:
            column = None if dialect == "armadillo" else choice(rng, [None, None, "energy"])
            values = read_series(path, column).values
        except InputError as error:
            assert str(path) in str(error)
            seen["refused"] += 1
        else:
            assert values.tolist() == list(map(float, columns["energy"])), path.read_bytes()[:600]
            seen["read"] += 1
    return seen


@pytest.mark.parametrize("count", [50, pytest.param(1000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("dialect", WRITERS)
def test_the_right_series_or_a_refusal(tmp_path, dialect, count):
    # Refusing everything must not pass.
    assert outcomes(tmp_path / "series", dialect, 1, count)["read"] > count / 5
