"""Which calculations fill each table, and the published value beside each."""

import csv
import functools
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from literature.clusters import CLUSTERS, helium
from literature.levels import KOHN_LEVELS, LEVELS
from qmcrun.output.best import best_energy
from qmcrun.stats import format_with_error

ROOT = Path(__file__).parents[1]
PRECISE = {"dmc.target_error": 2e-5, "dmc.walkers": 4096}
# Shorter than the defaults, which would take hours for the largest dots.
LARGE_FLEXIBLE = {
    "optimizer.iterations": 40,
    "cycles.equilibration": 250,
    "cycles.optimization": 4000,
    "cycles.production": 64_000,
}
LARGE_MACHINE = {"cycles.optimization": 8000, "cycles.production": 512_000}
HUGE_MACHINE = {
    "optimizer.iterations": 100,
    "cycles.equilibration": 250,
    "cycles.optimization": 2000,
    "cycles.production": 64_000,
}

CAS = {"kind": "casscf", "set": "cc-pvqz", "active": [2, 4]}
BRIEF_DMC = {"cycles.production": 200_000, "dmc.walkers": 256, "dmc.duration": 60.0}
MOLECULE_DMC: dict[str, dict[str, Any]] = {
    "Be CAS": {"basis": CAS, "dmc.duration": 300.0},
    "H2+": {"dmc.target_error": 5e-5},
    "H2": {"dmc.target_error": 8e-5},
    "Be2": BRIEF_DMC,
    "N2": BRIEF_DMC,
    "H10": BRIEF_DMC | {"dmc.duration": 300.0},
}

FLEXIBLE = [{"kind": kind} for kind in ("gaussian", "slater", "pade_jastrow", "flexible_jastrow")]


@dataclass(frozen=True)
class Case:
    labels: dict[str, Any]  # the first columns of its row
    config: str  # in configs/literature
    overrides: dict[str, Any]
    published: dict[str, str] = field(default_factory=dict)
    relative_error: float | None = None  # sample until the VMC error is this share of the energy
    findings: Callable[[dict[str, Any]], dict[str, Any]] | None = None  # columns, from the summary


def reference(name: str) -> list[dict[str, str]]:
    with (ROOT / "results" / "reference" / f"{name}.csv").open() as file:
        return list(csv.DictReader(file))


def dots(most_particles: float = float("inf")) -> Iterator[tuple[dict, dict, dict[str, str]]]:
    """Labels, overrides and published energies of each dot. Two electrons also get `exact`."""
    exact = {(r["dimensions"], float(r["omega"])): r["singlet"] for r in reference("two_electrons")}
    for row in reference("dots_qmc"):
        keys = {key: int(row[key]) for key in ("dimensions", "particles")}
        labels: dict[str, Any] = keys | {"omega": float(row["omega"])}
        row["exact"] = exact[row["dimensions"], labels["omega"]] if keys["particles"] == 2 else ""
        if keys["particles"] <= most_particles:
            yield labels, {f"system.{key}": value for key, value in labels.items()}, row


def pick(row: dict[str, str], *columns: str) -> dict[str, str]:
    return {column: row[column] for column in columns}


def pade() -> Iterator[Case]:
    for labels, overrides, row in dots():
        published = {"hogberget": row["pade_hogberget"], "nordhagen": row["pade"]}
        yield Case(labels, "pade", overrides, published, relative_error=1e-5)


def flexible() -> Iterator[Case]:
    for labels, overrides, row in dots():
        shorter = LARGE_FLEXIBLE if labels["particles"] > 20 else {}
        yield Case(labels, "flexible", overrides | shorter, pick(row, "dmc", "exact"))


def neural() -> Iterator[Case]:
    lowest = {(int(r["particles"]), float(r["omega"])): r for r in reference("dots_lowest")}
    weakest = {"dimensions": 2, "particles": 6, "omega": 0.01}
    extra = weakest, {f"system.{key}": value for key, value in weakest.items()}, {"exact": ""}
    for labels, overrides, row in [extra, *dots(56)]:
        flat = labels["dimensions"] == 2
        if labels["particles"] > 20 and not (flat and labels["omega"] in (0.28, 1.0)):
            continue
        row = row | (lowest.get((labels["particles"], labels["omega"]), {}) if flat else {})
        columns = "dmc", "exact", "prototype", "sekkelsten", "fci"
        yield Case(labels, "neural", overrides, {key: row.get(key, "") for key in columns})


def rbm() -> Iterator[Case]:
    for labels, overrides, row in dots():
        particles, flat = labels["particles"], labels["dimensions"] == 2
        machines = ["rbm", "rbm_simple", "rbm_pade"]
        if particles > 20:
            machines = [machine for machine in machines if flat and row[machine]]
        elif flat and particles <= 12:
            machines += ["partly_rbm", "deep_rbm", "rbm_hartree_fock"]
        size = HUGE_MACHINE if particles > 20 else LARGE_MACHINE if particles > 8 else {}
        for machine in machines:
            published = {"nordhagen": row.get(machine, "")}
            yield Case(labels | {"machine": machine}, machine, overrides | size, published)


