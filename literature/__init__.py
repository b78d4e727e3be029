"""Reproduces the published energies: `python -m literature`, from the repository root."""
