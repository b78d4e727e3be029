"""Fixed-node diffusion Monte Carlo."""