def dmc() -> Iterator[Case]:
    for labels, overrides, row in dots(20):
        target = PRECISE if labels["particles"] == 2 else {}
        yield Case(
            labels, "dmc", overrides | target, {"hogberget": row["dmc"], "exact": row["exact"]}
        )


def atoms() -> Iterator[Case]:
    for row in reference("atoms"):
        symbol = row["element"]
        for method, column in (("pade", "pade_vmc"), ("flexible", ""), ("dmc", "dmc")):
            overrides: dict[str, Any] = {"system.element": symbol}
            if symbol == "H" and method != "pade":
                continue  # its determinant is exact already
            if method == "dmc":
                overrides |= {
                    "He": {"dmc.duration": 1e5, "dmc.target_error": 5e-5},
                    "Li": {"dmc.duration": 200.0, "dmc.equilibration": 20.0},
                    "Be": {"dmc.duration": 200.0, "dmc.equilibration": 20.0},
                    "Mg": {"dmc.walkers": 256},
                    "Ar": {"dmc.walkers": 128},
                }.get(symbol, {})
            published = {"hogberget": row.get(column, "")} | pick(row, "hartree_fock", "exact")
            yield Case(
                {"element": symbol, "method": method}, f"atom_{method}", overrides, published
            )


def others() -> Iterator[Case]:
    def case(
        system: str, method: str, config: str, keys: dict, value: str = "", by: str = ""
    ) -> Case:
        labels = {"system": system, "particles": keys["system.particles"], "method": method}
        return Case(labels, config, keys, {"published": value, "source": by})

    for particles, value in ((10, "24.3988(3)"), (50, "127.299(6)"), (100, "266.37(2)")):
        keys = {"system.particles": particles}
        yield case("bosons", "vmc", "bosons", keys, value, "Winther-Larsen and Schøyen")
    for particles, vmc, fixed_node in ((2, "2.36618(4)", "2.3496(1)"), (4, "7.90232(4)", "")):
        keys = {"system.particles": particles}
        yield case("double_dot", "pade", "double_dot", keys, vmc, "Mariadason")
        yield case("double_dot", "flexible", "double_dot", keys | {"wavefunction": FLEXIBLE})
        projected = keys | {"wavefunction": FLEXIBLE, "dmc.target_error": 3e-5 * particles**2}
        yield case(
            "double_dot", "dmc", "double_dot", projected, fixed_node, "Høgberget" * bool(fixed_node)
        )
    polarised = {"system.particles": 3, "system.spin": 3, "system.omega": 1 / 16}
    yield case("polarised_dot", "dmc", "dmc", polarised, f"{11.0526 / 16:.6f}", "Kvaal (FCI)")


def _state_found(summary: dict[str, Any]) -> dict[str, Any]:
    state = summary["state"]
    return {
        "found_angular_momentum": state["angular_momentum"],
        "found_spin": state["spin"],
        "spin_squared": format_with_error(state["spin_squared"], state["spin_squared_error"]),
    }


def states() -> Iterator[Case]:
    """The network runs in the state that the search finds, or else in the published one."""
    for row in reference("dots_states"):
        labels = pick(row, "particles", "omega", "angular_momentum", "spin", "lowest")
        keys: dict[str, Any] = {"particles": int(row["particles"]), "omega": float(row["omega"])}
        named = {key: int(row[key]) for key in ("angular_momentum", "spin")}
        keys |= {"state": "lowest"} if row["lowest"] else named
        overrides = {f"system.{key}": value for key, value in keys.items()}
        overrides |= {"cycles.production": 500_000 if keys["particles"] < 7 else 100_000}
        published = pick(row, "prototype", "dmc", "basis_set")
        yield Case(labels, "neural", overrides, published, findings=_state_found)


def fields() -> Iterator[Case]:
    rows = reference("two_electrons_field")
    for row, method in itertools.product(rows, ("neural", "dmc")):
        labels, momentum = pick(row, "field", "angular_momentum"), int(row["angular_momentum"])
        keys: dict[str, Any] = {"particles": 2, "omega": 0.5, "field": float(row["field"])}
        lowest = min(float(other["exact"]) for other in rows if other["field"] == row["field"])
        named = {"angular_momentum": momentum, "spin": 2 * (momentum % 2)}
        keys |= {"state": "lowest"} if float(row["exact"]) == lowest else named
        overrides = {f"system.{key}": value for key, value in keys.items()}
        labels |= {"lowest": "yes" * ("state" in keys), "method": method}
        yield Case(labels, method, overrides, pick(row, "exact"), findings=_state_found)


