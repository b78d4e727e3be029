"""The energies of a scan: a curve for one key, a surface for two."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from qmcrun.common.errors import InputError
from qmcrun.config.grid import is_number, spelled
from qmcrun.figures import parts
from qmcrun.figures.style import COLOURS, drawing
from qmcrun.output.scan_record import FIGURE, FINISHED, TABLE, Record, Row, read_record

__all__ = ["draw_scans"]

MOST_LEVELS = 6
MOST_MARKERS = 100
MOST_TICKS = 10
ROW = "Row of " + TABLE


def draw_scans(directories: Mapping[str, Path], out: Path, file_format: str = "png") -> list[Path]:
    """Draw a labelled scan, or several over the same single key, into `out`."""
    records = {label: read_record(directory) for label, directory in directories.items()}
    keys = _varied(first := next(iter(records.values())))
    for record, directory in zip(records.values(), directories.values(), strict=True):
        if not any(row["status"] == FINISHED for row in record["points"]):
            raise InputError(f"{directory} has no finished point. Run its `qmcrun scan` again.")
        if len(records) > 1 and (len(keys) > 1 or _varied(record) != keys):
            raise InputError(
                f"{directory} varies {', '.join(_varied(record))}. Scans share axes only if each "
                "varies the same single key: plot it alone."
            )
    path = out / f"{FIGURE}.{file_format}"
    with parts.any_script():
        if len(keys) == 2 and all(_is_numeric(first["grid"][key]) for key in keys):
            _draw_surface(path, first, *keys)
        else:
            _draw_curves(path, records, keys)
    return [path]


def _varied(record: Record) -> list[str]:
    grid = record["grid"]
    return [key for key in grid if len(grid[key]) > 1] or [*grid][:1]


def _is_numeric(values: Sequence[Any]) -> bool:
    return all(map(is_number, values))


def _is_geometric(values: Sequence[float]) -> bool:
    """Whether the values are spread more evenly on a logarithmic axis, over a decade or more."""
    x = np.unique(np.array(values, dtype=float))
    if len(x) < 3 or x[0] <= 0 or x[-1] < 10 * x[0]:
        return False
    linear, logarithmic = np.diff(x), np.diff(np.log(x))
    return bool(logarithmic.max() / logarithmic.sum() < 0.8 * linear.max() / linear.sum())


def _column(rows: Sequence[Row], name: str) -> np.ndarray:
    values = np.array([row[name] if is_number(row.get(name)) else math.nan for row in rows], float)
    return np.where(np.isfinite(values), values, math.nan)


def _energy_label(rows: Sequence[Row]) -> str:
    methods = {row["method"] for row in rows if "method" in row}
    if methods == {"eigen"}:
        return "Lowest eigenvalue"
    return f"{str(*methods).upper()} energy (hartree)" if len(methods) == 1 else parts.ENERGY


def _add_title(figure: Figure, rows: Sequence[Row]) -> None:
    """As much of the system's description as all points share."""
    clauses = [str(row["system"]).split(", ") for row in rows if "system" in row]
    if clauses and len({system[0] for system in clauses}) == 1:
        shared = [clause for clause in clauses[0] if all(clause in other for other in clauses)]
        figure.suptitle(parts.describe(", ".join(shared)), fontsize="medium")


def _families(records: Mapping[str, Record], keys: list[str]) -> tuple[str, dict[str, list[Row]]]:
    """The key along the axis, and the rows of each labelled curve."""
    if len(records) > 1:
        return keys[0], {parts.short(label): record["points"] for label, record in records.items()}
    (record,) = records.values()
    grid, rows = record["grid"], record["points"]
    along = max(keys, key=lambda key: (_is_numeric(grid[key]), len(grid[key])))
    families = defaultdict(list)
    for row in rows:
        others = (f"{parts.symbol(key)} = {spelled(row[key])}" for key in keys if key != along)
        families[", ".join(others)].append(row)
    if len(families) > parts.MOST_CURVES:
        return ROW, {"": [row | {ROW: number} for number, row in enumerate(rows, 1)]}
    return along, {parts.short(text, 60): rows for text, rows in families.items()}


