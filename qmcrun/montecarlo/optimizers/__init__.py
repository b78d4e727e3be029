"""Optimisers of the trial function, a file per kind, and the loop that drives them."""
