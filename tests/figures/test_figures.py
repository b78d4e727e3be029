import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from seeds import SHIFT
from typer.testing import CliRunner

from qmcrun.cli.app import app
from qmcrun.common.errors import InputError
from qmcrun.common.files import write_columns
from qmcrun.config.loading import load_config
from qmcrun.figures.runs import FIGURES, draw_run
from qmcrun.figures.stored import Run
from qmcrun.jobs import job
from qmcrun.output import directory as files

pytestmark = pytest.mark.filterwarnings("error")

SHORT = {
    "seed": 1 + SHIFT,
    "system": {"kind": "dot", "particles": 6},
    "optimizer": {"iterations": 5},
    "cycles": {"equilibration": 50, "optimization": 1000, "production": 20_000},
    "density": {"pair": True, "map": True, "bins": 30},
    "dmc": {"walkers": 64, "equilibration": 1.0, "duration": 4.0},
}
# tests/jobs/test_observables.py, test_binding.py and test_levels.py draw the rest.
DRAWN = FIGURES.keys() - {
    "spin_density",
    "spin_map",
    "conditional_density",
    "occupations",
    "density_profile",
    "species_density",
    "species_distance",
    "levels",
    "level_density",
    "level_map",
}


def run(directory, *overrides):
    options = job.Options(threads=1, plots=False)
    return job.start(load_config(SHORT, overrides), directory, False, options).summary


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    directory = tmp_path_factory.mktemp("figures") / "dot"
    run(directory)
    return directory


