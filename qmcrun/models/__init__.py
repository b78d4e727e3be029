"""The physics: systems, their orbitals, and trial wave functions."""
