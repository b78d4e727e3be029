"""The factors of a typed Hamiltonian that are solved from it, and their kernels."""
