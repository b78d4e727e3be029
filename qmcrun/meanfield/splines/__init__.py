"""Self-consistent orbitals of a typed potential, expanded in B-splines."""
