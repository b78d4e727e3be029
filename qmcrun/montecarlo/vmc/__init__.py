"""Variational Monte Carlo: the kernels, the engine that drives them, and the stages."""