def _series(rows: list[Row]) -> dict[str, list[Row]]:
    """The curves of a single family: every level, or both methods."""
    if not any("variance" in row for row in rows):
        levels = max(len(row.get("eigenvalues", ())) for row in rows)
        return {
            f"$k = {k}$": [
                row | {"energy": [*row.get("eigenvalues", ())[k:], None][0]} for row in rows
            ]
            for k in range(min(levels, MOST_LEVELS))
        } or {"": rows}
    if any("vmc_energy" in row for row in rows):
        vmc = [
            {key: row.get(f"vmc_{key}", math.nan) for key in ("energy", "error", "reliable")}
            for row in rows
        ]
        return {"DMC": rows, "VMC": [row | new for row, new in zip(rows, vmc, strict=True)]}
    return {"": rows}


def _draw_curves(path: Path, records: Mapping[str, Record], keys: list[str]) -> None:
    along, families = _families(records, keys)
    rows = [row for family in families.values() for row in family]
    curves, label = families, _energy_label(rows)
    if len(families) == 1 and len(curves := _series(rows)) > 1:
        label = parts.ENERGY if "DMC" in curves else "Eigenvalue"
    values = [row[along] for row in rows]
    words = [] if _is_numeric(values) else list(dict.fromkeys(map(spelled, values)))
    # The variance judges a trial function too: it vanishes for the exact one.
    with_variance = along.startswith("wavefunction.") and any("variance" in row for row in rows)

    texts = [text for text in curves if text]
    with drawing(path, height=3.5 + 1.2 * with_variance + parts.legend_height(texts)) as figure:
        ratios = [2.2, 1][: 1 + with_variance]
        panels = figure.subplots(len(ratios), sharex=True, height_ratios=ratios, squeeze=False)[
            :, 0
        ]
        entries, marks = [], dict[str, Any]()
        for index, (text, curve) in enumerate(curves.items()):
            style = parts.pen(index) | {"marker": parts.marker(index), "linewidth": 1.0}
            if words:
                shift = 0.3 * (index - (len(curves) - 1) / 2) / len(curves)
                x = np.array([words.index(spelled(row[along])) + shift for row in curve])
            else:
                curve = sorted(curve, key=lambda row: row[along])
                x = _column(curve, along)
            if words or along in ("seed", ROW):
                style["linestyle"] = "none"
            elif len(x) > MOST_MARKERS:
                style |= {"markersize": 1.5, "capsize": 0}
            entries += [(_draw_energies(panels[0], x, curve, style, marks), text)]
            if with_variance and text != "DMC":
                parts.points(panels[1], x, _column(curve, "variance"), 0, **style | {"capsize": 0})

        _mark_axis(panels[-1], along, values, words)
        panels[0].set_ylabel(label)
        parts.hide_rounding(panels[0])
        if with_variance:
            panels[1].set_ylabel("Variance (hartree$^2$)")
        figure.align_ylabels()
        _add_title(figure, rows)
        notes = [(handle, text) for text, handle in marks.items()]
        parts.add_legend(figure, [entry for entry in entries if entry[1]] + notes)


def _draw_energies(
    axes: Axes, x: np.ndarray, rows: list[Row], style: dict[str, Any], marks: dict[str, Any]
) -> Any:
    """One curve. Adds to `marks` what the legend must explain."""
    energies = _column(rows, "energy")
    handle = parts.points(axes, x, energies, _column(rows, "error"), **style)
    if any(doubted := [not row.get("reliable", True) for row in rows]):
        ring: dict[str, Any] = {
            "color": "0.3",
            "markersize": 9,
            "fillstyle": "none",
            "markeredgewidth": 0.7,
        }
        (marks["Unreliable error"],) = axes.plot(x[doubted], energies[doubted], "o", **ring)
    if any(missing := [row["status"] != FINISHED for row in rows]):
        heights, along_top = np.full(sum(missing), 0.95), axes.get_xaxis_transform()
        (marks["No result"],) = axes.plot(x[missing], heights, "kx", transform=along_top)
    return handle


