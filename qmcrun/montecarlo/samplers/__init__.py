"""Markov chains that sample ψ², a file per kind."""
