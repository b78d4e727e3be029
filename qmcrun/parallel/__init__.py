"""Spreading blocks of walkers over threads and MPI ranks, and stopping them together."""
