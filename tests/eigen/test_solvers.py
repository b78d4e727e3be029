import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.linalg import hilbert

from qmcrun.common.errors import CalculationError
from qmcrun.common.progress import Progress
from qmcrun.eigen import lapack
from qmcrun.eigen.levels import solve_levels
from qmcrun.eigen.matrices import Eigenpairs, Tridiagonal, dense
from qmcrun.eigen.settings import EigenSettings
from qmcrun.eigen.solvers import lowest_eigenpairs

OWN_SOLVERS = ["jacobi", "householder", "bisection", "lanczos"]
SOLVERS = [*OWN_SOLVERS, "lapack"]


def symmetric(matrix):
    return (matrix + matrix.T) / 2


def with_spectrum(values, random):
    rotation = np.linalg.qr(random.standard_normal((len(values), len(values))))[0]
    return symmetric((rotation * values) @ rotation.T)


def glued_wilkinson(size, random):
    """Tight clusters of eigenvalues: the classic hard case for inverse iteration."""
    off_diagonal = np.ones(size - 1)
    off_diagonal[20::21] = 1e-10
    return Tridiagonal(np.resize(np.abs(np.arange(21.0) - 10), size), off_diagonal)


MATRICES = {
    "random": lambda n, random: symmetric(random.standard_normal((n, n))),
    "degenerate": lambda n, random: with_spectrum(random.integers(-2, 2, n), random),
    "nearly degenerate": lambda n, random: with_spectrum(
        random.integers(0, 3, n) + 1e-13 * random.standard_normal(n), random
    ),
    "identity": lambda n, random: np.eye(n),
    "zero": lambda n, random: np.zeros((n, n)),
    "rank one": lambda n, random: np.ones((n, n)),
    "ring": lambda n, random: symmetric(np.roll(np.eye(n), 1, axis=0)),
    "hilbert": lambda n, random: hilbert(n),
    "huge": lambda n, random: 1e250 * symmetric(random.standard_normal((n, n))),
    "tiny": lambda n, random: 1e-250 * symmetric(random.standard_normal((n, n))),
    "glued wilkinson": glued_wilkinson,
}


def assert_matches_lapack(matrix, states, solver):
    full = dense(matrix).copy()
    pairs = lowest_eigenpairs(matrix, states, solver)
    assert np.array_equal(dense(matrix), full)
    scale = np.abs(full).sum(axis=1).max() or 1.0
    values, vectors = np.linalg.eigh(full / scale)
    assert pairs.values / scale == pytest.approx(values[:states], abs=1e-13)
    assert np.abs(pairs.vectors @ pairs.vectors.T - np.eye(states)).max() < 1e-12
    # A vector may overlap only those of LAPACK that share its eigenvalue.
    gaps = values[:states, None] - values
    assert np.abs(gaps * (pairs.vectors @ vectors)).max() < 1e-12


@pytest.mark.parametrize("kind", MATRICES)
@pytest.mark.parametrize("solver", SOLVERS)
def test_eigenpairs_match_lapack(solver, kind):
    random = np.random.default_rng(1)
    for size, states in [(1, 1), (2, 2), (3, 1), (12, 12), (50, 4), (115, 40)]:
        assert_matches_lapack(MATRICES[kind](size, random), states, solver)


@pytest.mark.parametrize("solver", OWN_SOLVERS)
@settings(max_examples=60)
@given(data=st.data(), size=st.integers(1, 8))
def test_any_small_matrix(solver, data, size):
    entries = st.integers(-2, 2).map(float) | st.floats(-1e6, 1e6, width=32)
    matrix = symmetric(data.draw(arrays(float, (size, size), elements=entries)))
    assert_matches_lapack(matrix, data.draw(st.integers(1, size)), solver)


@pytest.mark.parametrize("solver", SOLVERS)
def test_chain_has_its_closed_form_with_signs(solver):
    size = 90
    angles = np.pi * np.arange(1, 7) / (size + 1)
    pairs = lowest_eigenpairs(Tridiagonal(np.full(size, 2.0), -np.ones(size - 1)), 6, solver)
    waves = np.sqrt(2 / (size + 1)) * np.sin(np.outer(angles, np.arange(1, size + 1)))
    assert pairs.values == pytest.approx(2 - 2 * np.cos(angles), abs=1e-14)
    assert pairs.vectors == pytest.approx(waves, abs=1e-11)


@pytest.mark.parametrize("solver", OWN_SOLVERS)
def test_wells_too_far_apart_to_split_keep_both_states(solver):
    problem = {"potential": "double-well", "separation": 20, "n": 300, "states": 4}
    expected = solve_levels(EigenSettings(**problem)).eigenvalues
    assert expected == pytest.approx([0.5, 0.5, 1.5, 1.5], abs=3e-3)
    found = solve_levels(EigenSettings(**problem, solver=solver)).eigenvalues
    assert found == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("solver", OWN_SOLVERS)
def test_progress_is_reported(solver):
    class Recorder(Progress):
        updates = 0

        def update(self, completed, status=""):
            self.updates += 1

    recorder = Recorder()
    solve_levels(EigenSettings(n=150, solver=solver), recorder)
    assert recorder.updates > 20


def test_a_wrong_answer_is_caught(monkeypatch):
    right = lapack.lowest

    def wrong(*arguments):
        pairs = right(*arguments)
        return Eigenpairs(pairs.values * 1.001, pairs.vectors)

    monkeypatch.setattr(lapack, "lowest", wrong)
    with pytest.raises(CalculationError, match="residual"):
        solve_levels(EigenSettings())


@pytest.mark.parametrize("solver", [pytest.param("jacobi", marks=pytest.mark.slow), *SOLVERS[1:]])
def test_every_solver_gives_the_oscillator_values(solver):
    levels = solve_levels(EigenSettings(rmax=8, n=2000, solver=solver))
    expected = [2.999995, 6.999975, 10.999939, 14.999887, 18.999819]
    assert levels.eigenvalues == pytest.approx(expected, abs=5e-7)
    assert levels.warnings == []


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["random", "degenerate"])
@pytest.mark.parametrize("solver", OWN_SOLVERS)
def test_every_eigenpair_of_a_large_matrix(solver, kind):
    assert_matches_lapack(MATRICES[kind](600, np.random.default_rng(2)), 600, solver)


@pytest.mark.parametrize("pivot", ["cyclic", "largest"])
def test_jacobi_stops_at_its_tolerance(pivot):
    matrix = np.random.default_rng(0).standard_normal((30, 30))
    matrix += matrix.T
    rough, fine = (
        lowest_eigenpairs(matrix, 30, "jacobi", pivot=pivot, tolerance=each)
        for each in (0.01, 1e-12)
    )
    left = rough.vectors @ matrix @ rough.vectors.T
    assert 1e-3 < np.abs(np.triu(left, 1)).max() <= 0.01
    assert fine.values == pytest.approx(np.linalg.eigvalsh(matrix), abs=1e-10)
    assert rough.work["rotations"] < fine.work["rotations"]
