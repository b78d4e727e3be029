"""Single-particle orbitals for the Slater determinant, a file per kind."""
