"""The figures in the manual against the tables in results/.

After a table has been made again, each failure here shows a row or a phrase as it should now read,
or a bound that no longer holds.
"""

import csv
import math
import re
from collections import Counter
from pathlib import Path

import pytest

from literature.clusters import CLUSTERS
from literature.levels import LEVELS

ROOT = Path(__file__).parents[2]
PAGES = {
    path.stem: path.read_text("utf-8").replace("−", "-")
    for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
}
WITH_ERROR = r"-?\d+(?:\.\d+)?\(\d+\)(?:e-?\d+)?"
IN_RESULTS = {
    cell
    for path in [*ROOT.glob("results/*.csv"), *ROOT.glob("results/reference/*.csv")]
    for row in csv.reader(path.read_text("utf-8").splitlines())
    for cell in row
}
NOTATION = "1.2345(6)"
SIX = {"dimensions": 2, "particles": 6, "omega": 1.0}


def results(name, /, **labels):
    """The rows of that table that have these labels."""
    rows = csv.DictReader((ROOT / "results" / f"{name}.csv").read_text("utf-8").splitlines())
    return [row for row in rows if all(row[key] == str(labels[key]) for key in labels)]


def result(table, /, **labels):
    (row,) = results(table, **labels)
    return row


def parsed(figure):
    """The value and the error of a figure such as 1.2345(6)."""
    digits, error = re.fullmatch(r"(-?[\d.]+)(?:\((\d+)\))?", figure).groups("0")
    return float(digits), int(error) / 10 ** len(digits.partition(".")[2])


def value(figure):
    return parsed(figure)[0]


def excess(row, column):
    return value(row["qmcrun"]) - value(row[column])


def pull(row, column):
    return excess(row, column) / math.hypot(parsed(row["qmcrun"])[1], parsed(row[column])[1])


def table(page, header):
    """The cells of each row of the table whose header starts so."""
    text = re.search(rf"^\| {re.escape(header)}.*\n.*\n((?:\|.*\n)+)", PAGES[page], re.M)[1]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines()]


def says(page, phrase):
    if phrase not in " ".join(PAGES[page].split()):
        pytest.fail(f"{page}.md should say: {phrase}")


def bound(page, phrase):
    """The number that stands for # in that phrase of the page."""
    pattern = re.escape(phrase).replace(r"\#", r"([\d.]+(?:e-\d+)?)")
    found = re.search(pattern, " ".join(PAGES[page].split()))
    assert found, f"{page}.md no longer says: {phrase}"
    return float(found[1])


@pytest.mark.parametrize("page", sorted(set(PAGES) - {"performance", "bibliography"}))
def test_a_figure_is_in_the_results_or_stands_beside_its_command(page):
    for section in re.split(r"^#+ ", PAGES[page], flags=re.M):
        if page == "README" or not re.search(r"`(pytest -m|qmcrun run)", section):
            figures = set(re.findall(WITH_ERROR, section))
            assert not figures - IN_RESULTS - {NOTATION}


def test_each_energy_of_six_electrons_stands_once():
    manual = "".join(text for name, text in PAGES.items() if name != "README")
    counts = Counter(re.findall(r"20\.1(?:[5-8]\d|9[01])\d+(?:\(\d+\))?", manual))
    assert set(counts.values()) == {1}
    zero = re.search(r"^LOWEST = (\S+)", (ROOT / "benchmarks/accuracy.py").read_text("utf-8"), re.M)
    assert set(counts) - IN_RESULTS == {zero[1]}


def test_the_readmes_methods():
    rows = [result(name, **SIX) for name in ("pade", "flexible", "dmc", "neural")]
    quoted = [cells[2:] for cells in table("README", "line | method")]
    assert quoted == [[row["qmcrun"], row["seconds"]] for row in rows]


def test_the_readmes_speeds_are_those_of_the_benchmarks():
    *first, last = (float(cells[-1]) for cells in table("performance", "N | qmcrun ns/move"))
    says("README", f"{', '.join(f'{ratio:.1f}' for ratio in first)} and {last:.1f} times as fast")
    rows = table("performance", "work | qmcrun energy")
    speeds = sorted(int(cells[5]) for cells in rows if cells[0].startswith("LiH"))
    says("README", f"LiH is sampled {speeds[0]} to {speeds[-1]} times as fast")


