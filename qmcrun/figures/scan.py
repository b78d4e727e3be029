"""The energies of a scan: a curve for one key, a surface for two."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.ticker import NullLocator

from qmcrun.common.errors import InputError
from qmcrun.config.grid import spelled
from qmcrun.figures import parts, scan_axes, scan_states
from qmcrun.figures.addition import draw_addition
from qmcrun.figures.scan_axes import axis_name, column, is_logarithmic
from qmcrun.figures.scan_quantities import draw_binding, draw_gaps, draw_splitting
from qmcrun.figures.style import COLOURS, drawing
from qmcrun.figures.timing import draw_timing
from qmcrun.output.scan_curves import (
    STATE_KEYS,
    Record,
    Row,
    has_differences,
    is_numeric,
    leading_key,
    mev_suffix,
    varied,
)
from qmcrun.output.scan_record import FIGURES, FINISHED, IN_MEV, TABLE, read_record

MOST_LEVELS = 6
MOST_MARKERS = 100
MOST_TICKS = 10
ROW = "Row of " + TABLE


def draw_scans(directories: Mapping[str, Path], out: Path, file_format: str = "png") -> list[Path]:
    """Draw a labelled scan, or several over the same single key, into `out`."""
    records = {label: read_record(directory) for label, directory in directories.items()}
    keys = varied(first := next(iter(records.values())))
    for record, directory in zip(records.values(), directories.values(), strict=True):
        if not any(row["status"] == FINISHED for row in record["points"]):
            raise InputError(f"{directory} has no finished point. Run its `qmcrun scan` again.")
        if len(records) > 1 and (len(keys) > 1 or varied(record) != keys):
            raise InputError(
                f"{directory} varies {', '.join(varied(record))}. Scans share axes only if each "
                "varies the same single key: plot it alone."
            )
        units = [scan["units"].get(keys[0], "atomic units") for scan in (record, first)]
        if units[0] != units[1]:
            raise InputError(
                f"{directory} has {keys[0]} in {units[0]}, not in {units[1]}. Plot it alone."
            )
    path, addition, timing, binding, gaps, splitting = (
        out / f"{name}.{file_format}" for name in FIGURES
    )
    if len(keys) == 2 and all(is_numeric(first["grid"][key]) for key in keys):
        _draw_surface(path, first, *keys)
    else:
        _draw_curves(path, records, keys)
    has_addition = any(map(has_differences, records.values())) and draw_addition(addition, records)
    drawn = {addition: has_addition, timing: draw_timing(timing, records)}
    further = {binding: draw_binding, gaps: draw_gaps, splitting: draw_splitting}
    drawn |= {file: draw(file, records) for file, draw in further.items()}
    return [path, *(file for file in drawn if drawn[file])]


def _energy_label(rows: Sequence[Row]) -> str:
    methods = {row["method"] for row in rows if "method" in row}
    if methods == {"eigen"}:
        return "Lowest eigenvalue"
    name = f"{str(*methods).upper()} energy" if len(methods) == 1 else "Energy"
    return f"{name} ({scan_axes.energy_unit(rows)})"


def _families(records: Mapping[str, Record], keys: list[str]) -> tuple[str, dict[str, list[Row]]]:
    """The key along the axis, and the rows of each labelled curve."""
    record = next(iter(records.values()))
    along = leading_key(record, keys)
    if len(families := scan_axes.labelled_curves(records, along)) > parts.MOST_CURVES:
        return ROW, {"": [row | {ROW: number} for number, row in enumerate(record["points"], 1)]}
    return along, families


def _series(rows: list[Row]) -> dict[str, list[Row]]:
    """Split a scan's only curve into one for each eigenvalue, or into DMC and VMC."""
    if not any("variance" in row for row in rows):
        levels = max(len(row.get("eigenvalues", ())) for row in rows)
        return {
            f"$k = {k}$": [
                row | {"energy": [*row.get("eigenvalues", ())[k:], None][0]} for row in rows
            ]
            for k in range(min(levels, MOST_LEVELS))
        } or {"": rows}
    if any("vmc_energy" in row for row in rows):
        keys = ("energy", "error", "reliable", *IN_MEV)
        vmc = [{key: row.get(f"vmc_{key}", math.nan) for key in keys} for row in rows]
        return {"DMC": rows, "VMC": [row | new for row, new in zip(rows, vmc, strict=True)]}
    return {"": rows}


