"""What a run measures beside the energy: densities, the density matrix and the spin."""
