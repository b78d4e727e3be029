"""Sampling, optimising and projecting a trial function, in stages."""
