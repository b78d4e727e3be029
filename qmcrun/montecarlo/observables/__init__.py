"""Densities and mean radii."""