@pytest.fixture
def dot(original, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Path(shutil.copytree(original, "dot"))


@pytest.fixture
def drawn(monkeypatch):
    """The figures that were saved, in order. A low resolution keeps them quick."""
    figures, save = [], Figure.savefig

    def saving(figure, *arguments, **options):
        figures.append(figure)
        save(figure, *arguments, **options, dpi=50)

    monkeypatch.setattr(Figure, "savefig", saving)
    return figures


def draw(name, directory):
    FIGURES[name][1](directory / f"{name}.png", [Run.read(directory, "dot")])


def change(directory, table, edit):
    columns = Run.read(directory, "dot").columns(table)
    edit(columns)
    write_columns(directory / f"{table}.dat", columns)


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_the_figures_show_what_the_files_hold(dot, drawn):
    paths = draw_run(dot)
    assert all(files.OWN_FILE.fullmatch(path.name) and path.stat().st_size for path in paths)
    figures = {path.stem: figure for path, figure in zip(paths, drawn, strict=True)}
    assert figures.keys() == DRAWN

    assert legend(figures["density"]) == ["VMC", "DMC, mixed", "DMC, extrapolated"]
    vmc, _, extrapolated = figures["density"].axes[0].lines
    assert np.array_equal(vmc.get_xydata(), np.loadtxt(dot / "density.dat")[:, :2])
    assert np.array_equal(extrapolated.get_ydata(), np.loadtxt(dot / "dmc_density.dat")[:, 3])
    for name, total in [("pair_density", 30), ("density_map", 6)]:
        (image,) = figures[name].axes[0].images
        left, right, *_ = image.get_extent()
        assert image.get_array().mean() * (right - left) ** 2 == pytest.approx(total, rel=2e-3)


def test_the_dmc_band_is_the_error_of_the_fitted_line(dot, drawn):
    draw("dmc", dot)
    steps, energies, errors = np.loadtxt(dot / "dmc.dat").T
    line, covariance = np.polyfit(steps, energies, 1, w=1 / errors, cov="unscaled")
    band = next(c for c in drawn[0].axes[0].collections if c.get_alpha() == 0.2)
    x, y = band.get_paths()[0].vertices.T
    design = np.column_stack([x, np.ones(len(x))])
    spread = np.sqrt(np.sum(design @ covariance * design, axis=1))
    assert np.abs(y - design @ line) == pytest.approx(spread, rel=1e-6)


def test_a_map_has_x_across(dot, drawn):
    change(dot, "density_map", lambda c: c.update(density=1.0 * (c["x"] > 0)))
    draw("density_map", dot)
    shown = drawn[0].axes[0].images[0].get_array()
    assert shown[:, -1].all() and not shown[:, 0].any()


def test_an_atoms_radial_distribution_integrates_to_its_electrons(dot, drawn):
    (dot / "config.toml").write_text('[system]\nkind = "atom"\ndimensions = 3\n')
    (dot / "dmc_density.dat").unlink()
    r = (np.arange(400) + 0.5) * 0.02
    write_columns(dot / "density.dat", {"r": r, "density": np.exp(-2 * r) / np.pi, "error": 0 * r})
    draw("density", dot)
    density, shells = drawn[0].axes
    assert density.get_yscale() == "log"
    assert shells.lines[0].get_ydata().sum() * 0.02 == pytest.approx(1, abs=1e-3)


def test_undone_iterations_do_not_set_the_scale(dot, drawn):
    def wreck(columns):
        columns["undone"][1:4] = 1
        columns["energy"][1:4] = columns["gaussian.alpha"][1:4] = np.inf, np.nan, 1e300

    change(dot, "optimization", wreck)
    draw("optimization", dot)
    energy, alpha, _ = drawn[0].axes
    assert energy.get_ylim()[1] < 21 and alpha.get_ylim()[1] < 2 and "Undone" in legend(drawn[0])


def test_the_shortest_possible_run_draws_every_figure(tmp_path, drawn):
    least = ["cycles.production=1", "optimizer.iterations=1", "density.bins=1"]
    run(tmp_path, *least, "dmc.time_steps=[0.02]", "dmc.duration=0.02")
    assert len(draw_run(tmp_path)) == len(DRAWN)
    assert legend(drawn[-1])[0].startswith("One time step")


def test_zero_variance_and_empty_densities_draw(dot, drawn):
    def constant(columns):
        for name, column in columns.items():
            if name == "energy":
                column[:] = 20 + 4e-15 * (np.arange(len(column)) % 2)
            elif name not in ("iteration", "time_step", "r", "r1", "r2", "x", "y"):
                column[:] = 0

    for table in {FIGURES[name][0] for name in DRAWN} | {"dmc_density"}:
        change(dot, table, constant)
    assert len(draw_run(dot)) == len(DRAWN)


def test_several_runs_share_axes_under_their_names_as_typed(dot, drawn):
    for name in ("pair_density", "pair_distance", "density_map", "dmc", "dmc_density"):
        (dot / f"{name}.dat").unlink()
    odd = shutil.copytree(dot, r"_$\frac{$ 点")
    command("plot", dot, odd, "--format", "SVG")
    names = {path.name for path in Path("results/comparison").iterdir()}
    assert names == {"optimization.svg", "density.svg", "blocking.svg"}
    assert legend(drawn[1]) == ["dot", r"_\$\frac{\$ 点"] and len(drawn[1].axes[0].lines) == 2


@pytest.mark.parametrize("text", ["", "# r density error\n", "# r density\n1 2\n", "# a b\n1 x\n"])
def test_a_damaged_table_is_named(dot, text):
    (dot / "density.dat").write_text(text)
    with pytest.raises(InputError, match=r"density\.dat is"):
        draw("density", dot)


def test_plot_refuses_what_it_cannot_draw(dot):
    shutil.copytree(dot, "other")
    Path("empty").mkdir()
    for arguments, message in [
        (["missing"], "not a directory"),
        (["empty"], "no finished run"),
        (["dot", "./dot"], "named twice"),
        (["dot", "other", "--label", "a"], "one for each"),
        (["dot", "--out", "other"], "would be replaced"),
        (["dot", "--out", "dot/density.dat"], "Choose another"),
    ]:
        with pytest.raises(InputError, match=message):
            command("plot", *arguments)


@pytest.mark.parametrize("keys", ['potential = "two_electron"\ndimensions = 2', 'matrix = "m"'])
def test_levels_are_drawn_again_as_they_were(dot, drawn, keys):
    Path("m").write_text("2 1\n1 2\n")
    Path("eigen.toml").write_text(f"[eigen]\n{keys}\n")
    command("run", "eigen.toml", "--out", "levels")
    Path("m").unlink()
    command("plot", "levels", "--out", "again")
    assert Path("again/eigen.png").read_bytes() == Path("levels/eigen.png").read_bytes()


def test_a_scan_is_a_sorted_curve_or_a_surface(dot, drawn):
    Path("eigen.toml").write_text('[eigen]\npotential = "hydrogen"\nstates = 1\n')
    charges = ("scan", "eigen.toml", "--vary", "eigen.charge=3,1,2")
    command(*charges, "--out", "curve")
    x, y = drawn[0].axes[0].lines[0].get_data()
    assert list(x) == [1, 2, 3] and list(y) == pytest.approx([-0.5, -2, -4.5], rel=1e-3)

    command(*charges, "--vary", "eigen.l=1,0", "--out", "surface", "--no-plots")
    command("plot", "surface", "--format", "pdf")
    assert Path("surface/scan.pdf").read_bytes().startswith(b"%PDF")
    cells = drawn[1].axes[0].collections[0].get_array().filled()
    assert cells == pytest.approx(np.outer([1, 1 / 4], [-0.5, -2, -4.5]), rel=1e-3)
    for other, message in [("surface", "same single key"), ("dot", "shares no axes")]:
        with pytest.raises(InputError, match=message):
            command("plot", "curve", other)
