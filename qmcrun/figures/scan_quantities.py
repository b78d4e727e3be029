"""Further energies along a scan: a cluster's binding, the levels' gaps, and a spin splitting."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from qmcrun.figures import parts, scan_axes
from qmcrun.figures.style import drawing
from qmcrun.output.scan_curves import SPIN, Record, Row, is_numeric, leading_key, varied


class Quantity(NamedTuple):
    """The columns of one curve, and its name in the legend."""

    value: str
    error: str
    is_sound: str  # a point gets a mark where this column is false
    text: str = ""


def _draw(
    path: Path, records: Mapping[str, Record], quantities: Sequence[Quantity], label: str, mark: str
) -> bool:
    """Draw them against the leading key, if any point has them, and say whether one has."""
    first = next(iter(records.values()))
    along = leading_key(first, [key for key in varied(first) if key != SPIN] or [SPIN])
    curves: list[tuple[str, Quantity, list[Row]]] = [
        (", ".join(filter(None, (text, each.text))), each, own)
        for text, rows in scan_axes.labelled_curves(records, along).items()
        for each in quantities
        if (own := [row for row in rows if each.value in row])
    ]
    rows = [row for *_, own in curves for row in own]
    if not (0 < len(curves) <= parts.MOST_CURVES and is_numeric(row[along] for row in rows)):
        return False
    marked = [
        (row[along], row[each.value])
        for _, each, own in curves
        for row in own
        if not row.get(each.is_sound, True)
    ]
    texts = [text for text, *_ in curves if text] + [mark] * bool(marked)
    with drawing(path, height=3.5 + parts.legend_height(texts)) as figure:
        axes, entries = figure.subplots(), list[parts.Entry]()
        for index, (text, each, own) in enumerate(curves):
            style: dict[str, Any] = parts.pen(index) | {"marker": parts.marker(index)}
            columns = (scan_axes.column(own, name) for name in (along, each.value, each.error))
            entries += [(parts.points(axes, *columns, linewidth=1, **style), text)] * bool(text)
        if marked:
            entries.append((axes.plot(*zip(*marked, strict=True), "o", **scan_axes.RING)[0], mark))
        if axes.dataLim.y0 < 0 < axes.dataLim.y1:
            axes.axhline(0, color="0.5", linewidth=0.6)
        if scan_axes.is_logarithmic(along, [row[along] for row in rows]):
            axes.set_xscale("log")
        axes.set_xlabel(scan_axes.axis_name(first, along))
        axes.set_ylabel(f"{label} ({scan_axes.atomic_unit(rows)})")
        scan_axes.add_title(figure, rows)
        parts.add_legend(figure, entries)
    return True


def draw_binding(path: Path, records: Mapping[str, Record]) -> bool:
    """Draw the binding energies, if there are any, and say whether."""
    binding = Quantity("binding_energy", "binding_error", "bound")
    return _draw(path, records, [binding], "Binding energy", "Not bound")


def draw_gaps(path: Path, records: Mapping[str, Record]) -> bool:
    """Draw each level's height above the lowest, if there are levels, and say whether."""
    gaps = [
        Quantity(f"gap_{k}", f"gap_{k}_error", f"gap_{k}_reliable", f"level {k}")
        for k in range(1, parts.MOST_CURVES + 1)
    ]
    return _draw(path, records, gaps, "Height above the lowest level", scan_axes.UNRELIABLE)


def draw_splitting(path: Path, records: Mapping[str, Record]) -> bool:
    """Draw each spin's energy above that of the least, if spins were scanned, and say whether."""
    splitting = Quantity("splitting", "splitting_error", "splitting_reliable")
    return _draw(path, records, [splitting], "Height above the least spin", scan_axes.UNRELIABLE)
