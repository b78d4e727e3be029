"""`qmcrun blocking`: the mean and error of a series in a file."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from qmcrun.cli.options import Json
from qmcrun.cli.terminal import print_json, print_table, say, warn
from qmcrun.common.errors import InputError

if TYPE_CHECKING:
    from qmcrun.readers.series import Series
    from qmcrun.stats import Estimate

DECIMAL_MARKS = {"point": ".", "comma": ",", None: None}


@dataclass(frozen=True)
class Analysis:
    series: "Series"  # without the skipped points
    skipped: int
    result: "Estimate"

    @property
    def warnings(self) -> list[str]:
        advice = " Try --skip auto." if self.result.drifting and not self.skipped else ""
        verdicts = (
            f"{self.series.file}: {warning}{advice * ('drifts' in warning)}"
            for warning in self.result.warnings
        )
        return [*self.series.warnings, *verdicts]

    @property
    def column(self) -> str:
        return self.series.column_name or str(self.series.column)


def blocking(
    files: Annotated[
        list[str],
        typer.Argument(metavar="FILE...", help="Text, .npy or gzip files; - is standard input."),
    ],
    column: Annotated[
        str | None,
        typer.Option(metavar="NAME|NUMBER", help="The column, from 1 (default: the energy)."),
    ] = None,
    weights: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column that holds weights.")
    ] = None,
    skip: Annotated[
        str, typer.Option(metavar="N|auto", help="Points to drop from the start.")
    ] = "0",
    method: Annotated[
        Literal["blocking", "bootstrap", "jackknife", "autocorr"],
        typer.Option(case_sensitive=False, help="How to estimate the error."),
    ] = "blocking",
    binary: Annotated[bool, typer.Option("--binary", help="Read raw 8-byte doubles.")] = False,
    decimal: Annotated[
        Literal["point", "comma"] | None,
        typer.Option(case_sensitive=False, help="The decimal mark, if the file leaves it open."),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw plateau and autocorrelation (.png, .pdf, .svg)."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Give the mean and error of a correlated series."""
    from qmcrun.readers.series import read_series

    to_skip = _parse_skip(skip)
    if files.count("-") > 1:
        raise InputError("standard input can be read only once. Give - once.")
    if plot is not None:
        _check_plot(plot)

    analyses = []
    for file in files:
        series = read_series(file, column, weights, binary=binary, decimal=DECIMAL_MARKS[decimal])
        analysis = _analyse(series, to_skip, method)
        warn(analysis.warnings)
        if plot is None:
            # Only the figure needs the points, and many long files would not fit in memory.
            series = replace(series, values=series.values[:0].copy(), weights=None)
            analysis = replace(analysis, series=series)
        analyses.append(analysis)

    if as_json:
        records = [_record(analysis) for analysis in analyses]
        print_json(records[0] if len(records) == 1 else {"files": records})
    elif len(analyses) == 1:
        _print_one(analyses[0])
    else:
        _print_several(analyses)
    if plot is not None:
        from qmcrun.figures.blocking import draw_blocking

        by_file = {analysis.series.file: analysis.series for analysis in analyses}
        draw_blocking(
            plot,
            {file: series.values for file, series in by_file.items()},
            {file: series.weights for file, series in by_file.items()},
            method,
        )


def _parse_skip(text: str) -> int | None:
    """The number of points to skip; None for `auto`."""
    if text.strip().lower() == "auto":
        return None
    try:
        count = float(text)
    except ValueError:
        count = -1.0
    if count < 0 or not count.is_integer():
        raise InputError(f"--skip takes a whole number of points or `auto`, not {text!r}.")
    return int(count)


def _check_plot(path: Path) -> None:
    from qmcrun.figures.style import FORMATS

    if path.suffix.lower().lstrip(".") not in FORMATS:
        raise InputError(f"--plot {path}: a figure's name must end in .png, .pdf or .svg.")
    if not path.parent.is_dir():
        raise InputError(f"--plot {path}: the folder {path.parent} does not exist.")


def _analyse(series: "Series", skip: int | None, method: str) -> Analysis:
    from qmcrun.stats import equilibration_length, estimate

    n = len(series.values)
    if n < 2:
        raise InputError(f"{series.file} holds only one row, and an error needs a series.")
    if skip is None:
        skip = equilibration_length(series.values)
    if skip > n - 2:
        raise InputError(f"{series.file} has {n} points, too few to skip {skip}. Lower --skip.")
    weights = None if series.weights is None else series.weights[skip:]
    series = replace(series, values=series.values[skip:], weights=weights)
    return Analysis(series, skip, estimate(series.values, weights, method))


def _record(analysis: Analysis) -> dict[str, Any]:
    series = analysis.series
    return {
        "file": series.file,
        "column": series.column,
        "column_name": series.column_name or None,
        "skipped": analysis.skipped,
        **asdict(analysis.result),
        "warnings": analysis.warnings,
    }


def _print_one(analysis: Analysis) -> None:
    from qmcrun.stats import format_with_error

    series, result = analysis.series, analysis.result
    title = f"{series.file}, column {analysis.column}"
    title += f", from line {series.first_line}" if series.first_line else ""
    skipped = f" (after skipping {analysis.skipped})" if analysis.skipped else ""
    summary = [
        ("mean", format_with_error(result.mean, result.error)),
        ("error", f"{result.error:.3g} +- {result.error_of_error:.2g} ({result.method})"),
        ("points", f"{result.n}{skipped}"),
        ("variance", f"{result.variance:.4g}"),
        ("autocorrelation time", _tau(result)),
        ("effective samples", f"{result.effective_samples:.0f}"),
        ("reliable", "yes" if result.reliable else "no"),
    ]
    print_table(summary, title=title)
    say("")
    levels = [
        (
            str(index),
            str(level.block_size),
            str(level.blocks),
            f"{level.error:.3e}",
            f"{level.error_of_error:.1e}" + "  <- plateau" * (index == result.plateau),
        )
        for index, level in enumerate(result.levels)
    ]
    print_table(levels, ("level", "block size", "blocks", "error", "uncertainty"))


def _print_several(analyses: list[Analysis]) -> None:
    from qmcrun.stats import format_with_error

    rows = [
        (
            analysis.series.file,
            analysis.column,
            str(analysis.skipped),
            str(result.n),
            format_with_error(result.mean, result.error),
            f"{result.error:.3g}",
            f"{result.error_of_error:.2g}",
            _tau(result),
            f"{result.effective_samples:.0f}",
            "yes" if result.reliable else "no",
        )
        for analysis in analyses
        for result in [analysis.result]
    ]
    header = "file column skipped points mean error uncertainty tau effective reliable"
    print_table(rows, header.split())


def _tau(result: "Estimate") -> str:
    return f"{result.tau:.3g}" if result.tau < 100 else f"{result.tau:.0f}"