def test_the_tutorials_energies_are_right_to_their_last_digit():
    quoted = re.findall(r"(?:near|about) (20\.\d+)", PAGES["tutorial"])
    for figure, name in zip(quoted, ("pade", "flexible", "dmc", "neural"), strict=True):
        unit = 10.0 ** -len(figure.partition(".")[2])
        assert float(figure) == pytest.approx(value(result(name, **SIX)["qmcrun"]), abs=unit)


def test_the_sizes_and_times_of_the_tables():
    for links, sizes, minutes, _ in table("validation", "table | rows"):
        tables = [results(name) for name in re.findall(r"results/(\w+)\.csv", links)]
        assert sizes == ", ".join(str(len(rows)) for rows in tables), links
        seconds = sum(float(row["seconds"]) for rows in tables for row in rows)
        assert float(minutes) == pytest.approx(seconds / 60, abs=0.6), links


def test_the_table_of_the_network():
    for particles, omega, *quoted, other in table("validation", "N | ω | neural VMC"):
        row = result("neural", dimensions=2, particles=particles, omega=omega)
        assert quoted == [row["qmcrun"], row["dmc"]]
        lowest = min(filter(None, (row["sekkelsten"], row["fci"])), key=value, default="")
        assert other.partition(",")[0] == lowest


def test_the_table_of_rbms():
    kinds = "rbm", "partly_rbm", "deep_rbm", "rbm_hartree_fock", "rbm_pade"
    for particles, *quoted in table("validation", "N | plain"):
        rows = results("rbm", dimensions=2, particles=particles, omega=0.5)
        cells = {row["machine"]: f"{row['qmcrun']}<br>{row['nordhagen']}" for row in rows}
        assert quoted == [cells.get(kind, "").removesuffix("<br>") for kind in kinds]


def test_the_table_of_states():
    omegas = {"1/16": "0.0625", "1/36": "0.02777778"}
    for particles, omega, state, *quoted in table("validation", "N | ω | L, S"):
        momentum, spin = state.split(", ")
        row = result(
            "states",
            particles=particles,
            omega=omegas.get(omega, omega),
            angular_momentum=momentum,
            spin=1 if spin == "½" else 2 * int(spin),
        )
        assert quoted == [row[key] for key in ("qmcrun", "spin_squared", "dmc", "basis_set")]


def test_the_table_of_methods():
    columns = "particles", "omega", "rhf", "ccsd", "fci", "pade", "flexible", "dmc"
    quoted = [[cell.rstrip("†") for cell in cells] for cells in table("validation", "N | ω | RHF")]
    assert quoted == [[row[key] for key in columns] for row in results("methods")]
    for row in results("methods"):
        for name in ("pade", "flexible", "dmc"):
            assert row[name] == result(name, **{key: row[key] for key in SIX})["qmcrun"]


def test_the_table_of_molecules():
    expected = []
    for row in results("molecules", method="dmc"):
        (network,) = results("molecules", name=row["name"], method="neural") or [{}]
        cells = [row[key] for key in ("vmc", "vmc_share", "qmcrun", "share", "dmc")]
        expected.append([*cells, network.get("qmcrun", ""), network.get("share", ""), row["exact"]])
    assert [cells[1:] for cells in table("validation", "system | VMC | share")] == expected


def test_the_table_of_clusters():
    rows, columns = results("clusters"), ("name", "vmc", "qmcrun", "reference", "binding")
    expected = [[*(row[key] for key in columns), f"{float(row['seconds']):.0f}"] for row in rows]
    assert table("validation", "system | VMC | DMC") == expected
    errors = bound("validation", "Every row meets its reference within # errors")
    for row in (row for row in rows if row["reference"]):
        digits = len(row["reference"].partition(".")[2])
        reach = errors * parsed(row["qmcrun"])[1] + 0.5 * 10.0**-digits * (digits > 0)
        assert -reach - CLUSTERS[row["name"]].slack < excess(row, "reference") < reach
        assert not row["flags"]


def test_the_tables_of_levels():
    def cells(row, *keys):
        return [*(row[key] for key in keys), f"{float(row['seconds']):.0f}"]

    rows, columns = results("levels"), ("level_0", "level_1", "level_2")
    expected = [cells(row, "name", *columns, "reference") for row in rows]
    assert table("validation", "system | level 0") == expected
    for row in rows:
        found, known = [value(row[key]) for key in columns if row[key]], LEVELS[row["name"]]
        assert found == pytest.approx(known.energies, abs=known.tolerance)
    keys = "omega", "levels", "places", "first", "second"
    assert table("validation", "ω | levels") == [cells(row, *keys) for row in results("kohn")]