def _correlation_shares(row: dict[str, str], summary: dict[str, Any]) -> dict[str, Any]:
    """In per cent; from the orbitals' own Hartree-Fock energy where no limit is tabulated."""
    exact = float(row["exact"].partition("(")[0])
    start = float(row["hartree_fock"].partition("(")[0] or summary["mean_field_energy"])
    is_defined = start > exact and (row["hartree_fock"] or "state" not in summary)  # not CASSCF's
    columns = {"vmc": format_with_error(summary["vmc"]["energy"], summary["vmc"]["error"])}
    for key, found in (
        ("vmc_share", summary["vmc"]),
        ("share", best_energy(summary)),
    ):
        share = 100 * (start - found["energy"]) / (start - exact) if is_defined else None
        columns[key] = "" if share is None else f"{share:.1f}"
    return columns


def _nuclei(row: dict[str, str]) -> dict[str, Any]:
    """The overrides that give the atom or molecule its Hartree-Fock orbitals."""
    symbols = re.findall(r"([A-Z][a-z]?)(\d*)", row["name"].removesuffix(" CAS"))
    atoms = [symbol for symbol, count in symbols for _ in range(int(count or 1))]
    if len(atoms) == 1:
        return {"system": {"kind": "atom", "element": atoms[0]}, "basis.kind": "hartree_fock"}
    sites = [f"{symbol} 0 0 {k * float(row['bond']):.6g}" for k, symbol in enumerate(atoms)]
    return {"system.geometry": "; ".join(sites), "system.net_charge": row["name"].count("+")}


def molecules() -> Iterator[Case]:
    for row in reference("molecules"):
        name, overrides = row["name"], _nuclei(row)
        published = pick(row, "exact", "dmc")
        runs = {"dmc": overrides | {"dmc": {"walkers": 512}} | MOLECULE_DMC.get(name, {})}
        if name == "H2" and float(row["bond"]) > 2:  # one determinant cannot break a bond
            runs["dmc"] |= {"basis": {"kind": "casscf", "active": [2, 2]}}
        if name in ("Be", "N", "Ne", "LiH"):  # with the default orbitals
            plain = {key: value for key, value in overrides.items() if key != "basis.kind"}
            runs["neural"] = plain | {"wavefunction": "neural"}
        for method, keys in runs.items():
            labels = pick(row, "name", "bond") | {"method": method}
            shares = functools.partial(_correlation_shares, row)
            yield Case(labels, "molecule", keys, published, findings=shares)


def _binding_found(summary: dict[str, Any]) -> dict[str, Any]:
    binding, vmc = summary.get("binding"), summary["vmc"]
    return {
        "vmc": format_with_error(vmc["energy"], vmc["error"]),
        "binding": format_with_error(binding["energy"], binding["error"]) if binding else "",
        "threshold": binding["threshold"] if binding else "",
    }


def clusters() -> Iterator[Case]:
    """DMC runs until its error is within each case's tolerance."""
    for name, (system, energy, tolerance, source, _) in CLUSTERS.items():
        overrides = {"system": system, "dmc.target_error": abs(energy) * tolerance}
        published = {"reference": f"{energy:.10g}", "source": source}
        yield Case({"name": name}, "cluster", overrides, published, findings=_binding_found)
    nothing = {"reference": "", "source": ""}
    yield Case(
        {"name": "He20"}, "cluster", {"system": helium(20)}, nothing, findings=_binding_found
    )


def _levels_found(summary: dict[str, Any]) -> dict[str, Any]:
    found = [format_with_error(level["energy"], level["error"]) for level in summary["levels"]]
    return dict(zip(("level_0", "level_1", "level_2"), [*found, "", ""], strict=False))


def levels() -> Iterator[Case]:
    for name, (system, energies, _, source) in LEVELS.items():
        published = {"reference": " ".join(f"{e:.8g}" for e in energies), "source": source}
        overrides = {"system": system, "levels": len(energies)}
        yield Case({"name": name}, "levels", overrides, published, findings=_levels_found)


def _kohn_modes_found(summary: dict[str, Any]) -> dict[str, Any]:
    """The gaps of the two levels with the largest dipoles, and their places in the list."""
    found = summary["levels"]
    places = sorted(sorted(range(len(found)), key=lambda k: found[k]["dipole"])[-2:])
    gaps = (format_with_error(found[k]["gap"], found[k]["gap_error"]) for k in places)
    return {"places": f"{places[0]} and {places[1]}"} | dict(
        zip(("first", "second"), gaps, strict=True)
    )


def kohn() -> Iterator[Case]:
    for omega, count in KOHN_LEVELS.items():
        overrides = {"system.particles": 6, "system.omega": omega, "levels": count}
        yield Case(
            {"omega": omega, "levels": count}, "levels", overrides, findings=_kohn_modes_found
        )


TABLES: dict[str, Callable[[], Iterator[Case]]] = {
    table.__name__: table
    for table in (
        pade,
        flexible,
        neural,
        dmc,
        states,
        fields,
        others,
        atoms,
        molecules,
        clusters,
        levels,
        kohn,
        rbm,
    )
}
