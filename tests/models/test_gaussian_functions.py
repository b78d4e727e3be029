"""The kernel of Gaussian orbitals against PySCF's own evaluation."""

import numpy as np
import pytest
from combining import combined
from problems import config, molecule

from qmcrun.config.loading import load_config
from qmcrun.simd import WIDTH

GEOMETRY = "Li 0 0 0; H 0.3 2.9 1.1; H 1.2 -1.9 0.4"


def test_orbitals_up_to_g_are_pyscfs_outside_the_cores(monkeypatch):
    gto, scf = (pytest.importorskip(f"pyscf.{name}") for name in ("gto", "scf"))
    # The search for a lower UHF solution changes no orbital here, and is slow in this basis.
    monkeypatch.setattr("qmcrun.meanfield.stable_scf._has_broken_bond", lambda field: False)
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
        found = combined(tables.context.orbitals({}), points, np.eye(2)[orbital])
        sign = np.sign(found[0] @ expected[0, :, orbital])
        np.testing.assert_allclose(sign * found, expected[..., orbital], atol=2e-6)