def test_the_table_of_other_systems():
    rows = [row for row in results("others") if row["published"]]
    expected = [[row["system"].replace("_", " "), *list(row.values())[1:6]] for row in rows]
    assert table("validation", "system | N | method") == expected


def test_the_claims_on_pade_and_flexible():
    pade = results("pade")
    worst = max(error / energy for energy, error in (parsed(row["qmcrun"]) for row in pade))
    assert worst < bound("validation", "Every relative error is below #.")
    met = [abs(pull(row, "hogberget")) <= 3 for row in pade if row["hogberget"]]
    says("validation", f"{sum(met)} of Høgberget's {len(met)} energies are met within 3 errors")

    shares, limit = [], bound("validation", "Two electrons are within # of exact. Every larger")
    for row, plain in zip(results("flexible"), pade, strict=True):
        gain = value(plain["qmcrun"]) - value(row["qmcrun"])
        if row["exact"]:
            assert abs(excess(row, "exact")) < limit
        else:
            assert gain > 0
        if row["dmc"] and not row["exact"]:
            shares.append(100 * gain / (gain + excess(row, "dmc")))
    span = f"{min(shares):.0f} to {max(shares):.0f} %"
    says("validation", f"The {len(shares)} that have a published DMC energy close {span}")


def test_the_claims_on_dmc():
    dots = results("dmc")
    exact = [row for row in dots if row["exact"]] + results("fields", method="dmc")
    exact += results("molecules", name="H2")
    assert max(abs(pull(row, "exact")) for row in exact) <= 3
    says("README", "meets the exact energies within three errors")
    assert max(parsed(row["qmcrun"])[1] for row in exact) < bound("README", "error is below # H")
    larger = [row for row in dots if not row["exact"]]
    worst = max(100 * abs(excess(row, "hogberget")) / value(row["qmcrun"]) for row in larger)
    assert worst < bound("validation", "Høgberget's energies are met within # %")


def test_the_claims_on_the_network():
    larger = [row for row in results("neural") if not row["exact"]]
    assert max(pull(row, "dmc") for row in larger) < -3
    dots = f"dots of 6 to {max(int(row['particles']) for row in larger)} electrons"
    says("README", f"all {len(larger)} closed-shell {dots}")
    says("validation", f"all {len(larger)} tabulated {dots}")
    for rows, phrase in (
        (results("neural", particles=2), "electrons. Two electrons are within # of exact"),
        (results("fields", method="neural"), "are within # of exact with `neural`"),
    ):
        assert max(abs(excess(row, "exact")) for row in rows) < bound("validation", phrase)
    shares = sorted((row["share"] for row in results("molecules", method="neural")), key=float)
    says("README", f"recovers {shares[0]} to {shares[-1]} % of the correlation energy")


def test_the_claims_on_states():
    states, lowest = results("states"), results("states", lowest="yes")
    for row in lowest:
        assert all(row[key] == row[f"found_{key}"] for key in ("spin", "angular_momentum"))
    says("README", f"ground state of all {len(lowest)} tabulated open-shell dots")
    says("validation", f"The table has {len(states)} states")
    says("validation", f"The search finds all {len(lowest)} that")

    gaps = [excess(row, "basis_set") / value(row["qmcrun"]) for row in states if row["basis_set"]]
    phrase = f"The {len(gaps)} states with a basis-set value are within # %"
    assert 100 * max(map(abs, gaps)) < bound("validation", phrase)
    pulls = [pull(row, "dmc") for row in states if row["dmc"]]
    assert max(pulls) < -3
    says("README", f"the {len(pulls)} open-shell states that have one")
    says("validation", f"the {len(pulls)} with a published DMC energy lie below it")
    flagged = re.findall(r"error bar for (\d+) electrons is flagged", PAGES["validation"])
    assert flagged == [row["particles"] for row in states if row["flags"]]


def test_the_counts_of_flagged_rows():
    rows = [row for path in ROOT.glob("results/*.csv") for row in results(path.stem)]
    for flag in ("unreliable", "unconverged"):
        count = sum(flag in row.get("flags", "") for row in rows)
        says("validation", f"`{flag}` marks {count} rows")


def test_the_claims_on_rbms():
    pulls = [pull(row, "nordhagen") for row in results("rbm") if row["nordhagen"]]
    lower, higher = sum(each < -3 for each in pulls), sum(each > 3 for each in pulls)
    same = len(pulls) - lower - higher
    says("validation", f"Nordhagen gives {len(pulls)} energies")
    says("validation", f"lower for {lower}, the same within 3 errors for {same}")
    says("validation", f"and higher for {higher}.")
