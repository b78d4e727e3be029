"""The lowest levels, by Rayleigh and Ritz's method with matrix elements from Monte Carlo."""
