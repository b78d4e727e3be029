"""The flags for chains, tables and ranges, in this process to save its start-up."""

import json

import numpy as np
import pytest
from scipy.signal import lfilter

from qmcrun.cli.app import app
from qmcrun.common.errors import InputError
from qmcrun.stats import estimate

WALKS = lfilter([1], [1, -0.8], np.random.default_rng(1).standard_normal((6, 700)))[:, 100:]


@pytest.fixture
def blocking(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("rows.npy", WALKS)
    np.savetxt("columns.txt", np.column_stack([range(600), *WALKS]))
    np.savetxt("bare.txt", WALKS.T.ravel())
    steps, walkers = np.divmod(np.arange(WALKS.size), 6)
    table = np.column_stack([steps, walkers, WALKS.T.ravel()])
    np.savetxt("walkers.txt", table, header="step walker x")
    for k, walk in enumerate(WALKS):
        np.savetxt(f"{k}.txt", walk)

    def call(line):
        app(["blocking", *line.split(), "--json"], standalone_mode=False)
        return json.loads(capsys.readouterr().out)

    return call


@pytest.mark.parametrize(
    "line",
    [
        "rows.npy --chains rows --skip 50 --stop 550",
        "columns.txt --chains Columns --skip 50 --stop 550",
        "walkers.txt --chains 2 --skip 50 --stop 550",
        "0.txt 1.txt 2.txt 3.txt 4.txt 5.txt --chains files --skip 50 --stop 550",
        "walkers.txt --skip 300 --stop 3300",
        "bare.txt --skip 300 --stop 3300 --plot pooled.svg",
    ],
)
def test_every_arrangement_pools_alike(blocking, line):
    expected = estimate(WALKS[:, 50:550].ravel(), chains=np.repeat(range(6), 500))
    printed = blocking(line)
    assert (printed["chains"], printed["n"], printed["skipped"]) == (6, 3000, 300)
    for key in ("mean", "error", "r_hat"):
        assert printed[key] == pytest.approx(getattr(expected, key))


def test_each_chain_loses_its_transient(blocking):
    np.save("cold.npy", WALKS + 30 * np.exp(-np.arange(600) / 15))
    assert blocking("cold.npy --chains rows")["drifting"]
    printed = blocking("cold.npy --chains rows --skip auto")
    cut = printed["skipped"] // 6
    assert 50 < cut <= 300 and printed["mean"] == pytest.approx(WALKS[:, cut:].mean(), abs=0.03)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("rows.npy", "--chains rows"),
        ("rows.npy --chains rows --column 2", "Leave out --column"),
        ("rows.npy --chains rows --skip 600", "has 600 points"),
        ("0.txt --chains files", "two or more"),
        ("0.txt --chains columns", "gives 1 chain"),
        ("walkers.txt --chains x --column 3", "both"),
        ("0.txt --stop 1", "--stop takes"),
        ("0.txt --skip 9 --stop 5", "Raise --stop"),
        ("0.txt --table 0", "--table takes"),
        ("0.txt --table 2", "no table 2"),
        ("0.txt --dtype text", "--dtype takes"),
    ],
)
def test_bad_flags(blocking, line, message):
    with pytest.raises(InputError, match=message):
        blocking(line)
