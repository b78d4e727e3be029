"""The kernel of Gaussian orbitals against PySCF's own evaluation."""

import numpy as np
import pytest
from problems import config, molecule

from qmcrun.config.loading import load_config
from qmcrun.montecarlo.vmc.walkers import to_blocks
from qmcrun.simd import WIDTH, floats, kernel, lane_array

GEOMETRY = "Li 0 0 0; H 0.3 2.9 1.1; H 1.2 -1.9 0.4"


@kernel
def combine(orbitals, point, weights, out):
    value, gradient, laplacian = orbitals.combine(point[0], 0, weights, len(weights))
    out[0], out[4] = value, laplacian
    for axis in range(3):
        out[1 + axis] = gradient[axis]


def test_orbitals_up_to_g_are_pyscfs_outside_the_cores():
    gto, scf = (pytest.importorskip(f"pyscf.{name}") for name in ("gto", "scf"))
    document = config(molecule(GEOMETRY, net_charge=1), basis={"set": "cc-pvqz"})
    tables = load_config(document).solved().monte_carlo
    assert max(shell.degree for shell in tables.basis.orbitals.shells) == 4
    theirs = gto.M(atom=GEOMETRY, unit="bohr", charge=1, basis="cc-pvqz", verbose=0)
    coefficients = scf.RHF(theirs).run(conv_tol=1e-12).mo_coeff[:, :2]

    points = np.random.default_rng(1).normal(scale=1.5, size=(200, 3))
    distances = np.linalg.norm(points[:, np.newaxis] - theirs.atom_coords(), axis=-1)
    points = points[distances.min(axis=1) > np.max(tables.basis.orbitals.cusp_radii)][:WIDTH]
    derivatives = theirs.eval_gto("GTOval_sph_deriv2", points) @ coefficients
    expected = np.array([*derivatives[:4], derivatives[[4, 7, 9]].sum(axis=0)])

    for orbital in range(2):
        weights, out = lane_array(2), lane_array(5)
        weights[orbital] = 1.0
        combine(tables.context.orbitals({}), to_blocks(points[:, np.newaxis])[0], weights, out)
        sign = np.sign(floats(out)[0] @ expected[0, :, orbital])
        np.testing.assert_allclose(sign * floats(out), expected[..., orbital], atol=2e-6)
