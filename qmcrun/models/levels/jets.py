"""Functions together with their derivatives, and the rules of calculus for them.

A jet is an array (..., components, points). Its components are the value, the Laplacian, and then
the gradient; or the value alone, which is all that a Metropolis move needs. Derivatives of
functions of all particles are by √m·x, so the kinetic energy is −½ times the Laplacian.
"""

import numpy as np

VALUE, LAPLACIAN, GRADIENT = 0, 1, slice(2, None)


def has_derivatives(jet: np.ndarray) -> bool:
    """Whether the jet holds more than the value."""
    return jet.shape[-2] > 1


def constant(like: np.ndarray) -> np.ndarray:
    """The jet of the function 1, (components, points), to go with another jet."""
    one = np.zeros(like.shape[-2:])
    one[VALUE] = 1.0
    return one


def coordinates(points: np.ndarray, derivatives: bool) -> np.ndarray:
    """The jets of the D coordinates, from (..., D, points) numbers."""
    *shape, axes, count = points.shape
    jets = np.zeros((*shape, axes, 2 + axes if derivatives else 1, count))
    jets[..., VALUE, :] = points
    if derivatives:
        jets[..., GRADIENT, :] = np.eye(axes)[:, :, np.newaxis]
    return jets


def _gradient_product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("...cn,...cn->...n", a[..., GRADIENT, :], b[..., GRADIENT, :])


def product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The jet of a·b, by Leibniz's rule. The leading axes broadcast."""
    jet = a * b[..., :1, :]
    if has_derivatives(jet):
        jet[..., 1:, :] += a[..., :1, :] * b[..., 1:, :]
        jet[..., LAPLACIAN, :] += 2 * _gradient_product(a, b)
    return jet


def separable_product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The jet of a(x)·b(y) for different coordinates, whose gradients follow each other."""
    if not has_derivatives(a):
        return a * b
    edge = a.shape[-2]
    shape = *a.shape[:-2], edge + b.shape[-2] - 2, a.shape[-1]
    jet = np.empty(shape, np.result_type(a, b))
    np.multiply(a, b[..., :1, :], out=jet[..., :edge, :])
    np.multiply(a[..., :1, :], b[..., GRADIENT, :], out=jet[..., edge:, :])
    jet[..., LAPLACIAN, :] += a[..., VALUE, :] * b[..., LAPLACIAN, :]
    return jet


def matrix_product(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """The jets of Σⱼ matrix[i, j]·vector[j], where both hold jets."""
    jet = np.einsum("ijcn,jn->icn", matrix, vector[:, VALUE])
    if has_derivatives(jet):
        jet[:, 1:] += np.einsum("ijn,jcn->icn", matrix[:, :, VALUE], vector[:, 1:])
        crossed = np.einsum("ijcn,jcn->in", matrix[:, :, GRADIENT], vector[:, GRADIENT])
        jet[:, LAPLACIAN] += 2 * crossed
    return jet


def all_products(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values and the Laplacians of every a[i]·b[j], each (i·j, points), without gradients."""
    # The Laplacian pairs each component of one factor with one of the other.
    partners = np.concatenate([a[:, [LAPLACIAN, VALUE]], 2 * a[:, GRADIENT]], axis=1)
    values = a[:, np.newaxis, VALUE] * b[:, VALUE]
    laplacians = np.einsum("icn,jcn->ijn", partners, b)
    return values.reshape(-1, a.shape[-1]), laplacians.reshape(-1, a.shape[-1])


def chain(inner: np.ndarray, f: np.ndarray, slope: np.ndarray, curvature: np.ndarray) -> np.ndarray:
    """The jet of f(inner), from f and its two derivatives at the inner value, (..., points)."""
    if not has_derivatives(inner):
        return f[..., np.newaxis, :]
    jet = slope[..., np.newaxis, :] * inner
    jet[..., VALUE, :] = f
    jet[..., LAPLACIAN, :] += curvature * _gradient_product(inner, inner)
    return jet


def square_root(jet: np.ndarray) -> np.ndarray:
    """The jet of √jet."""
    root = np.sqrt(jet[..., VALUE, :])
    return chain(jet, root, 0.5 / root, -0.25 / root**3)


def exponential(jet: np.ndarray) -> np.ndarray:
    """The jet of exp(jet)."""
    f = np.exp(jet[..., VALUE, :])
    return chain(jet, f, f, f)


def square_length(vectors: np.ndarray) -> np.ndarray:
    """The jet of |v|², from (..., D) jets of the components."""
    return product(vectors, vectors).sum(axis=-3)


def combined(matrix: np.ndarray, jets: np.ndarray) -> np.ndarray:
    """Σₖ matrix[..., k]·jets[k], for a matrix of plain numbers."""
    rows, flat = matrix.reshape(-1, len(jets)), jets.reshape(len(jets), -1)
    if np.iscomplexobj(rows) and not np.iscomplexobj(flat):  # two real products cost half as much
        sums = rows.real.copy() @ flat + 1j * (rows.imag.copy() @ flat)
    else:
        sums = rows @ flat
    return sums.reshape(*matrix.shape[:-1], *jets.shape[1:])
