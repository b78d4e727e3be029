"""The orbitals of a typed potential in B-splines: their table, and their kernels."""