def _draw_curves(path: Path, records: Mapping[str, Record], keys: list[str]) -> None:
    along, families = _families(records, keys)
    rows = [row for family in families.values() for row in family]
    curves, label = families, _energy_label(rows)
    if len(families) == 1 and len(curves := _series(rows)) > 1:
        label = f"Energy ({scan_axes.energy_unit(rows)})" if "DMC" in curves else "Eigenvalue"
    values = [row[along] for row in rows]
    words = [] if is_numeric(values) else list(dict.fromkeys(map(spelled, values)))
    # The variance judges a trial function too: it vanishes for the exact one.
    with_variance = along.startswith("wavefunction.") and any("variance" in row for row in rows)

    with_states = along not in (*STATE_KEYS, ROW)
    suffix, places = mev_suffix(rows), []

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
                x = column(curve, along)
            if words or along in ("seed", ROW):
                style["linestyle"] = "none"
            elif len(x) > MOST_MARKERS:
                style |= {"markersize": 1.5, "capsize": 0}
            entries += [(_draw_energies(panels[0], x, curve, suffix, style, marks), text)]
            places.append(x)
            if with_states and len(families) > 1:
                y = column(curve, f"energy{suffix}")
                scan_states.mark_on_curve(panels[0], x, y, curve, str(style["color"]), marks)
            if with_variance and text != "DMC":
                parts.points(panels[1], x, column(curve, "variance"), 0, **style | {"capsize": 0})

        _mark_axis(panels[-1], along, values, words)
        panels[-1].set_xlabel(axis_name(next(iter(records.values())), along))
        if with_states and len(families) == 1:
            scan_states.mark_stretches(panels[0], places[0], rows, marks)
        panels[0].set_ylabel(label)
        scan_axes.add_atomic_scale(panels[0], rows)
        parts.hide_rounding(panels[0])
        if with_variance:
            panels[1].set_ylabel(f"Variance ({scan_axes.atomic_unit(rows)}$^2$)")
        figure.align_ylabels()
        scan_axes.add_title(figure, rows)
        notes = [(handle, text) for text, handle in marks.items()]
        parts.add_legend(figure, [entry for entry in entries if entry[1]] + notes)


def _draw_energies(
    axes: Axes,
    x: np.ndarray,
    rows: list[Row],
    suffix: str,
    style: dict[str, Any],
    marks: dict[str, Any],
) -> Any:
    """Draw one curve of energies, and add the symbols of bad points to the legend's `marks`."""
    energies = column(rows, f"energy{suffix}")
    handle = parts.points(axes, x, energies, column(rows, f"error{suffix}"), **style)
    if any(unreliable := [not row.get("reliable", True) for row in rows]):
        (ring,) = axes.plot(x[unreliable], energies[unreliable], "o", **scan_axes.RING)
        marks[scan_axes.UNRELIABLE] = ring
    if any(missing := [row["status"] != FINISHED for row in rows]):
        heights, along_top = np.full(sum(missing), 0.95), axes.get_xaxis_transform()
        (marks["No result"],) = axes.plot(x[missing], heights, "kx", transform=along_top)
    return handle


def _mark_axis(axes: Axes, key: str, values: list[Any], words: list[str]) -> None:
    if words:
        step = -(-len(words) // (3 * MOST_TICKS))
        shown = [parts.short(word, 20) for word in words[::step]]
        slant: dict[str, Any] = (
            {"rotation": 40, "ha": "right"} if len(shown) * max(map(len, shown)) > 50 else {}
        )
        axes.set_xticks(range(0, len(words), step), shown, **slant)
        axes.set_xlim(-0.5, len(words) - 0.5)
    elif is_logarithmic(key, values):
        axes.set_xscale("log")
    elif all(isinstance(value, int) for value in values):
        axes.xaxis.set_major_locator(parts.whole_ticks(MOST_TICKS))


def _cell_edges(values: np.ndarray, geometric: bool) -> np.ndarray:
    x = np.log(values) if geometric else values
    middles = (x[1:] + x[:-1]) / 2
    edges = np.concatenate([[2 * x[0] - middles[0]], middles, [2 * x[-1] - middles[-1]]])
    return np.exp(edges) if geometric else edges


def _draw_surface(path: Path, record: Record, across: str, up: str) -> None:
    """Draw the energy over two keys, as a coloured cell for each point under contour lines."""
    rows = sorted(record["points"], key=lambda row: (row[up], row[across]))
    x, y = (np.sort(np.array(record["grid"][key], dtype=float)) for key in (across, up))
    suffix = mev_suffix(rows)
    energies = np.ma.masked_invalid(column(rows, f"energy{suffix}").reshape(len(y), len(x)))
    # The lowest energy means something only among trial functions for one system.
    variational = all(key.startswith("wavefunction.") for key in (across, up))
    with drawing(path, 5.2, 4.0 + 0.2 * variational) as figure:
        axes = figure.subplots()
        edges = [
            _cell_edges(values, is_logarithmic(key, list(values)))
            for key, values in ((across, x), (up, y))
        ]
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
        axes.set(xlabel=axis_name(record, across), ylabel=axis_name(record, up))
        if not {across, up} <= {*STATE_KEYS}:
            scan_states.mark_regions(axes, edges, rows, [across, up])
        for key, axis, values, scale in (
            (across, axes.xaxis, x, axes.set_xscale),
            (up, axes.yaxis, y, axes.set_yscale),
        ):
            if is_logarithmic(key, list(values)):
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
            energy = parts.measured(lowest[f"energy{suffix}"], lowest[f"error{suffix}"])
            entries.append((star, f"Lowest: {energy}"))
        if missing := [row for row in rows if row["status"] != FINISHED]:
            (crosses,) = axes.plot(column(missing, across), column(missing, up), "kx")
            entries.append((crosses, "No result"))
        scan_axes.add_title(figure, rows)
        parts.add_legend(figure, entries)
