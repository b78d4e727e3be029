"""Hamiltonians, a file per kind."""