def _mark_axis(axes: Axes, key: str, values: list[Any], words: list[str]) -> None:
    axes.set_xlabel(parts.axis_name(key))
    if words:
        step = -(-len(words) // (3 * MOST_TICKS))
        shown = [parts.short(word, 20) for word in words[::step]]
        slant: dict[str, Any] = (
            {"rotation": 40, "ha": "right"} if len(shown) * max(map(len, shown)) > 50 else {}
        )
        axes.set_xticks(range(0, len(words), step), shown, **slant)
        axes.set_xlim(-0.5, len(words) - 0.5)
    elif _is_geometric(values):
        axes.set_xscale("log")
    elif all(isinstance(value, int) for value in values):
        axes.xaxis.set_major_locator(parts.whole_ticks(MOST_TICKS))


def _cell_edges(values: np.ndarray, geometric: bool) -> np.ndarray:
    x = np.log(values) if geometric else values
    middles = (x[1:] + x[:-1]) / 2
    edges = np.concatenate([[2 * x[0] - middles[0]], middles, [2 * x[-1] - middles[-1]]])
    return np.exp(edges) if geometric else edges


def _draw_surface(path: Path, record: Record, across: str, up: str) -> None:
    """A cell per point, so that nothing is shown that was not computed, under contour lines."""
    rows = sorted(record["points"], key=lambda row: (row[up], row[across]))
    x, y = (np.sort(np.array(record["grid"][key], dtype=float)) for key in (across, up))
    energies = np.ma.masked_invalid(_column(rows, "energy").reshape(len(y), len(x)))
    # The lowest energy means something only among trial functions for one system.
    variational = all(key.startswith("wavefunction.") for key in (across, up))
    with drawing(path, 5.2, 4.0 + 0.2 * variational) as figure:
        axes = figure.subplots()
        edges = [_cell_edges(values, _is_geometric(list(values))) for values in (x, y)]
        # Near a minimum the energy is quadratic, so its square root shows the valley evenly.
        power = 2 if variational else 1
        mesh = axes.pcolormesh(
            *edges, energies, norm=PowerNorm(1 / power), cmap="viridis", rasterized=True
        )
        span = energies.max() - energies.min()
        if min(len(x), len(y)) > 2 and span > 1e-9 * np.abs(energies).max():
            levels = energies.min() + span * np.linspace(0.1, 0.9, 9) ** power
            axes.contour(x, y, energies, levels, colors="white", linewidths=0.6, linestyles="solid")
        figure.colorbar(mesh, label=_energy_label(rows)).ax.tick_params(direction="out")
        axes.tick_params(which="both", direction="out", top=False, right=False)
        axes.set(xlabel=parts.axis_name(across), ylabel=parts.axis_name(up))
        for axis, values, scale in (
            (axes.xaxis, x, axes.set_xscale),
            (axes.yaxis, y, axes.set_yscale),
        ):
            if _is_geometric(list(values)):
                scale("log")
            if len(values) <= 7:
                axis.set_ticks(values, [f"{value:.4g}".replace("-", "−") for value in values])
                axis.set_minor_locator(NullLocator())

        entries: list[parts.Entry] = []
        if variational and energies.count():
            lowest = rows[energies.argmin()]
            style: dict[str, Any] = {
                "color": COLOURS[1],
                "markersize": 11,
                "markeredgecolor": "white",
            }
            (star,) = axes.plot(lowest[across], lowest[up], "*", **style, markeredgewidth=0.6)
            entries.append((star, f"Lowest: {parts.measured(lowest['energy'], lowest['error'])}"))
        if missing := [row for row in rows if row["status"] != FINISHED]:
            (crosses,) = axes.plot(_column(missing, across), _column(missing, up), "kx")
            entries.append((crosses, "No result"))
        _add_title(figure, rows)
        parts.add_legend(figure, entries)
