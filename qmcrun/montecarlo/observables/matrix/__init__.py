"""The one-body density matrix, and its natural orbitals."""
