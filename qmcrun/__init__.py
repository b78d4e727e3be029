"""Quantum Monte Carlo for quantum dots, trapped bosons and atoms."""

__version__ = "0.1.0"
