"""Running one case, so that a stop loses nothing and finished work is never repeated."""

import hashlib
import json
import time
from pathlib import Path
from typing import Any

import qmcrun
from literature.cases import ROOT, Case
from qmcrun.output.best import best_energy
from qmcrun.output.directory import read_summary
from qmcrun.stats import format_with_error

RUNS = ROOT / "results" / "literature"
PILOT = {"cycles.production": 32_000}  # enough to learn the size of the energy


def row_of(case: Case, threads: int | None) -> dict[str, Any]:
    """The case's row of its table. The time covers everything, from compiling to writing."""
    config = ROOT / "configs" / "literature" / f"{case.config}.toml"
    # The name changes with the input, so an edited config is never served an old result.
    digest = hashlib.sha256(
        config.read_bytes() + repr((case.overrides, case.relative_error)).encode()
    )
    directory = RUNS / "-".join(
        [case.config, *map(str, case.labels.values()), digest.hexdigest()[:6]]
    )
    log = directory.with_name(f"{directory.name}.json")
    record = json.loads(log.read_text()) if log.exists() else {"seconds": 0.0}
    if "energy" not in record:
        started = time.perf_counter()
        try:
            result = _finish(case, config, directory, threads)
            record["energy"] = format_with_error(result.energy, result.error)
        finally:
            record["seconds"] += time.perf_counter() - started
            RUNS.mkdir(parents=True, exist_ok=True)
            log.write_text(json.dumps(record))
    summary = read_summary(directory)
    doubts = {
        "unreliable": not best_energy(summary)["reliable"],
        "unconverged": not summary.get("optimization", {}).get("converged", True),
    }
    flags = " ".join(doubt for doubt, holds in doubts.items() if holds)
    figures = {"seconds": f"{record['seconds']:.1f}", "flags": flags}
    found = {"qmcrun": record["energy"]} | (case.findings(summary) if case.findings else {})
    return case.labels | found | case.published | figures


def _finish(case: Case, config: Path, directory: Path, threads: int | None) -> qmcrun.Result:
    if (directory / "config.toml").exists():
        result = qmcrun.resume(directory, threads=threads, plots=False)
    else:
        overrides = case.overrides | (PILOT if case.relative_error else {})
        result = qmcrun.run(config, overrides, out=directory, threads=threads, plots=False)
    if not case.relative_error:
        return result
    # Aiming a little lower keeps the rounded error within the bound too.
    target = 0.8 * case.relative_error * abs(result.energy)
    longer = {"cycles.target_error": target, "cycles.production": 10**12}
    return qmcrun.resume(directory, longer, threads=threads, plots=False)
